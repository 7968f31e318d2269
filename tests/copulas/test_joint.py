import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.distributions.copula.api import CopulaDistribution

import lancopula as lc
from tests.support import clayton_pdf, fit, normal_pair, unit_rule

POINTS = np.array([[0.3, 2.0], [1.5, -1.0], [2.2, 4.0]])
MARGINS = stats.norm(1, 2), stats.norm(0, 3)
NORMAL = stats.multivariate_normal([1, 0], [[4, 3.6], [3.6, 9]], seed=0)


def test_normal_margins_give_the_bivariate_normal():
    joint = lc.family("gaussian", 0.6).with_margins(*MARGINS)
    assert joint.pdf(POINTS) == pytest.approx(NORMAL.pdf(POINTS))
    assert joint.logpdf(*POINTS.T) == pytest.approx(NORMAL.logpdf(POINTS))
    assert joint.cdf(POINTS) == pytest.approx(NORMAL.cdf(POINTS), abs=3e-5)
    assert np.cov(joint.rvs(100_000, 0).T) == pytest.approx(NORMAL.cov, rel=0.02)


@pytest.mark.parametrize(
    "copula",
    [lc.family("gaussian", 0.5), lc.family("gamma", 3, 2, 0.4).rotate(90)],
    ids=repr,
)
def test_functions_are_bi_orthonormal_under_heavy_margins(copula):
    first, second = stats.lognorm(1), stats.t(3)
    u, weights = unit_rule(100, 8)
    P, Q = copula.with_margins(first, second).functions(first.ppf(u), second.ppf(u), 3)
    mixed = (P.T * weights) @ copula.pdf(u[:, None], u) @ (Q.T * weights).T
    assert mixed == pytest.approx(np.diag([1, *copula.sequence(3)]), abs=1e-6)


def test_density_is_zero_beyond_a_margins_support():
    joint = lc.family("downton", 0.3).with_margins(stats.gamma(0.5), stats.expon())
    assert joint.pdf([-1, 0], [1, -1]).tolist() == [0, 0]


def test_inside_statsmodels():
    distribution = CopulaDistribution(lc.family("gaussian", 0.6).to_statsmodels(), MARGINS)
    assert distribution.pdf(POINTS) == pytest.approx(NORMAL.pdf(POINTS))
    assert distribution.cdf(POINTS) == pytest.approx(NORMAL.cdf(POINTS), abs=3e-5)
    assert np.corrcoef(distribution.rvs(50_000).T)[0, 1] == pytest.approx(0.6, abs=0.02)


def test_refusals():
    invalid = [stats.gamma(-1), stats.binom(2.5, 0.5), stats.norm(np.nan), stats.norm(0, np.inf)]
    for margin in [stats.poisson, stats.norm([0, 1]), *invalid]:
        with pytest.raises(lc.ArgumentError, match="frozen scipy"):
            lc.family("gaussian", 0.6).with_margins(margin, stats.norm())
    with pytest.raises(lc.ArgumentError, match="not a diagonal series"):
        fit(normal_pair(99), method="maxent").with_margins(*MARGINS).functions(0, 0, 2)


class OnlyThreeMethods:
    cdf = staticmethod(stats.norm(1, 2).cdf)
    ppf = staticmethod(stats.norm(1, 2).ppf)
    logpdf = staticmethod(stats.norm(1, 2).logpdf)


def test_a_margin_may_be_a_look_alike_or_of_scipys_newer_kind():
    margins = [OnlyThreeMethods()]
    if hasattr(stats, "Normal"):
        margins.append(stats.truncate(stats.Normal(mu=1, sigma=2), -50, 50))
    for margin in margins:
        joint = lc.family("gaussian", 0.6).with_margins(x=margin, y=MARGINS[1])
        assert joint.pdf(POINTS) == pytest.approx(NORMAL.pdf(POINTS))
        assert joint.sf(POINTS) == pytest.approx(NORMAL.cdf([2, 0] - POINTS), abs=3e-5)
        assert repr(joint).count("(") == repr(joint).count(")")


def test_a_histogram_is_a_margin():
    histogram = stats.rv_histogram(([1, 3], [0, 1, 2]), density=False)
    copula = lc.family("clayton", 2)
    joint = copula.with_margins(histogram, stats.uniform())
    assert joint.pdf(1.5, 0.3) == pytest.approx(0.75 * clayton_pdf(0.625, 0.3, 2))


def test_points_keep_their_shape_their_index_and_their_gaps():
    joint = lc.family("gaussian", 0.6).with_margins(*MARGINS)
    x = pd.Series([0.3, np.nan, np.inf, -np.inf], list("abcd"))
    for function, expected in (
        (joint.pdf, [NORMAL.pdf([0.3, 0]), np.nan, 0, 0]),
        (joint.cdf, [NORMAL.cdf([0.3, 0]), np.nan, 0.5, 0]),
        (joint.sf, [NORMAL.cdf([1.7, 0]), np.nan, 0, 0.5]),
        (joint.pmf, [0, np.nan, 0, 0]),
    ):
        found = function(x=x, y=0)
        assert found.index.equals(x.index)
        assert found.tolist() == pytest.approx(expected, abs=3e-5, nan_ok=True)
        assert function(np.zeros((3, 1)), [1, 2]).shape == (3, 2)
        assert isinstance(function(0, 0), float)
