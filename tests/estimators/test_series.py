import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.model_selection import KFold

import lancopula as lc
from lancopula.data.sample import read_sample
from lancopula.estimators import rough_sums
from lancopula.estimators.products import legendre_products
from lancopula.estimators.sums import Accumulator, accumulate
from lancopula.estimators.table import tabulate
from tests.support import (
    clayton_pair,
    fit,
    hermite,
    hermite_at_rank,
    legendre,
    normal_pair,
    rank_scores,
    v_pair,
)


@pytest.mark.parametrize(
    ("size", "decimals", "tolerance"),
    [(200, 12, 1e-12), (200, 0, 1e-12), (90_000, 12, 1e-12), (90_000, 1, 1e-6), (90_000, 5, 1e-6)],
)
def test_coefficients_are_means_of_scores_averaged_over_ties(size, decimals, tolerance):
    data = normal_pair(size).round(decimals)
    left, right = (rank_scores(data[name], hermite_at_rank, 5) for name in data)
    fitted = fit(data, margins="normal", N=5)
    assert fitted.rho.to_numpy() == pytest.approx((left * right).mean(axis=1), abs=tolerance)
    left, right = (rank_scores(data[name], legendre, 6) for name in data)
    assert fitted.theta.to_numpy() == pytest.approx(left @ right.T / size, abs=tolerance)
    assert list(fitted.rho.index) == [1, 2, 3, 4, 5]


def brute_force_lscv(products, splits):
    """`products` has a row for each coefficient of one model, and a column for each data row."""
    held_out = [1 + products[:, train].mean(axis=1) @ products[:, test] for train, test in splits]
    return 1 + np.sum(products.mean(axis=1) ** 2) - 2 * np.concatenate(held_out).mean()


@pytest.mark.parametrize("folds", [None, 4])
def test_lscv_matches_refits(folds):
    data = normal_pair(61).round(1)
    splitter = KFold(folds or 61, shuffle=True, random_state=0)
    cv, splits = folds and splitter, list(splitter.split(data))
    left, right = (rank_scores(data[name], hermite_at_rank, 4) for name in data)
    fitted = fit(data, margins="normal", max_order=4, cv=cv)
    expected = [brute_force_lscv((left * right)[:order], splits) for order in range(5)]
    assert fitted.lscv["lscv"].to_numpy() == pytest.approx(expected)
    assert np.argmin(expected) == fitted.N
    left, right = (rank_scores(data[name], legendre, 4) for name in data)
    for (n, k), value in fit(data, margins="uniform", max_order=4, cv=cv).lscv["lscv"].items():
        products = (left[:n, None] * right[:k]).reshape(n * k, 61)
        assert value == pytest.approx(brute_force_lscv(products, splits))


def test_as_many_folds_as_rows_is_leave_one_out():
    data = normal_pair(40)
    assert fit(data, cv=40).lscv.to_numpy() == pytest.approx(fit(data).lscv.to_numpy())


def test_given_splits_number_the_rows_as_the_user_has_them():
    data = normal_pair(60)
    gapped = pd.concat([pd.DataFrame({"x": [np.nan] * 3, "y": 1}), data])
    shifted = fit(gapped, cv=[(np.arange(43), np.arange(43, 63))])
    assert shifted.lscv.equals(fit(data, cv=[(np.arange(40), np.arange(40, 60))]).lscv)


def test_scores_data_is_the_paper_to_the_letter():
    data, n = normal_pair(80), np.arange(1, 4)[:, None]
    fitted = fit(data * 2 + 1, margins=stats.norm(1, 2), scores="data", N=3)
    left, right = hermite(n, data.x.to_numpy()), hermite(n, data.y.to_numpy())
    rho = (left * right).mean(axis=1)
    assert fitted.rho.to_numpy() == pytest.approx(rho)
    x, y = (np.quantile(data[c], q, method="inverted_cdf") for c, q in (("x", 0.31), ("y", 0.72)))
    assert fitted.series.pdf(0.31, 0.72) == pytest.approx(1 + rho @ (hermite(n, x) * hermite(n, y)))
    n = np.arange(4)
    up_to_x, up_to_y = (
        integrate.quad_vec(lambda t: hermite(n, t) * stats.norm.pdf(t), -12, end)[0]
        for end in (x, y)
    )
    assert fitted.series.cdf(0.31, 0.72) == pytest.approx(np.r_[1, rho] @ (up_to_x * up_to_y))
    # The density is constant on each cell of ranks, so its square integrates as a plain mean.
    square = np.mean((1 + (left.T * rho) @ right) ** 2)
    held_out = [1 + np.delete(left * right, i, 1).mean(1) @ (left * right)[:, i] for i in range(80)]
    assert fitted.lscv["lscv"][3] == pytest.approx(square - 2 * np.mean(held_out))


