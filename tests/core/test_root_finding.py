"""The search that inverts a conditional distribution function."""

import numpy as np

from lancopula.core.numerics import invert_cdf


def test_every_row_ends_at_its_root_in_a_few_of_newtons_steps():
    """Among many rows, some step overshoots its bracket by rounding alone."""
    rng = np.random.default_rng(0)
    slopes = rng.uniform(-1, 1, 20_000)
    roots = rng.uniform(0.01, 0.99, len(slopes))
    calls = []

    def cdf(rows, v):
        calls.append(len(v))
        return v + slopes[rows] * v * (1 - v)

    def pdf(rows, v):
        return 1 + slopes[rows] * (1 - 2 * v)

    found = invert_cdf(cdf, pdf, roots + slopes * roots * (1 - roots))
    np.testing.assert_allclose(found, roots, rtol=1e-12)
    assert len(calls) <= 8
