import numpy as np
import pytest
from scipy import special, stats

import lancopula as lc

COV, ADDED = np.array([[2, 0.9], [0.9, 1]]), np.array([[3, -0.6], [-0.6, 1.5]])
JOINT = np.block([[COV, COV], [COV, COV + ADDED]])
CORRELATION = JOINT / np.sqrt(np.outer(JOINT.diagonal(), JOINT.diagonal()))
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (20, 4))


def test_identity_covariances_give_the_papers_coefficients():
    coefficients = lc.gaussian_blocks(np.eye(2), np.eye(2)).truncate(4).coefficients
    assert len(coefficients) == 14
    for (n1, n2), value in coefficients.items():
        assert value == pytest.approx(2 ** (-(n1 + n2) / 2))


def test_exact_and_truncated_densities_are_the_gaussian_copulas():
    copula, z = lc.gaussian_blocks(COV, ADDED), special.ndtri(POINTS)
    normal = stats.multivariate_normal(cov=CORRELATION, seed=1)
    expected = normal.pdf(z) / stats.norm.pdf(z).prod(axis=1)
    assert copula.pdf(POINTS) == pytest.approx(expected, rel=1e-10)
    assert copula.truncate(100).pdf(POINTS) == pytest.approx(expected, abs=1e-6)
    assert copula.truncate(2).pdf(POINTS) != pytest.approx(expected, abs=0.1)
    assert copula.cdf(POINTS[:3]) == pytest.approx(normal.cdf(z[:3]), abs=1e-4)
    assert copula.truncate(12).cdf(POINTS[:3]) == pytest.approx(normal.cdf(z[:3]), abs=3e-3)


def test_draws_and_rank_correlations():
    copula = lc.gaussian_blocks(COV, ADDED)
    assert copula.tau.to_numpy() == pytest.approx(2 / np.pi * np.arcsin(CORRELATION.clip(-1, 1)))
    seen = stats.spearmanr(copula.rvs(50_000, 0)).statistic
    assert copula.rho_s.to_numpy() == pytest.approx(seen, abs=0.015)
    # All four variables are extreme no more often than any two, and that share falls to 0.
    pair = copula.bivariate("x1", "y1").tail_concentration(1e-14)
    assert copula.tail_dependence == pytest.approx(pair, abs=0.003)


def test_products_of_bivariate_families():
    first, second = lc.family("downton", 0.3), lc.family("gamma", 3, 1, 0.4)
    copula = lc.block_product([first, second])
    for name in ("pdf", "cdf"):
        expected = getattr(first, name)(POINTS[:, ::2]) * getattr(second, name)(POINTS[:, 1::2])
        assert getattr(copula, name)(POINTS) == pytest.approx(expected)
        assert getattr(copula.truncate(30), name)(POINTS) == pytest.approx(expected)
    assert copula.bivariate("y2", "x2").pdf(0.1, 0.8) == second.pdf(0.8, 0.1)
    seen = stats.spearmanr(copula.rvs(50_000, 0)).statistic
    assert copula.rho_s.to_numpy() == pytest.approx(seen, abs=0.015)


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        ([[1, 2], [2, 1]], "positive definite"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        (np.eye(3), "must agree"),
        ([1, 2], "square"),
    ],
)
def test_bad_covariances(cov, message):
    with pytest.raises(lc.ArgumentError, match=message):
        lc.gaussian_blocks(cov, np.eye(2))
