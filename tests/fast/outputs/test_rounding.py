"""The rows of the CSV files."""

import numpy as np

from nbfa_fast.outputs.tables import score_rows


def test_each_number_is_rounded_to_six_digits_as_its_text_would_be():
    rng = np.random.default_rng(0)
    any_size = 10.0 ** rng.uniform(-30, 10, 60_000)
    near_ties = (rng.integers(10**5, 10**6, 10_000) + 0.5) / 10.0 ** rng.integers(0, 22, 10_000)
    edges = [0.0, -1.2345678, 1.0, 0.1, 0.99999949, 0.99999951, 1e-320, 1e308, np.inf, 999999.5]
    values = np.concatenate([any_size, near_ties, edges]).reshape(-1, 10)
    _, *rows = score_rows(np.arange(len(values)), values)
    expected = [[j, *(float(f"{value:.6g}") for value in row)] for j, row in enumerate(values)]
    assert rows == expected
