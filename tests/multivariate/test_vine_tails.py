"""A vine's corners, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import lancopula as lc


def test_a_clayton_vine_has_the_tail_of_claytons_copula_in_three_variables():
    rng = np.random.default_rng(0)
    frailty = rng.gamma(1 / 2, size=(3000, 1))
    table = pd.DataFrame(-rng.exponential(size=(3000, 3)) / frailty).rank()
    model = lc.LancasterVine.fit(table, family="clayton", progress=False)
    assert model.tail_dependence == pytest.approx((3 ** (-1 / 2), 0), abs=0.03)
    # Given one variable, Clayton's θ becomes θ / (1 + θ).
    thetas = [model.pair(edge).params["theta"] for edge in range(3)]
    assert thetas == pytest.approx([2, 2, 2 / 3], rel=0.15)


@pytest.mark.filterwarnings("ignore:This answer lies far")
@pytest.mark.parametrize(("level", "tolerance"), [(2, 0.01), (3, 0.02), (4.5, 0.06)])
def test_a_far_corner_through_a_count_is_the_sum_over_its_values(level, tolerance):
    rng = np.random.default_rng(0)
    age = rng.random(1500)
    a, latent, c = rng.multivariate_normal(np.zeros(3), 0.5 + 0.5 * np.eye(3), len(age)).T
    count = stats.poisson.ppf(stats.norm.cdf(latent), np.exp(1 + age))
    model = lc.LancasterVine.from_formula(
        "a + count + c ~ age",
        pd.DataFrame({"a": a, "count": count, "c": c, "age": age}),
        distributions=["norm", "poisson", "norm"],
        family="gaussian",
        structure=["a", "count", "c"],
        truncate=1,
        progress=False,
    )
    params = {name: one.params for name, one in model.distributions.items()}
    counts = stats.poisson(np.exp(params["count"]["Intercept"]))
    values = np.arange(70)
    ends = np.r_[-12, stats.norm.isf(counts.sf(values))]

    def beyond_with_each_count(r):
        def density(z):
            return stats.norm.pdf(z) * stats.norm.sf(level, r * z, np.sqrt(1 - r**2))

        cells = zip(ends[:-1], ends[1:], strict=True)
        return np.array([integrate.fixed_quad(density, *cell, n=40)[0] for cell in cells])

    # Given the count, the two others are independent.
    first, second = (beyond_with_each_count(model.pair(edge).params["r"]) for edge in (0, 1))
    expected = np.sum(first * second / counts.pmf(values))
    limits = {name: params[name]["Intercept"] + level * params[name]["scale"] for name in "ac"}
    assert model.exceedance(limits, at={"age": 0}) == pytest.approx(expected, rel=tolerance, abs=0)
