import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import lancopula as lc
from tests.support import FGM, legendre, unit_rule

GRID = np.arange(1, 100) / 100


@pytest.mark.parametrize(
    ("family", "errors"),
    [
        (("downton", 0.25), {1: 0.48, 6: 1.8e-4, 100: 0}),
        (("gaussian", 0.5), {1: 3.3, 5: 0.082, 20: 1.5e-6, 300: 0}),
        (("gamma", 3, 3, 0.2), {2: 0.037, 6: 7.5e-5, 300: 0}),
    ],
)
def test_largest_errors_of_the_papers_figures(family, errors):
    copula = lc.family(*family)
    for order, expected in errors.items():
        gap = copula.truncate(order).pdf(GRID[:, None], GRID) - copula.pdf(GRID[:, None], GRID)
        assert np.abs(gap).max() == pytest.approx(expected, rel=0.04, abs=1e-10)


@pytest.mark.parametrize(
    "family",
    [
        ("gamma", 4, 1.5, 0.8),
        ("beta", 2, 3),
        ("convolution", "gamma", 2, 3),
        ("convolution", "hyperbolic", 1, 3),
        ("convolution", "normal", 1, 3),
    ],
)
def test_series_of_the_cdf_converges_to_the_exact_copula(family):
    copula, u = lc.family(*family), np.array([0.1, 0.45, 0.8])
    assert copula.truncate(300).cdf(u[:, None], u) == pytest.approx(
        copula.cdf(u[:, None], u), abs=5e-6
    )


def test_l2_error_matches_quadrature():
    copula, (u, weights) = lc.family("gaussian", 0.4), unit_rule(reach=8)
    for series in (copula.truncate(3), copula.standardize(3, 5)):
        gap = series.pdf(u[:, None], u) - copula.pdf(u[:, None], u)
        assert series.l2_error == pytest.approx(np.sqrt(weights @ gap**2 @ weights), rel=1e-3)


@pytest.mark.parametrize(
    ("family", "square"),
    [
        (("beta", 2, 3), lambda n: 6 / ((2 + n) * (3 + n))),
        (("beta", 2, 2), lambda n: 4 / (2 + n) ** 2),
        (("convolution", "gamma", 2, 3), lambda n: mp.rf(2, n) / mp.rf(5, n)),
        (("gamma", 3, 2, 0.9), lambda n: mp.rf(2, n) / mp.rf(3, n) * 0.81**n),
    ],
)
def test_l2_error_matches_mpmath(family, square):
    expected = float(mp.sqrt(mp.nsum(square, [8, mp.inf])))
    assert lc.family(*family).truncate(7).l2_error == pytest.approx(expected, rel=1e-9)


def test_tolerance_gives_the_lowest_order_that_meets_it():
    copula = lc.family("downton", 0.5)
    series = copula.truncate(tol=1e-6)
    assert series.l2_error <= 1e-6 < copula.truncate(series.N - 1).l2_error
    with pytest.raises(lc.ArgumentError, match="out of reach"):
        lc.family("beta", 2, 3).truncate(tol=1e-6)


def test_standardized_coefficients_match_quadrature():
    copula, (u, weights) = lc.family("gamma", 4, 1.5, 0.8), unit_rule(60)
    scores = legendre(np.arange(1, 13)[:, None], u) * weights
    expected = scores @ copula.pdf(u[:, None], u) @ scores.T
    for rows, columns in ((3, 2), (12, 10)):
        found = copula.standardize(rows, columns).coefficients.to_numpy()
        assert found == pytest.approx(expected[:rows, :columns], abs=1e-6)


@pytest.mark.parametrize("r", [-0.999, 0.5, 0.95])
def test_gaussian_rank_correlations(r):
    copula = lc.family("gaussian", r)
    assert copula.rho_s == pytest.approx(6 / np.pi * np.arcsin(r / 2), abs=1e-8)
    assert copula.tau == pytest.approx(2 / np.pi * np.arcsin(r), abs=1e-8)


@pytest.mark.parametrize("rho", [0.25, 0.95, 0.98])
@pytest.mark.slow
def test_downton_rank_correlations(rho):
    # Given two rows' counts, the signs of their differences in X and in Y are independent.
    copula = lc.family("downton", rho)
    assert copula.rho_s == pytest.approx(3 * rho / (4 - rho), abs=1e-6)
    k = np.arange(int(25 / (1 - rho)))
    above = special.betainc(k[:, None] + 1, k + 1, 0.5)
    shares = stats.geom.pmf(k + 1, 1 - rho)
    assert copula.tau == pytest.approx(shares @ (2 * above - 1) ** 2 @ shares, abs=1e-6)


def test_rank_correlations_where_the_density_jumps():
    # (X, Y) uniform on a triangle has τ = -1/3, and its margins have the cdf 1 - (1 - x)².
    mean, _ = integrate.dblquad(
        lambda y, x: 2 * (1 - (1 - x) ** 2) * (1 - (1 - y) ** 2), 0, 1, 0, lambda x: 1 - x
    )
    triangle = lc.family("beta", 1, 1)
    assert (triangle.rho_s, triangle.tau) == pytest.approx((12 * mean - 3, -1 / 3), abs=1e-6)
    # For exponentials, differences are Laplace: P(|D1| > |D2|) = 1/2 gives τ = 1/2.
    mean, _ = integrate.dblquad(
        lambda y, x: np.exp(-x - y) * -np.expm1(-x) * special.gammainc(2, x + y), 0, 40, 0, 40
    )
    total = lc.family("convolution", "gamma", 1, 1)
    assert (total.rho_s, total.tau) == pytest.approx((12 * mean - 3, 0.5), abs=1e-6)
    assert lc.family("convolution", "hyperbolic", 0.7, 0.7).tau == pytest.approx(0.5, abs=1e-6)


def test_conditions():
    assert lc.family("gaussian", 0.5).conditions() == (True, pytest.approx(1 / 3), False)
    assert lc.family("beta", 1, 1).conditions() == (True, pytest.approx(np.pi**2 / 6 - 1), False)
    assert FGM(0.6).conditions() == (True, pytest.approx(0.04), True)


def test_truncating_warns_where_a1_fails():
    copula = lc.family("convolution", "gamma", 2, 1)
    assert not copula.conditions().a1
    with pytest.warns(lc.LancopulaWarning, match=r"\(A1\)"):
        assert copula.truncate(5).l2_error == np.inf
