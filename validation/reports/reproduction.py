"""Writes the tables and the plots. They follow from the stored results alone."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from nbfa_fast.outputs.svg import svg

from ..engine.outcome import Plot
from ..studies.reproduction import plots, tables
from ..studies.reproduction.claims.terms import at
from ..studies.reproduction.cost import estimated_seconds
from ..studies.reproduction.grid import grid
from ..studies.reproduction.job import DEFAULT_START
from ..studies.reproduction.reruns import Rerun, by_start, by_truncation
from ..studies.reproduction.result_grid import ResultGrid
from ..studies.reproduction.store import Store
from .claims_page import claim_file_names, claim_files
from .markdown import markdown
from .publishing import publish


@dataclass(frozen=True)
class _Section:
    heading: str
    table: Callable[[ResultGrid], tables.Rows]
    draw: Callable[[ResultGrid], Iterator[Plot]] | None = None
    columns: int = 2  # of plots

    @property
    def plot_file(self) -> str:
        assert self.draw
        return f"{self.draw.__name__}.svg"


_SECTIONS = [
    _Section("Data sets (Appendix G)", tables.data),
    _Section("Held-out prediction (§6.1)", tables.perplexity, plots.perplexity, columns=3),
    _Section("How far the fits have settled", tables.settling, plots.settling, columns=3),
    _Section("Convergence (Appendix F)", tables.traces, plots.traces),
    _Section("Baselines (§6.2)", tables.baselines),
    _Section("Classification (§6.2)", tables.classification, plots.classification),
    _Section("Where η starts", tables.starts, plots.starts),
    _Section("The errata on real data", tables.errata),
    _Section("Every comparison", tables.comparisons),
]
_TRUNCATIONS_PLOT = "truncations.svg"
_DEFAULT_START_PLOT = "default-start.svg"
_KEY = (
    "Each entry is the mean ± the standard deviation over the trials. In a plot, a dot is one "
    "trial and a line is the mean. K⁺ is the mean number of factors in use over the kept sweeps. "
    "The *effective* number of factors is the exponential of the entropy of their sizes. The "
    "*drift* is the mean of K⁺ in a run's last quarter, divided by that in the quarter before. At "
    "a fixed K it is that of the effective number. Seconds are CPU time, on the processors that "
    "the last table lists. They leave out a warm-up. A table is of the paper's protocol unless its "
    "heading says otherwise."
)


def status(store: Store) -> str:
    results = store.in_grid
    n_jobs = len(grid(store.scale))
    text = f"Scale `{store.scale}`, seed {store.seed}: {len(results):,} of {n_jobs:,} jobs have run"
    n_versions = len({result.manifest.get("source_sha256") for result in results})
    if n_versions > 1:
        text += f" on {n_versions} versions of the code"
    hours = sum(result.seconds for result in results) / 3600
    text += f", in {hours:.2f} CPU hours."
    if store.scale == "paper":
        return text
    paper = grid("paper")
    seconds = estimated_seconds(paper, results)
    if seconds:
        text += (
            f" The paper's whole grid has {len(paper):,} jobs, and would take about "
            f"{seconds / 3600:,.0f} CPU hours."
        )
    return text


def _releases(store: Store) -> list[str]:
    """A paragraph, if any job has run."""
    releases = sorted({tables.release_of(result) for result in store.in_grid})
    if not releases:
        return []
    return [f"The jobs ran on nbfa {', '.join(releases)}. Each commit is in brackets."]


def _still_to_run(store: Store) -> list[str]:
    """A paragraph, if any of the scale's fits from the default start have not ended."""
    left = [job for job in grid(store.scale) if job not in store.results]
    settings = dict.fromkeys(at(job) for job in left if job.variant == DEFAULT_START)
    if not settings:
        return []
    return [
        f"From the default start, these settings have jobs still to run: {'; '.join(settings)}. "
        "The same command goes on with them."
    ]


def _rerun_section(
    heading: str, rerun: Rerun, makers: Iterable[Callable[[Rerun], tables.Rows]], plot_file: str
) -> tuple[list[str], dict[str, str]]:
    """Its paragraphs, and its plot by name. It has neither if nothing was repeated."""
    made = [list(make(rerun)) for make in makers]
    filled = [markdown(rows) for rows in made if len(rows) > 1]  # more than its heading
    if not filled:
        return [], {}
    paragraphs = [f"## {heading}", *filled]
    drawn = list(plots.both_sides(rerun))
    if not drawn:
        return paragraphs, {}
    return [*paragraphs, f"![{heading}]({plot_file})"], {plot_file: svg(*drawn, columns=2)}


def pages(store: Store) -> Iterator[tuple[str, str]]:
    """Each file's name and text."""
    results = ResultGrid(store.in_grid)
    truncations = by_truncation(store.in_grid)
    starts = by_start(store.in_grid)
    progress = [status(store), *_releases(store), *_still_to_run(store)]
    yield from claim_files(progress, results, starts, truncations)
    parts = ["# Results", f"Generated by `nbfa reproduce` from `results.json`. {_KEY}"]
    for section in _SECTIONS:
        parts += [f"## {section.heading}", markdown(section.table(results))]
        drawn = list(section.draw(results)) if section.draw else []
        if drawn:
            parts.append(f"![{section.heading}]({section.plot_file})")
            yield section.plot_file, svg(*drawn, columns=section.columns)
    of_starts = [
        tables.perplexity_by_start,
        tables.classification_by_start,
        tables.comparisons_by_start,
    ]
    for paragraphs, plot in (
        _rerun_section("From the default start", starts, of_starts, _DEFAULT_START_PLOT),
        _rerun_section("The exact sampler", truncations, [tables.truncations], _TRUNCATIONS_PLOT),
    ):
        parts += paragraphs
        yield from plot.items()
    parts += ["## Where the jobs ran", markdown(tables.origins(store.in_grid))]
    yield "tables.md", "\n\n".join(parts) + "\n"


def page_names() -> list[str]:
    """Every file that `pages` may give."""
    drawn = [section.plot_file for section in _SECTIONS if section.draw]
    return [*claim_file_names(), *drawn, _DEFAULT_START_PLOT, _TRUNCATIONS_PLOT, "tables.md"]


def write_pages(store: Store, folder: Path) -> None:
    publish(folder, store, lambda stored: dict(pages(stored)))
