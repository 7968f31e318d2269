"""`joint_llf` and its criteria, against scipy alone. The copula is always the Gaussian."""

import numpy as np
import pytest
from scipy import special, stats

from tests.contract.trial import reloaded
from tests.support import EVENTS, censored_pair, count_pair, fit, from_formula, normal_pair


def log_copula(r, x, y):
    """At normal scores."""
    return stats.norm.logpdf(y, r * x, np.sqrt(1 - r * r)) - stats.norm.logpdf(y)


def rectangles(r, low, high):
    """The mass between two corners of the unit square, by quadrature along the first side."""
    nodes, weights = special.roots_sh_legendre(200)
    x = special.ndtri(low[0] + np.outer(nodes, high[0] - low[0]))
    given = stats.norm(r * x, np.sqrt(1 - r * r))
    inside = given.cdf(special.ndtri(high[1])) - given.cdf(special.ndtri(low[1]))
    return weights @ inside * (high[0] - low[0])


def assert_figures(model, llf, count, size):
    assert model.joint_llf == pytest.approx(llf, abs=0.01)
    assert model.joint_aic == pytest.approx(2 * count - 2 * llf, abs=0.02)
    assert model.joint_bic == pytest.approx(np.log(size) * count - 2 * llf, abs=0.02)


@pytest.mark.parametrize("kind", ["frequency", "sampling"])
def test_fitted_and_known_distributions_under_weights(kind):
    table = normal_pair(200).assign(w=[1, 2, 3, 6] * 50)
    options = {"distributions": ["norm", stats.norm()], "weights": "w", "weight_kind": kind}
    model = fit(table, ["x", "y"], family="gaussian", **options)
    first = stats.norm(*model.distributions["x"].params)
    scores = (table["x"] - first.mean()) / first.std()
    logs = first.logpdf(table["x"]) + stats.norm.logpdf(table["y"])
    logs += log_copula(model.params["r"], scores, table["y"])
    size = 600 if kind == "frequency" else 600**2 / 2500
    assert_figures(model, size * np.average(logs, weights=table["w"]), 3, size)


def test_least_squares_counts_its_intercept_once():
    table = normal_pair(200).assign(t=np.linspace(0, 1, 200))
    model = from_formula("x + y ~ t", table, distributions="norm", family="gaussian")
    residuals = np.array(
        [
            table[name] - np.polyval(np.polyfit(table["t"], table[name], 1), table["t"])
            for name in "xy"
        ]
    )
    spreads = residuals.std(axis=1, keepdims=True)
    logs = log_copula(model.params["r"], *(residuals / spreads))
    assert_figures(model, logs.sum() + stats.norm.logpdf(residuals, 0, spreads).sum(), 7, 200)


def test_a_full_set_of_dummies_counts_as_an_intercept():
    table = normal_pair(99).assign(g=["a", "b", "c"] * 33)
    model = from_formula("x + y ~ 0 + g", table, distributions="norm", family="gaussian")
    for twin in (model, reloaded(model)):
        assert twin.joint_aic == pytest.approx(2 * (4 + 4 + 1) - 2 * model.joint_llf)


def test_count_regressions():
    table = count_pair(200, mean=2)
    model = from_formula("a + b ~ x", table, distributions="poisson", family="gaussian")
    design = np.array([np.ones(200), table["x"]])
    margins = stats.poisson([np.exp(one.params @ design) for one in model.distributions.values()])
    counts = table[["a", "b"]].to_numpy().T
    masses = rectangles(model.params["r"], margins.cdf(counts - 1), margins.cdf(counts))
    assert_figures(model, np.log(masses).sum(), 5, 200)


def test_censored_times():
    table = censored_pair(200)
    model = fit(table, ["a", "b"], events=EVENTS, distributions="expon", family="gaussian")
    r = model.params["r"]
    times = table[["a", "b"]].to_numpy().T
    seen = table[["a_seen", "b_seen"]].to_numpy().T > 0
    margins = stats.expon(scale=times.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True))
    u = margins.cdf(times)
    x, y = special.ndtri(u)
    spread = np.sqrt(1 - r * r)
    logs = np.select(
        [seen.all(axis=0), seen[0], seen[1]],
        [
            log_copula(r, x, y),
            stats.norm.logsf(y, r * x, spread),
            stats.norm.logsf(x, r * y, spread),
        ],
        np.log(rectangles(r, u, np.ones(u.shape))),
    )
    assert_figures(model, logs.sum() + margins.logpdf(times)[seen].sum(), 3, 200)


@pytest.mark.parametrize("shape", [0.8, 2])
def test_a_value_that_was_rounded_to_zero_adds_its_half_step(shape):
    table = normal_pair(400)
    table["x"] = (stats.gamma(shape).ppf(special.ndtr(table["x"])) * 3).round()
    model = fit(table, distributions=["gamma", stats.norm()], family="independence")
    own = stats.gamma(*model.distributions["x"].params)
    assert table["x"].min() == 0
    logs = np.where(table["x"] > 0, own.logpdf(table["x"]), np.log(own.cdf(0.5) / 0.5))
    assert_figures(model, logs.sum() + stats.norm.logpdf(table["y"]).sum(), 2, 400)


def test_it_is_none_unless_every_distribution_is_parametric():
    model = fit(normal_pair(100), distributions=["norm", "smooth"], family="gaussian")
    assert [model.joint_llf, model.joint_aic, model.joint_bic] == [None, None, None]
