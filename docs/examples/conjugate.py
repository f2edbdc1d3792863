"""The engine on another model: a gamma prior on the rate of five Poisson counts."""

from nbfa_validation import assert_verified, verify_model

report = verify_model(
    draw=lambda rng: (rate := rng.gamma(3, 1 / 2), rng.poisson(rate, 5)),
    step=lambda rate, counts, rng: rng.gamma(3 + counts.sum(), 1 / (2 + len(counts))),
    statistics=lambda rate, counts: {"rate": rate, "total": counts.sum()},
    draw_data=lambda rate, rng: rng.poisson(rate, 5),
    start=lambda counts, rng: 10.0,
)
assert_verified(report)
print(report)
