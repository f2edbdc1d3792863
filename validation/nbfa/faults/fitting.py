"""Seeded faults in the start of a fit, and in the numbers that it gives its user."""

from ..subjects.fault import Fault
from ..subjects.mutation import Edit


def _in_scoring(name: str, target: str, old: str, new: str) -> Fault:
    return Fault(
        place="fitting/fast",
        name=name,
        kind="the numbers that users read",
        culprits=("transform",),
        edit=Edit(target, old=old, new=new),
    )


FAULTS = [
    Fault(
        place="fitting/fast",
        name="held-out-tokens-trained-on",
        kind="the numbers that users read",
        culprits=("fit",),
        edit=Edit("fitting.fit:Fit.start", old="*halves", new="data, halves[1]"),
    ),
    _in_scoring(
        "pfa-scored-as-negative-binomial", "fitting.scoring:score", "settings.model.has_c", "True"
    ),
    _in_scoring(
        "large-score-sinks-below-the-floor",
        "kernels.short_sweeps:move_large",
        "proposed > floor",
        "proposed > 0.0",
    ),
    _in_scoring(
        "held-scores-counted-once-a-round", "kernels.scores:_add_full_sweep", "n_short + 1", "1"
    ),
    _in_scoring(
        "token-forgets-the-earlier-ones",
        "kernels.short_sweeps:draw_large_tables",
        "span += step",
        "span = rate + step",
    ),
    Fault(
        place="kernel/fast",
        name="mirror-image-always-accepted",
        kind="the numbers that users read",
        culprits=("mirror",),
        edit=Edit("kernels.short_sweeps:moved", old="log_ratio + exponential", new="exponential"),
    ),
    _in_scoring("small-score-only-shrinks", "kernels.short_sweeps:moved", "(x + exponential)", "x"),
    _in_scoring("glide-without-its-jacobian", "kernels.gliding:_log_density", "- log(bend)", ""),
    _in_scoring(
        "group-weighs-each-cell-once",
        "kernels.regrouping:_draw_factor",
        "groups.repeats[i]",
        "1.0",
    ),
    _in_scoring(
        "stretch-without-its-jacobian",
        "kernels.sample_scale:draw_stretch",
        "mass * log_stretch",
        "(mass - 1.0) * log_stretch",
    ),
    _in_scoring(
        "one-gamma-centred-on-its-shape",
        "kernels.sample_scale:_one_gamma",
        "shape - 1.0 / 3.0",
        "shape",
    ),
    _in_scoring(
        "crowd-of-another-cell",
        "kernels.sample_tables:_deal_unlisted",
        "sample.starts[cell]",
        "sample.starts[0]",
    ),
    _in_scoring(
        "full-list-of-tables-dropped", "kernels.sample_tables:draw_tables", "+= 1.0", "+= 0.0"
    ),
    _in_scoring(
        "squares-without-the-dealing",
        "kernels.score_sums:add_sweep",
        "shape + 1.0, variance",
        "shape + 1.0, 0.0",
    ),
    _in_scoring(
        "scores-start-from-r",
        "kernels.scores:score_sample",
        "len(counts) / n_factors",
        "r[k] / mass",
    ),
    Fault(
        place="reach/fast",
        name="start-on-one-factor",
        kind="a bad start",
        culprits=("start",),
        edit=Edit("fitting.warm_up:new_chain", old="settings.starting_factors(number)", new="1"),
    ),
    Fault(
        place="reach/fast",
        name="warm-up-holds-a-large-mass",
        kind="a bad start",
        culprits=("start",),
        edit=Edit("fitting.warm_up:_held", old="_MASS /", new="500 * _MASS /"),
    ),
]
