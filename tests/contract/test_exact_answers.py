"""Each answer of each model against quadrature of a density that is known in closed form.

Two wrong calls can agree with each other, so the identities of the contract are not enough. Here
the margins are standard normal, and the copula is the Gaussian or Farlie-Gumbel-Morgenstern's.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lancopula as lc
from tests.support import fit

GRID, STEP = np.linspace(-7.99, 7.99, 800, retstep=True)
NORMAL = {"distributions": stats.norm()}


def table(r, power=10):
    cube = stats.qmc.Sobol(4, seed=0).random_base2(power)
    root = np.linalg.cholesky(r + (1 - r) * np.eye(3))
    rows = pd.DataFrame(special.ndtri(cube[:, :3]) @ root.T, columns=list("xyz"))
    return rows.assign(t=cube[:, 3])


def gaussian(r):
    return lambda x, y: stats.norm.pdf(x) * stats.norm.pdf(y, r * x, np.sqrt(1 - r * r))


def fgm(rho_s):
    def density(x, y):
        tilt = 3 * rho_s * (2 * special.ndtr(x) - 1) * (2 * special.ndtr(y) - 1)
        return stats.norm.pdf(x) * stats.norm.pdf(y) * (1 + tilt)

    return density


@cache
def model(name):
    """The fit, the density of x and y, any covariates, and the relative error to allow."""
    if name == "series":
        found = fit(table(0.25), ["x", "y"], margins="uniform", N=(1, 1), **NORMAL)
        return found, fgm(found.params.item()), {}, 1e-3
    if name == "maxent":
        found = fit(table(0.5), ["x", "y"], method="maxent", N=1, **NORMAL)
        return found, gaussian(np.sin(np.pi / 2 * found.tau)), {}, 5e-3
    if name == "ensemble":
        return fit(table(0.5, 12), ["x", "y"], method="ensemble", **NORMAL), gaussian(0.5), {}, 0.02
    if name == "family":
        found = fit(table(0.5), ["x", "y"], family="gaussian", **NORMAL)
        return found, gaussian(found.params["r"]), {}, 1e-3
    if name == "vine":
        found = lc.LancasterVine.fit(
            table(0.5), list("xyz"), family="gaussian", structure=list("xyz"), **NORMAL
        )
        return found, gaussian(np.sin(np.pi / 2 * found.tau.loc["x", "y"])), {}, 0.01
    if name == "varying":
        rows = table(0.3).assign(y=lambda rows: rows["y"] + rows["t"] * rows["x"])
        found = lc.VaryingCopula.from_formula("x + y ~ 1", rows, "t", family="gaussian", **NORMAL)
        return found, gaussian(np.tanh(found.params @ [1, 0.8])), {"t": 0.8}, 1e-3
    found = lc.MultivariateLancasterCopula.fit(table(0.1), list("xyz"), N=2, **NORMAL)
    return found, fgm(found.rho_s.loc["x", "y"]), {}, 0.015


def masses(name):
    """On cells whose edges are multiples of 0.02, with x along the first axis."""
    return model(name)[1](GRID[:, None], GRID) * STEP**2


def quantile(values, weights, q):
    order = np.argsort(values, axis=None)
    values = np.ravel(values)[order]
    weights = np.ravel(weights)[order]
    return np.interp(q, (weights.cumsum() - weights / 2) / weights.sum(), values)


every_model = pytest.mark.parametrize(
    "name", ["series", "maxent", "ensemble", "family", "vine", "varying", "multivariate"]
)


@every_model
def test_probabilities_and_periods(name):
    found, density, at, error = model(name)
    cells = masses(name)
    given_value = density(0.8, GRID)
    both = cells[GRID > 1][:, GRID > 0.5].sum()
    either = 1 - cells[GRID < 1][:, GRID < 0.5].sum()
    levels = {"x": 1, "y": 0.5}
    assert found.exceedance(levels, at=at) == pytest.approx(both, rel=error)
    assert found.return_period(levels, 4, at=at) == pytest.approx(1 / (4 * both), rel=error)
    assert found.return_period(levels, 4, "or", at=at) == pytest.approx(1 / (4 * either), rel=error)
    event = {"y": lc.between(-1, 0.5)}
    inside = (GRID > -1) & (GRID < 0.5)
    assert found.probability(event, {"x": 0.8}, at=at) == pytest.approx(
        given_value[inside].sum() / given_value.sum(), rel=error
    )
    assert found.probability(event, {"x": lc.below(-0.5)}, at=at) == pytest.approx(
        cells[GRID < -0.5][:, inside].sum() / cells[GRID < -0.5].sum(), rel=error
    )


@every_model
def test_predictions_and_draws(name):
    found, density, at, error = model(name)
    for x, weights in (
        (0.8, density(0.8, GRID)),
        (lc.above(1), masses(name)[GRID > 1].sum(axis=0)),
    ):
        known = {"x": x, **at}
        mean = np.average(GRID, weights=weights)
        levels = quantile(GRID, weights, [0.1, 0.9])
        predicted = found.predict(known, q=[0.1, 0.9], column="y").iloc[0].to_numpy()
        assert predicted == pytest.approx(levels, abs=2 * error)
        assert found.predict(known, q="mean", column="y").item() == pytest.approx(mean, abs=error)
        drawn = found.simulate(4000, known, rng=0)["y"]
        assert drawn.mean() == pytest.approx(mean, abs=4 * drawn.sem())


@every_model
def test_risk(name):
    found, _, at, error = model(name)
    losses = GRID[:, None] + 0.7071 * GRID
    cells = masses(name)
    level = quantile(losses, cells, 0.99)
    shortfall = level + np.sum((losses - level).clip(0) * cells) / 0.01
    risk = found.risk({"x": 1, "y": 0.7071}, q=0.99, given=at, rng=0).iloc[0]
    assert risk[["var", "es"]].tolist() == pytest.approx([level, shortfall], rel=error + 0.004)


@every_model
def test_density(name):
    """A third column is integrated out."""
    found, density, at, error = model(name)
    rows = pd.DataFrame({"x": 0.8, "y": -0.3, "z": GRID, **at})
    heights = np.exp(found.log_density(rows))
    height = heights.sum() * STEP if "z" in found.columns else heights[0]
    assert height == pytest.approx(density(0.8, -0.3), rel=error)


@pytest.mark.parametrize("name", ["series", "maxent", "ensemble", "family", "varying"])
def test_return_curves(name):
    found, _, at, error = model(name)
    for x, y in found.return_curve(5, per_year=4, at=at)[10::40].to_numpy():
        beyond_x, beyond_y = (((GRID - level) / STEP + 0.5).clip(0, 1) for level in (x, y))
        assert beyond_x @ masses(name) @ beyond_y == pytest.approx(1 / 20, rel=error)
