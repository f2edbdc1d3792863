"""The page of a fit shows that fit's numbers."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.outputs.page import trace_plots

pytestmark = pytest.mark.usefixtures("short_warm_up")


def names_in(pattern, html):
    return re.findall("<bdi>(.*?)</bdi>", "".join(re.findall(pattern, html)))


@pytest.mark.parametrize(("n_samples", "n_factors"), [(2, 1), (30, 5), (320, 14)])
def test_the_cards_the_chart_and_the_table_follow_the_files(nbfa, rng, n_samples, n_factors):
    counts = rng.poisson(rng.gamma(0.3, 9.0, (n_samples, 25))) + 1
    pd.DataFrame(counts).add_prefix("word").add_prefix("sample", axis=0).to_csv("counts.csv")
    flags = (f"--factors={n_factors}", "--iterations=10", "--score-sweeps=10", "--out=out")
    assert nbfa("fit", "counts.csv", *flags)[0] == 0
    page = Path("out/fit.html").read_text("utf-8")
    report = json.loads(Path("out/fit.json").read_text())
    scores = pd.read_csv("out/scores.csv", index_col=0).set_axis(range(n_factors), axis=1)
    likeliest = pd.read_csv("out/factors.csv")

    cards = re.findall(r'(?s)<div class="card">.*?</p>\s*</div>', page)
    for card, factor in zip(cards, report["factors"], strict=True):
        k = factor["factor"]
        assert f"Factor {k} <small>{factor['share']:.1%}" in card
        assert names_in("<b>.*</b>", card) == factor["distinctive"]
        assert scores[k][names_in("Samples: .*", card)].tolist() == scores[k].nlargest(3).tolist()
        bars = re.findall(r'<bdi>(\w+)</bdi><span class="scale">.*<span>(.*)</span>', card)
        assert [name for name, _ in bars] == factor["likeliest"][:6]
        probabilities = likeliest.probability[likeliest.factor == k][:6].tolist()
        assert [float(value) for _, value in bars] == pytest.approx(probabilities, abs=6e-4)
    in_the_key = names_in("<span><i style=.*", page)
    assert len(in_the_key) == len(set(in_the_key))

    leads = scores.idxmax(axis=1).value_counts().sort_index()
    assert f"Factor {leads.idxmax()} leads in {leads.max()} of {n_samples} samples" in page
    largest = re.findall(r">(sample\d+)</td><td[^>]*>(\d+) \(", page)
    assert largest == [(name, str(k)) for name, k in scores.idxmax(axis=1)[:200].items()]
    first_factors_area = re.findall(r'<path d="M0 1000(.*?)V1000z"', page)[-1]
    heights = 1 - np.array(re.findall(r"V(\d+)h1", first_factors_area), float) / 1000
    assert heights.mean() == pytest.approx(scores[0].mean(), abs=0.02)
    for name, r_hat in report["r_hat"].items():
        row = f"{name}|{r_hat or np.inf:.3f}|{report['ess'][name]:.1f}"
        assert row in re.sub("</td><td[^>]*>", "|", page)


@given(iterations=st.integers(1, 50_000), chains=st.integers(1, 5))
def test_each_point_of_a_plot_is_its_chains_value_at_its_sweep(iterations, chains):
    trace = np.arange(chains * iterations).reshape(chains, iterations)
    settings = Settings.chosen({"iterations": iterations, "chains": chains})
    [plot] = trace_plots(Fitted(settings, None, None, None, None, {"mass": trace}))
    assert len(plot.x) <= 1000 and plot.x[-1] >= 0.99 * iterations
    np.testing.assert_array_equal(list(plot.lines.values()), trace[:, np.subtract(plot.x, 1)])
