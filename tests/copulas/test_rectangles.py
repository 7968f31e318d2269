"""A copula's mean density over a rectangle."""

import numpy as np
import pytest

import lancopula as lc
from lancopula.copulas.rectangles import log_mean_density


def test_a_rectangle_whose_area_underflows_has_the_density_of_its_corner():
    """The Frank copula's density at the origin is θ / (1 - exp(-θ))."""
    low = np.zeros((2, 1))
    found = log_mean_density(lc.family("frank", 2), low, low + 1e-200)
    assert np.exp(found) == pytest.approx(2 / -np.expm1(-2))
