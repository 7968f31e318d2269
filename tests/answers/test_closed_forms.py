"""Each answer against the bivariate normal law, or against a copula with a formula."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import lancopula as lc
from lancopula import above, below, between
from tests.support import clayton_pair, driven, fit, normal_pair

pytestmark = pytest.mark.filterwarnings("ignore:This answer lies far")
X, Y = stats.norm(10, 2), stats.norm(-1, 3)
DATA = normal_pair(300, 0.6)
R = fit(DATA, family="gaussian").params.item()
SPREAD = np.sqrt(1 - R * R)


@pytest.fixture(scope="module")
def normal():
    return fit(DATA * [2, 3] + [10, -1], family="gaussian", distributions={"x": X, "y": Y})


def over_x(function, low, high):
    """The integral of φ(z) function(z), where z is the standard score of x."""
    value, _ = integrate.quad(
        lambda z: stats.norm.pdf(z) * function(z), low, high, epsabs=0, epsrel=1e-11
    )
    return value


def box(z_low, z_high, w_low, w_high):
    def inner(z):
        low, high = (np.array([w_low, w_high]) - R * z) / SPREAD
        if low > 0:
            low, high = -high, -low
        return special.ndtr(high) - special.ndtr(low)

    return over_x(inner, max(z_low, -12), min(z_high, 12))


def in_units(z_low, z_high, w_low, w_high):
    return {
        "x": between(10 + 2 * z_low, 10 + 2 * z_high),
        "y": between(3 * w_low - 1, 3 * w_high - 1),
    }


@pytest.mark.parametrize(
    "limits",
    [
        (-1, 0.5, 0, 2),
        (5, np.inf, 5, np.inf),
        (-np.inf, -5.5, -np.inf, -4),
        (2.5, np.inf, -np.inf, -2.5),
        (4.5, 5, 5, 5.2),
        (-np.inf, 1, 5, np.inf),
        (0, 1e-4, 1, 1.0001),
    ],
)
def test_the_probability_of_a_box_keeps_its_relative_accuracy(normal, limits):
    assert normal.probability(in_units(*limits)) == pytest.approx(box(*limits), rel=1e-5, abs=0)


@pytest.mark.parametrize("rotation", [0, 180])
@pytest.mark.parametrize("level", [1e-2, 1e-5, 1e-9])
def test_both_corners_of_a_clayton_copula(rotation, level):
    data = clayton_pair(200) if rotation == 0 else 1 - clayton_pair(200)
    fitted = fit(-np.log1p(-data), family="clayton", distributions=stats.expon(), rotation=rotation)
    with mpmath.workdps(50):
        p, theta = mpmath.mpf(level), mpmath.mpf(fitted.params.item())
        heavy, most = ((2 * u**-theta - 1) ** (-1 / theta) for u in (p, 1 - p))
        expected = [float(heavy), float(2 * p - 1 + most)][:: -1 if rotation else 1]
    conditions = below(-np.log1p(-level)), above(-np.log(level))
    found = [fitted.probability({"x": one, "y": one}) for one in conditions]
    assert found == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("options", [{"N": 3}, {"method": "maxent"}, {"method": "ensemble"}])
@pytest.mark.parametrize("ends", [(1, 1), (0, 1), (0, 0)])
def test_estimated_copulas_keep_their_accuracy_in_every_corner(options, ends):
    fitted = fit(normal_pair(300, 0.2), distributions=stats.norm(), **options)
    nodes, weights = special.roots_sh_legendre(120)
    side, (first, second) = 3e-5, ends
    distances, weights = side * nodes**3, side * 3 * nodes**2 * weights
    u, v = (1 - distances if end else distances for end in ends)
    expected = weights @ fitted.pdf(u[:, None], v) @ weights
    limit = special.ndtri(side)
    x, y = (above(-limit) if end else below(limit) for end in (first, second))
    assert fitted.probability({"x": x, "y": y}) == pytest.approx(expected, rel=2e-3, abs=0)


def test_probabilities_under_each_kind_of_condition(normal):
    event = {"y": above(np.array([2.0, 8.0]))}
    exact = special.ndtr((R * 1.5 - np.array([1, 3])) / SPREAD)
    assert normal.probability(event, {"x": 13}) == pytest.approx(exact)
    ranged = [box(1, 2, w, np.inf) / box(1, 2, -np.inf, np.inf) for w in (1, 3)]
    assert normal.probability(event, {"x": between(12, 14)}) == pytest.approx(ranged)
    own = normal.probability({"x": above(14)}, {"x": above(12)})
    assert own == pytest.approx(X.sf(14) / X.sf(12))
    assert normal.probability({"x": 11}) == 0
    assert normal.probability({"x": above(11)}, {"x": 12}) == 1


def test_quantiles_and_means_given_a_value(normal):
    z, q = np.array([-6, 0.3, 6]), np.array([1e-6, 0.5, 0.99])
    expected = 3 * (R * z[:, None] + SPREAD * special.ndtri(q)) - 1
    assert normal.predict(10 + 2 * z, q).to_numpy() == pytest.approx(expected, rel=1e-5)
    assert normal.predict(10 + 2 * z, "mean").to_numpy() == pytest.approx(3 * R * z - 1, rel=1e-5)
    assert normal.predict({"y": 2}, "mean").item() == pytest.approx(10 + 2 * R)


@pytest.mark.parametrize("limits", [(1, np.inf), (-np.inf, -2), (0, 0.5), (5, np.inf)])
def test_predictions_and_draws_given_a_range(normal, limits):
    given = {"x": between(*(10 + 2 * np.array(limits)))}
    inner = stats.truncnorm(*limits)
    mean, spread = 3 * R * inner.mean() - 1, 3 * np.sqrt(R * R * inner.var() + SPREAD**2)
    assert normal.predict(given, "mean").item() == pytest.approx(mean, abs=1e-4)
    high = (normal.predict(given, 0.9).item() + 1) / 3
    assert box(*limits, -np.inf, high) / box(*limits, -np.inf, np.inf) == pytest.approx(0.9)
    drawn = normal.simulate(5000, given, rng=0)
    assert stats.kstest((drawn.x - 10) / 2, inner.cdf).pvalue > 0.01
    assert [drawn.y.mean(), drawn.y.std()] == pytest.approx([mean, spread], abs=0.12)


def test_draws_within_a_box(normal):
    drawn = normal.simulate(20_000, in_units(1, np.inf, -np.inf, 0.5), rng=0)
    assert drawn.x.min() > 12 and drawn.y.max() <= 0.5
    expected = box(1.5, np.inf, -np.inf, 0) / box(1, np.inf, -np.inf, 0.5)
    assert ((drawn.x > 13) & (drawn.y < -1)).mean() == pytest.approx(expected, abs=0.008)


def normal_risk(mean, spread, q):
    z = special.ndtri(q)
    return mean + spread * np.column_stack([z, stats.norm.pdf(z) / (1 - q)])


@pytest.mark.parametrize("weights", [(1, 1), (-2, 0.5), (0, 1)])
def test_risk_is_right_to_within_its_reported_error(normal, weights):
    q, (a, b) = np.array([0.99, 0.9999]), np.multiply(weights, [2, 3])
    spread = np.sqrt(a * a + b * b + 2 * R * a * b)
    table = normal.risk(weights, q, rng=0)
    errors = table[["var_error", "es_error"]].to_numpy()
    misses = table[["var", "es"]].to_numpy() - normal_risk(np.dot(weights, [10, -1]), spread, q)
    assert (np.abs(misses) < 4 * errors).all()
    # Plain simulation of as many rows would miss the 99% value at risk by 0.02 of the spread.
    assert errors.max() < 0.008 * spread


def test_covar(normal):
    table = normal.risk({"y": 1}, 0.95, given={"x": 15}, rng=0)
    expected = normal_risk(3 * R * 2.5 - 1, 3 * SPREAD, np.array([0.95]))
    assert table[["var", "es"]].to_numpy() == pytest.approx(expected, rel=1e-3)
    level = (normal.risk({"y": 1}, 0.95, {"x": above(14)}, rng=0)["var"].item() + 1) / 3
    assert box(2, np.inf, level, np.inf) / X.sf(14) == pytest.approx(0.05, rel=0.02)


def test_return_periods(normal):
    levels, both = {"x": 20, "y": 14}, box(5, np.inf, 5, np.inf)
    assert normal.return_period(levels, 200) == pytest.approx(1 / (200 * both), rel=1e-5)
    either = 2 * X.sf(20) - both
    assert normal.return_period(levels, 200, "or") == pytest.approx(1 / (200 * either), rel=1e-6)


@pytest.mark.parametrize("kind", ["and", "or"])
def test_a_return_curve_has_its_period_all_along(normal, kind):
    curve = normal.return_curve(100, 365, kind)
    assert normal.return_period(dict(curve), 365, kind) == pytest.approx(100, rel=1e-6)
    alone = curve.x.max() if kind == "and" else curve.x.min()
    assert alone == pytest.approx(X.isf(1 / 36_500), abs=0.01)


def test_the_log_density(normal):
    rows = pd.DataFrame({"x": [10, 26, -5, np.nan], "y": [0, 20, 3, 1]}, list("abcd"))
    law = stats.multivariate_normal([10, -1], [[4, 6 * R], [6 * R, 9]])
    found = normal.log_density(rows)
    assert found.to_numpy() == pytest.approx(law.logpdf(rows), nan_ok=True)
    assert found.index.equals(rows.index)


def test_a_discrete_column_has_masses():
    counts = stats.poisson(3)
    data = DATA.assign(x=counts.ppf(special.ndtr(DATA.x)))
    laws = {"x": counts, "y": stats.norm()}
    fitted = fit(data, family="gaussian", distributions=laws)
    r = fitted.params.item()
    cuts = special.ndtri(counts.cdf(np.arange(-1, 25)))
    masses = np.diff(special.ndtr((cuts - r * 0.7) / np.sqrt(1 - r * r)))
    assert fitted.probability({"x": [2, 2.5]}, {"y": 0.7}) == pytest.approx([masses[2], 0])
    assert fitted.predict({"y": 0.7}, "mean").item() == pytest.approx(masses @ np.arange(25))
    found = fitted.log_density({"x": [2], "y": [0.7]}).item()
    assert found == pytest.approx(np.log(masses[2]) + stats.norm.logpdf(0.7))
    expected = r * stats.truncnorm(*cuts[:2]).mean()
    assert fitted.predict({"x": 0}, "mean").item() == pytest.approx(expected, abs=1e-4)


def test_covariates_move_the_answers():
    data = driven()
    fitted = lc.LancasterCopula.from_formula(
        "x + y ~ z", data, family="independence", distributions=stats.norm()
    )
    means = [np.polyval(np.polyfit(data.z, data[name], 1), data.z) for name in "xy"]
    each, event = stats.norm.sf(1, means).prod(axis=0), {"x": above(1), "y": above(1)}
    assert fitted.probability(event) == pytest.approx(each.mean())
    assert fitted.probability(event, at={"z": data.z[0]}) == pytest.approx(each[0])
    assert fitted.predict(data, "mean").to_numpy() == pytest.approx(means[1])
    expected = stats.norm.logpdf(data[["x", "y"]].T, means).sum(axis=0)
    assert fitted.log_density(data).to_numpy() == pytest.approx(expected)
    level = fitted.risk({"x": 1}, 0.95, rng=0)["var"].item()
    assert stats.norm.sf(level, means[0]).mean() == pytest.approx(0.05, abs=0.003)
