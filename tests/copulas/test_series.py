import numpy as np
import pytest
from scipy import integrate, special

import lancopula as lc
from lancopula.copulas.grid import GridCopula
from tests.support import FGM, clayton_pair, fit, hermite_at_rank, legendre, normal_pair, unit_rule


def test_density_and_cdf_are_the_papers_sums():
    series = lc.family("gaussian", 0.5).truncate(5)
    n = np.arange(1, 6)
    terms = 0.5**n * hermite_at_rank(n, 0.02) * hermite_at_rank(n, 0.9)
    assert series.pdf(0.02, 0.9) == pytest.approx(1 + terms.sum())
    left, right = (
        integrate.quad_vec(lambda u: hermite_at_rank(n, u), 0, end)[0] for end in (0.3, 0.8)
    )
    assert series.cdf(0.3, 0.8) == pytest.approx(0.24 + np.sum(0.5**n * left * right), abs=1e-8)


def test_standardized_density_is_the_double_sum():
    series = fit(clayton_pair(300), N=(2, 4)).series
    left, right = legendre(np.arange(1, 3), 0.2), legendre(np.arange(1, 5), 0.7)
    assert series.pdf(0.2, 0.7) == pytest.approx(1 + left @ series.coefficients.to_numpy() @ right)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lc.family("downton", 0.6).truncate(3),
        lambda: lc.family("beta", 2, 3).truncate(7),
        lambda: fit(clayton_pair(300), N=(3, 5)).series,
        lambda: fit(clayton_pair(300), margins="reflected exponential", N=3).series,
    ],
)
def test_rank_correlations_match_their_definitions(make):
    series, (u, weights) = make(), unit_rule()
    cdf, pdf = series.cdf(u[:, None], u), series.pdf(u[:, None], u)
    assert series.rho_s == pytest.approx(12 * weights @ cdf @ weights - 3, abs=1e-7)
    assert series.tau == pytest.approx(4 * weights @ (cdf * pdf) @ weights - 1, abs=1e-7)


def test_positivity_of_a_bounded_series():
    report = FGM(0.9).truncate(1).positivity()
    assert (report.bound, report.minimum, report.negative_mass) == pytest.approx((0.9, 0.1, 0))
    assert report.holds


def test_negative_mass_and_clipping():
    series = lc.family("gaussian", 0.5).truncate(1)
    # The product of two standard normals has the density K_0(|t|) / π.
    mass, _ = integrate.quad(lambda t: (t / 2 - 1) * special.k0(t) / np.pi, 2, np.inf)
    report = series.positivity()
    assert report.negative_mass == pytest.approx(mass, rel=1e-3)
    assert report.bound == np.inf and not report.holds and report.minimum < -1
    u, weights = unit_rule()
    assert weights @ series.clipped().pdf(u[:, None], u) @ weights == pytest.approx(1, abs=1e-4)
    assert series.pdf(0.01, 0.99) < 0 == series.clipped().pdf(0.01, 0.99)
    assert series.clipped(normalize=False).pdf(0.6, 0.7) == series.pdf(0.6, 0.7)


def test_a_positive_series_is_left_exactly_as_it_is():
    fitted, points = fit(normal_pair(500, 0.15), N=(1, 1)), np.random.default_rng(0).random((9, 2))
    assert np.array_equal(fitted.pdf(points), fitted.series.pdf(points))


@pytest.mark.parametrize("seed", range(8))
def test_repairs_have_uniform_margins(seed):
    rng = np.random.default_rng(seed)
    margins = rng.choice(["normal", "exponential", "uniform", "hyperbolic"])
    data = clayton_pair(int(rng.integers(20, 3000)), rng.uniform(0.5, 12), seed)
    grid = fit(data, margins=str(margins), N=int(rng.integers(3, 30))).series.to_copula()
    assert isinstance(grid, GridCopula)
    # The density is linear between knots, so the trapezoid rule on them is exact.
    knots = grid.knots.points
    assert integrate.trapezoid(grid.pdf(rng.random((9, 1)), knots), knots) == pytest.approx(1, 1e-7)
    assert integrate.trapezoid(grid.pdf(knots, rng.random((9, 1))), knots) == pytest.approx(1, 1e-7)


def test_long_and_short_inputs_take_different_paths_to_one_answer():
    copula, points = fit(clayton_pair(500)), np.random.default_rng(0).random((5000, 2)) ** 3
    pieces = np.concatenate([copula.pdf(part) for part in np.split(points, 10)])
    assert np.array_equal(copula.pdf(points), pieces)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.pdf(0.3), "not pairs"),
        (lambda c: c.pdf([0.1, 0.2, 0.3], [0.1, 0.2]), "do not broadcast"),
        (lambda c: c.cdf("a", 0.2), "real numbers"),
        (lambda c: c.hinv1(0.3, 1.5), "not a probability"),
        (lambda c: c.rvs(-1), "whole number"),
        (lambda c: c.rvs(3, "seed"), "Generator"),
        (lambda c: c.tail_concentration(0), "tail_dependence"),
    ],
)
def test_bad_points_are_refused(call, message):
    with pytest.raises(lc.ArgumentError, match=message):
        call(lc.family("gaussian", 0.5))