def test_a_bare_name_has_its_parameters_fitted():
    data = pd.DataFrame(stats.gamma.ppf(lc.family("downton", 0.3).rvs(500, 0), [2, 6]) * 30)
    for margin, name in zip(fit(data, margins="gamma", scores="data").margins, data, strict=True):
        shape, _, scale = stats.gamma.fit(data[name], floc=0)
        assert (*margin.shapes, margin.scale) == pytest.approx((shape, scale))


@pytest.mark.parametrize(
    "options",
    [{}, {"cv": 3}, {"margins": "gamma"}, {"method": "maxent"}, {"family": "gaussian"}],
    ids=str,
)
def test_whole_weights_equal_repeated_rows(options):
    data = clayton_pair(150).assign(w=np.arange(150) % 4)
    weighted = fit(data, weights="w", **options)
    repeated = fit(data.loc[data.index.repeat(data.w), ["x", "y"]], **options)
    assert (weighted.nobs, weighted.N) == (repeated.nobs, repeated.N)
    for name in ("params", "bse", "llf", "bic", "tau"):
        assert np.allclose(getattr(weighted, name), getattr(repeated, name), atol=1e-6)
    assert np.allclose(weighted.dependence(), repeated.dependence(), atol=1e-6)


def test_sums_merge_across_parts():
    sample = read_sample(normal_pair(1000))
    summed = Accumulator(sample, [legendre_products(3)])
    (merged,) = summed(sample.rows.take(slice(300))) + summed(sample.rows.take(slice(300, None)))
    (whole,) = summed(sample.rows)
    assert merged.total == 1000
    assert np.allclose([merged.first, merged.second], [whole.first, whole.second])


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: normal_pair(20_000), ("normal", "normal")),
        (lambda: lc.family("downton", 0.5).rvs(20_000, 0), ("exponential", "exponential")),
        (
            lambda: lc.family("downton", 0.5).rotate(90).rvs(20_000, 0),
            ("reflected exponential", "exponential"),
        ),
        (lambda: v_pair(5000), ("uniform", "uniform")),
    ],
)
def test_auto_finds_the_basis_of_the_truth(make, expected):
    assert tuple(margin.name for margin in fit(make()).margins) == expected


@pytest.mark.parametrize("decimals", [9, 1])
@pytest.mark.slow
def test_a_large_sample_shortlists_the_basis_that_exact_sums_choose(decimals, monkeypatch):
    data = pd.DataFrame(lc.family("downton", 0.5).rotate(270).rvs(30_000, 0)).round(decimals)
    exact = fit(data)
    monkeypatch.setattr(rough_sums, "_LEAST_ROWS", 0)
    assert fit(data).summary().as_text() == exact.summary().as_text()
    sample, request = read_sample(data), legendre_products(20)
    (rough,) = rough_sums.rough_sums(tabulate(sample, rough_sums.FINE_CELLS), [request])
    (full,) = accumulate(sample, [request])
    assert np.abs(rough.means - full.means).max() < 0.1 / np.sqrt(30_000)


def test_error_keeps_falling_as_the_sample_grows():
    truth = lc.family("gaussian", 0.6)
    points = truth.rvs(100_000, 1)
    small, middle, large = (
        np.mean(truth.logpdf(points) - fit(truth.rvs(size, 0)).logpdf(points))
        for size in (500, 10_000, 400_000)
    )
    assert small > 2 * middle > 4 * large


@pytest.mark.parametrize("seed", range(30))
def test_small_and_lumpy_samples_give_finite_fits(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 40))
    values = rng.integers(rng.integers(2, 9, 2), size=(size, 2))
    values[:3] = [[0, 0], [1, 0], [0, 1]]
    options = [{}, {"margins": "gamma"}, {"method": "maxent"}][seed % 3]
    fitted = fit(values, weights=rng.uniform(1, 3, size) if seed % 2 else None, **options)
    assert np.isfinite([fitted.llf, fitted.tau, *fitted.bse]).all()
    assert "nan" not in fitted.summary().as_text()
