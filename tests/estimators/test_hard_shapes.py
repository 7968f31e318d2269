"""Strong dependence, ridges, curves and clusters."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import optimize, stats

import lancopula as lc
from lancopula.core.stacking import stacking_shares
from lancopula.estimators import rough_sums
from tests.support import (
    FGM,
    clayton_pair,
    fit,
    legendre,
    normal_pair,
    rank_scores,
    slow,
    unit_rule,
    v_pair,
)


def shape(name, size, seed=0):
    rng = np.random.default_rng(seed)
    x, other, coin = rng.random((3, size))
    noise, spot = rng.standard_normal((2, size)), rng.integers(12, size=size)
    columns = {
        "ridge": (x, np.where(coin < 0.4, x, np.maximum(x, other)) + 1e-9 * noise[0]),
        "curve with strays": (x, np.where(coin < 0.03, other, np.sin(9 * x) + 0.01 * noise[0])),
        "clusters": np.random.default_rng(1).random((2, 12))[:, spot] + 0.01 * noise,
        "ring": (np.cos(7 * x) + 0.02 * noise[0], np.sin(7 * x) + 0.02 * noise[1]),
    }[name]
    return pd.DataFrame(dict(zip("xy", columns, strict=True)))


SHAPES = ["ridge", "curve with strays", "clusters", "ring"]


@pytest.mark.parametrize("margins", ["auto", "uniform", "normal", "exponential"])
@pytest.mark.parametrize("r", [0.6, -0.9, 0.999])
@pytest.mark.filterwarnings("ignore:The fitted series misses")
def test_the_repair_keeps_spearmans_rho(r, margins):
    data = normal_pair(1000, r)
    fitted = fit(data, margins=margins)
    assert fitted.rho_s == pytest.approx(stats.spearmanr(data).statistic, abs=0.003)
    assert fitted.series.to_copula().pdf(0.2, 0.3) == fitted.pdf(0.2, 0.3)


@pytest.mark.slow
def test_the_repair_keeps_order_two_and_leaves_the_series_alone():
    data, (u, weights) = clayton_pair(2000, 3), unit_rule()
    fitted, scores = fit(data, N=(5, 5)), np.array([legendre(n, u) for n in range(1, 6)])
    left, right = (rank_scores(data[name], legendre, 5) for name in data)
    theta, weighted = left @ right.T / 2000, scores * weights
    assert (weighted @ fitted.pdf(u[:, None], u) @ weighted.T)[:2, :2] == pytest.approx(
        theta[:2, :2], abs=1e-3
    )
    assert fitted.series.pdf(u[:, None], u) == pytest.approx(1 + scores.T @ theta @ scores)


def test_a_familys_repaired_series_keeps_its_own_rho():
    series = lc.family("gaussian", 0.8).truncate(2)
    assert series.to_copula().rho_s == pytest.approx(series.rho_s, abs=1e-3)


def test_a_series_of_the_wrong_shape_warns_at_the_call():
    x = np.random.default_rng(0).random(5000)
    with pytest.warns(lc.LancopulaWarning, match="misses the sample's Kendall's tau"):
        fitted = fit({"x": x, "y": (x + 0.1) % 1}, N=(1, 1))
    assert "misses the sample's Kendall's tau" in fitted.summary().extra_txt


@pytest.mark.filterwarnings("ignore:The maximum-entropy fit did not converge")
@pytest.mark.parametrize("name", SHAPES)
def test_maxent_is_ahead_of_local_likelihood_on_new_rows(name):
    train, test = shape(name, 1000), shape(name, 2000, 1)
    fitted = fit(train, method="maxent")
    u = np.column_stack([(np.searchsorted(np.sort(train[c]), test[c]) + 0.5) / 1001 for c in "xy"])
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll])
    peer = pv.Bicop.from_data(pv.to_pseudo_obs(train.to_numpy()), controls=controls)
    assert fitted.score(test) > np.log(peer.pdf(u)).mean() + 0.1
    assert fitted.rho_s == pytest.approx(stats.spearmanr(train).statistic, abs=0.02)
    # The parameters that are counted are about what the fit gains on its own rows.
    assert fitted.df_model == pytest.approx(fitted.llf - 1000 * fitted.score(test), rel=0.7)


@pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")
@pytest.mark.parametrize("seed", [*range(7), *slow(*range(7, 24))])
def test_no_fit_is_below_independence_or_has_an_unjustified_density(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([15, 60, 400, 3000]))
    data = shape(SHAPES[seed % 4], size, seed) if seed % 3 else normal_pair(size, seed / 22, seed)
    data = data.round(1) if seed % 5 == 0 else data
    fitted, axis = fit(data, method="maxent"), np.linspace(0, 1, 101)
    assert fitted.llf > -1e-6
    assert fitted.pdf(axis[:, None], axis).min() > 0.099 / size


def test_smooth_data_get_no_kernel_even_when_rows_are_repeated():
    data = v_pair(800)
    for weights in (None, np.random.default_rng(0).poisson(1, 800)):
        assert "own table" not in fit(data, method="maxent", weights=weights).summary().as_text()


@pytest.mark.parametrize("seed", range(5))
def test_stacking_finds_the_maximum(seed):
    rng = np.random.default_rng(seed)
    densities, weights = rng.gamma(0.5, [[2], [1], [2], [0.1]], (4, 200)), rng.random(200)

    def loss(shares):
        return -weights @ np.log(shares @ densities / shares.sum())

    best = optimize.minimize(loss, np.ones(4), bounds=[(1e-12, None)] * 4, tol=1e-12)
    assert loss(stacking_shares(densities, weights)) == pytest.approx(best.fun, abs=1e-5)


@pytest.mark.slow
def test_compare_orders_picks_a_large_samples_basis_at_its_best_order(monkeypatch):
    data = FGM(1).rvs(4000, 0)
    exact = lc.compare_orders(data, orders=[2, 60])
    monkeypatch.setattr(rough_sums, "_LEAST_ROWS", 0)
    rough = lc.compare_orders(data, orders=[2, 60])
    assert rough[2].margins == exact[2].margins != fit(data, N=60).margins
