"""Sampling weights, and rows that are not independent."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import signal

import lancopula as lc
from tests.support import clayton_pair, driven, fit, normal_pair, slow

DATA = clayton_pair(400).assign(w=np.random.default_rng(1).lognormal(size=400))
SAMPLING = {"weights": "w", "weight_kind": "sampling"}
METHODS = [{}, {"cv": 3}, {"method": "maxent"}, {"method": "ensemble"}, {"family": "clayton"}]


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize("scale", [1e-200, *slow(7, 1e200)])
def test_any_scale_gives_the_same_fit(scale, options):
    found, plain = (fit(DATA.assign(w=DATA.w * by), **SAMPLING, **options) for by in (scale, 1))
    assert found.nobs == pytest.approx(DATA.w.sum() ** 2 / (DATA.w**2).sum())
    for name in ("params", "bse", "llf", "bic", "tau"):
        assert np.allclose(getattr(found, name), getattr(plain, name), atol=1e-5)


def test_equal_weights_are_no_weights():
    found, plain = fit(DATA.assign(w=0.3), **SAMPLING), fit(DATA, ["x", "y"])
    assert found.summary().as_text() == plain.summary().as_text()


@pytest.mark.slow
def test_errors_match_the_spread_when_selection_depends_on_the_columns():
    estimates, errors = [], []
    for seed in range(150):
        people = normal_pair(1500, 0.5, seed)
        chance = np.where(people.x * people.y > 0.8, 0.9, 0.12)
        chosen = np.random.default_rng(seed + 999).random(1500) < chance
        fitted = fit(people.assign(w=1 / chance)[chosen], N=(1, 1), **SAMPLING)
        estimates.append(fitted.params.item())
        errors.append(fitted.bse.item())
    assert np.mean(estimates) == pytest.approx(6 / np.pi * np.arcsin(0.25), abs=0.01)
    assert np.mean(errors) == pytest.approx(np.std(estimates), rel=0.15)


@pytest.mark.slow
def test_the_bootstrap_and_the_tests_go_by_the_effective_size():
    fitted = fit(DATA, N=(2, 2), **SAMPLING)
    assert fitted.bootstrap(400, 0).bse[:4].to_numpy() == pytest.approx(fitted.bse, rel=0.2)
    assert fitted.bootstrap(19, 0, block=5).draws.shape == (19, 6)
    assert fitted.test_independence(99, 0).pvalue == 0.01
    decay = {"weights": 0.99 ** np.arange(500), "weight_kind": "sampling", "N": 0}
    nulls = (fit(normal_pair(500, 0, seed), **decay) for seed in range(200))
    pvalues = [one.test_independence(39, seed).pvalue for seed, one in enumerate(nulls)]
    assert np.mean(pvalues) == pytest.approx(0.51, abs=0.06)


@pytest.mark.filterwarnings("ignore:The model misses")
def test_every_call_that_takes_weights_takes_their_kind():
    data, size = DATA.assign(z=DATA.x[::-1].to_numpy()), fit(DATA, **SAMPLING).nobs
    assert lc.pairwise(data, **SAMPLING)["nobs"].to_numpy() == pytest.approx(size)
    assert lc.compare_orders(DATA, orders=[1, 2], **SAMPLING)[1].nobs == size
    assert lc.MultivariateLancasterCopula.fit(data, **SAMPLING).nobs == size
    assert lc.test_equal(DATA, by=DATA.index % 2, n_boot=99, rng=0, **SAMPLING).pvalue > 0.05
    assert fit(DATA, **SAMPLING).score(DATA, **SAMPLING) > 0.1
    found, exact = fit(dd.from_pandas(DATA, 3), **SAMPLING), fit(DATA, **SAMPLING)
    assert np.allclose([found.params, found.bse], [exact.params, exact.bse])
    with pytest.raises(lc.ArgumentError, match="weight_kind does not apply"):
        fit(DATA, ["x", "y"], weight_kind="sampling")


def test_a_regression_has_sandwich_errors():
    data = driven(400).assign(w=DATA.w)
    text = lc.LancasterCopula.from_formula("x + y ~ z", data, **SAMPLING).summary().as_text()
    (row,) = (line.split() for line in text.splitlines() if line.startswith("z "))
    peer = smf.wls("x ~ z", data, weights=data.w).fit(cov_type="HC1")
    assert list(map(float, row[1:3])) == pytest.approx([peer.params.z, peer.bse.z], rel=1e-3)


def test_fractional_frequency_weights_get_a_note():
    assert "weight_kind='sampling'" in fit(DATA, weights="w").summary().extra_txt


def two_series(seed, size=600):
    noise = np.random.default_rng(seed).standard_normal((size, 2))
    return pd.DataFrame(signal.lfilter([1], [1, -0.8], noise, axis=0))


def test_serial_dependence_is_noticed_and_sorting_is_not_mistaken_for_it():
    fitted = fit(two_series(0), N=(1, 1))
    assert "serially dependent" in fitted.summary().extra_txt
    with pytest.warns(lc.LancopulaWarning, match="block="):
        fitted.test_independence(19, 0)
    assert not fit(normal_pair(600, 0.2).sort_values("x"), N=(1, 1)).summary().extra_txt


@pytest.mark.filterwarnings("ignore:The rows look serially dependent")
def test_permuting_runs_keeps_the_level_on_time_series():
    fits = [fit(two_series(seed), N=0) for seed in range(100)]
    by_rows, by_runs = (
        np.mean([one.test_independence(39, 0, block=block).pvalue <= 0.05 for one in fits])
        for block in (None, 40)
    )
    assert by_runs < 0.11 < 0.2 < by_rows
    related = two_series(0) @ np.array([[1, 1], [0, 1]])
    assert fit(related, N=0).test_independence(99, 0, block=40).pvalue == 0.01
