"""The rest of the paper's many-variable section, and the skewed hyperbolic laws."""

import numpy as np
import pytest
from scipy import integrate, special

import lancopula as lc
from tests.support import FGM, fit, hermite, legendre

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (6, 4))


def test_uniform_blocks_are_a_product_of_fgm_copulas():
    own = lc.block_copula(
        ["uniform"] * 2, ["uniform"] * 2, {(1, 0): 0.2, (0, 1): -0.1, (1, 1): -0.02}
    )
    product = lc.block_product([FGM(0.6), FGM(-0.3)])
    for method in ("pdf", "cdf"):
        assert getattr(own, method)(POINTS) == pytest.approx(getattr(product, method)(POINTS))
    assert own.sf(POINTS) == pytest.approx(product.sf(POINTS), rel=0.03)
    assert own.standardize(4).coefficients.to_numpy() == pytest.approx(
        product.standardize(4).coefficients, abs=1e-7
    )
    holds, sums = own.summability(4)
    assert (
        holds
        and product.summability(4).holds
        and sums.tolist() == pytest.approx([0, 0, 0.9, 0.9, 1.08])
    )
    assert own.rho_s.loc["x1", "y1"] == pytest.approx(0.2, abs=0.015)


def test_own_polynomials_for_dependent_blocks_give_the_gaussian_copula():
    cov = np.array([[1, 0.5], [0.5, 1]])
    whiten = np.linalg.inv(np.linalg.cholesky(cov))

    def polynomial(n, x):
        first, second = whiten @ x.T
        return hermite(n[0], first) * hermite(n[1], second)

    terms = {(i, j): 0.2 ** (i + j) for i in range(5) for j in range(5 - i)}
    inside = (lc.family("gaussian", 0.5),) * 2
    own = lc.block_copula(
        ["normal"] * 2, ["normal"] * 2, terms, polynomials=(polynomial,) * 2, within=inside
    )
    exact = lc.gaussian_blocks(cov, 24 * cov)
    assert own.pdf(POINTS) == pytest.approx(exact.pdf(POINTS), rel=5e-3)
    assert own.standardize(2).coefficients.to_numpy() == pytest.approx(
        exact.standardize(2).coefficients, abs=3e-3
    )
    assert exact.standardize(2).coefficients[1, 1, 0, 0] == pytest.approx(inside[0].rho_s, abs=1e-3)
    assert own.summability(3).holds is False is exact.summability(3).holds
    with pytest.raises(lc.ArgumentError, match="not orthonormal"):
        lc.block_copula(["normal"] * 2, ["normal"] * 2, terms, within=inside)


def test_standardized_coefficients_are_means_of_legendre_products():
    blocks = lc.block_product([lc.family("downton", 0.5), lc.family("gaussian", -0.6)])
    draws, theta = blocks.rvs(200_000, 0), blocks.standardize(5).coefficients
    for index in [(1, 0, 1, 0), (2, 1, 1, 1), (0, 2, 0, 2)]:
        assert theta[index] == pytest.approx(
            np.prod(list(map(legendre, index, draws.T)), axis=0).mean(), abs=0.01
        )
    lower, upper = blocks.tail_concentration(0.3)
    assert [lower, upper] == pytest.approx(
        [(draws < 0.3).all(1).mean() / 0.3, (draws > 0.7).all(1).mean() / 0.3], rel=0.1
    )


def test_a_negative_series_warns_and_bad_terms_are_refused():
    with pytest.warns(lc.LancopulaWarning, match="do not give a density"):
        assert lc.block_copula(["uniform"], ["uniform"], {1: 0.8}).pdf([0.01, 0.99]) == 0
    for terms in ({(1,): 0.1}, {(1, -1): 0.1}, {(1, 0): 2}, {(0, 0): 0.5, (1, 0): 0.1}, [0.1]):
        with pytest.raises(lc.ArgumentError):
            lc.block_copula(["uniform"] * 2, ["uniform"] * 2, terms)


@pytest.mark.parametrize(("power", "skew"), [(1, 0.6), (3, -1.1), (0.4, 0.3)])
def test_the_skewed_hyperbolic_margin(power, skew):
    margin = lc.margin("skewed hyperbolic", power, skew)

    def density(x):
        size = (
            abs(special.gamma((power + 1j * x) / 2)) ** 2
            * 2 ** (power - 2)
            / np.pi
            / special.gamma(power)
        )
        return size * np.exp(skew * x) * np.cos(skew) ** power

    for u in (1e-6, 0.3, 0.9):
        assert integrate.quad(
            density,
            -150,
            margin.ppf(np.array(u)),
            points=[0] * (u > 0.8) or None,
            limit=300,
            epsabs=0,
        )[0] == pytest.approx(u, rel=1e-6)
    x = np.linspace(-200, 200, 40_001)
    table = margin.expand(x, 4)
    assert table * density(x) @ table.T * 0.01 == pytest.approx(np.eye(5), abs=1e-6)


def test_the_skewed_convolution_is_lancaster_and_can_be_fitted(tmp_path):
    copula = lc.family("convolution", "hyperbolic", 2, 5, skew=0.8)
    assert copula.truncate(60).cdf(*POINTS.T[:2]) == pytest.approx(
        copula.cdf(*POINTS.T[:2]), abs=1e-4
    )
    assert copula.hfunc2(0.3, 0.6) == pytest.approx(
        (copula.cdf(0.3, 0.6001) - copula.cdf(0.3, 0.5999)) / 2e-4, rel=1e-5
    )
    assert copula.sf(0.9, 0.9) > 1.1 * copula.cdf(0.1, 0.1)
    assert copula.sf(0.9, 0.9) == pytest.approx(copula.cdf(0.9, 0.9) - 0.8)
    assert (
        repr(lc.family("convolution", "hyperbolic", 2, 5))
        == "convolution(base='hyperbolic', a=2, b=5)"
    )
    fit(
        copula.rvs(1500, 0),
        family="convolution",
        fixed={"base": "skewed hyperbolic", "a": 2, "b": 5},
    ).save(tmp_path / "fit")
    assert lc.load(tmp_path / "fit").params["skew"] == pytest.approx(0.8, abs=0.25)
    with pytest.raises(lc.ArgumentError, match="skew does not apply"):
        lc.family("convolution", "gamma", 2, 5, skew=0.8)
