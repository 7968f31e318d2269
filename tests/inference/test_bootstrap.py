"""One bootstrap for every kind of fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lancopula as lc
from lancopula.estimators.vine.estimate import VineEstimate
from lancopula.inference import pair_bootstrap
from lancopula.inference.concordance import sample_measures
from lancopula.inference.resampling import refitted_parameters

pytestmark = pytest.mark.filterwarnings("error::lancopula.LancopulaWarning")
ABC = ["a", "b", "c"]
vine = lc.LancasterVine.fit
varying = lc.VaryingCopula.from_formula


@pytest.fixture(scope="module")
def table():
    """A Markov chain a - b - c, so that a and c are independent given b."""
    rng = np.random.default_rng(3)
    z = rng.multivariate_normal(np.zeros(3), [[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]], 200)
    x = rng.random(200)
    return pd.DataFrame(z, columns=ABC).assign(
        x=x,
        n=stats.poisson.ppf(stats.norm.cdf(z[:, 2]), 1 + x),
        time=np.exp(z[:, 0]),
        seen=rng.random(200) < 0.8,
        w=rng.integers(1, 4, 200),
    )


def boot(fit, n_boot=19, **options):
    return fit.bootstrap(n_boot, rng=0, progress=False, **options)


def chance(fit):
    return fit.probability({"b": lc.above(0)}, given={fit.columns[0]: lc.above(0.5)})


GAUSSIAN = {"family": "gaussian"}
FITS = {
    "vine": lambda df: vine(df, ABC),
    "vine of series": lambda df: vine(df, ABC, method="series"),
    "vine of counted rows": lambda df: vine(df, ABC, weights="w", **GAUSSIAN),
    "vine of a survey": lambda df: vine(df, ABC, weights="w", weight_kind="sampling"),
    "discrete vine": lambda df: vine(
        df, ["a", "b", "n"], distributions={"n": "poisson"}, **GAUSSIAN
    ),
    "vine with covariates": lambda df: lc.LancasterVine.from_formula(
        "a + b + n ~ x", df, distributions={"n": "poisson"}, **GAUSSIAN
    ),
    "varying": lambda df: varying("a + b ~ 1", df, "s(x)"),
    "varying counted rows": lambda df: varying("a + b ~ x", df, weights="w", family="frank"),
    "varying survey": lambda df: varying(
        "a + b ~ x", df, weights="w", weight_kind="sampling", family="frank"
    ),
    "varying counts": lambda df: varying(
        "n + b ~ x", df, distributions={"n": "poisson"}, family="frank"
    ),
    "varying censored": lambda df: varying(
        "time + b ~ 1", df, "x", events={"time": "seen"}, family="frank"
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_every_fit_resamples_and_does_the_same_after_loading(name, table, tmp_path):
    fit = FITS[name](table)
    fit.save(tmp_path / "fit.json")
    result = boot(fit)
    assert result.draws.shape == (19, len(result.params))
    assert (result.bse > 0).all() and (result.conf_int()[0] < result.conf_int()[1]).all()
    loaded = boot(lc.load(tmp_path / "fit.json"))
    pd.testing.assert_frame_equal(loaded.draws, result.draws, atol=1e-4)
    estimate, lower, upper = result.interval(chance).iloc[0]
    assert estimate == chance(fit)
    assert 0.02 < upper - lower < 0.4


def test_a_vine_keeps_its_structure(table):
    fit = vine(table, ["a", "b", "x", "n"], truncate=2, **GAUSSIAN)
    edges = fit.edges[["tree", "first", "second", "given"]]

    def is_same(other):
        return other.edges[list(edges)].equals(edges) and list(other._estimate.ties) == [3]

    assert (boot(fit).interval(is_same) == 1).all(axis=None)


def test_an_edge_that_was_taken_for_independence_still_varies(table):
    fit = vine(table, ABC, structure=ABC, truncate=None)
    assert fit.edges.copula[2] == "independence"
    result = boot(fit, 39)
    assert result.params.tolist() == fit.edges.tau.tolist()
    assert result.params.index[2] in ("tau[a, c | b]", "tau[c, a | b]")
    # Kendall's τ of independent columns has a standard error of 2 / (3 √n).
    assert result.bse.iloc[2] == pytest.approx(2 / 3 / 200**0.5, rel=0.35)


def test_shared_edges_are_each_fitted_alone():
    rows = np.random.default_rng(0).multivariate_normal(np.zeros(7), 0.12 + 0.88 * np.eye(7), 200)
    fit = vine(rows, truncate=2, **GAUSSIAN)
    shared = fit.edges.copula.str.endswith("shared").to_numpy()
    assert shared.any() and (boot(fit).bse[shared] > 0.02).all()


def test_a_family_is_chosen_again(table):
    fit = vine(table, ["a", "b"], family=["gaussian", "frank", "gumbel"])
    is_gaussian = boot(fit).interval(lambda other: other.edges.copula[0] == "gaussian")
    assert is_gaussian[["lower", "upper"]].values.tolist() == [[0, 1]]


def test_a_vine_of_two_columns_has_the_interval_of_the_pair(table):
    pair = lc.LancasterCopula.fit(table, ["a", "b"], **GAUSSIAN)
    both = vine(table, ["a", "b"], **GAUSSIAN)
    pd.testing.assert_frame_equal(
        boot(both).interval(chance), boot(pair).interval(chance), atol=2e-3
    )


@pytest.mark.parametrize("options", [{}, GAUSSIAN])
def test_a_varying_copula_has_about_its_own_standard_errors(options, table):
    fit = varying("a + b ~ x", table, **options)
    result = boot(fit, 59)
    pd.testing.assert_series_equal(result.params[fit.params.index], fit.params, check_names=False)
    np.testing.assert_allclose(result.bse[fit.bse.index], fit.bse, rtol=0.35)


def test_a_varying_copula_can_choose_again(table):
    result = boot(varying("a + b ~ x", table), reselect=True)
    assert "N chosen again" in repr(result) and np.isfinite(result.draws).all(axis=None)


def test_blocks_widen_the_intervals_of_a_time_series(table):
    repeated = table.loc[table.index.repeat(6)[:600]].reset_index(drop=True)
    fit = vine(repeated, ABC, truncate=1, **GAUSSIAN)
    assert (boot(fit, 39, block=24).bse > 1.5 * boot(fit, 39).bse).all()


def test_what_has_no_meaning_is_refused(table, tmp_path):
    fit = vine(table, ABC, **GAUSSIAN)
    with pytest.raises(lc.ArgumentError, match="keeps its structure"):
        boot(fit, reselect=True)
    with pytest.raises(lc.ArgumentError, match="no order"):
        boot(varying("a + b ~ x", table, **GAUSSIAN), reselect=True)
    with pytest.raises(lc.ArgumentError, match="Use interval"):
        boot(fit).pdf_band(0.5, 0.5)
    fit.save(tmp_path / "fit.json", data=False)
    with pytest.raises(lc.DataError, match="needs the training rows"):
        boot(lc.load(tmp_path / "fit.json"))


def test_resamples_that_cannot_be_fitted_are_counted(table, monkeypatch):
    fit = vine(table, ABC, truncate=1, **GAUSSIAN)
    refit = VineEstimate.refit

    def needs_the_lowest_row(self, sample, reselect):
        if sample.values(0).min() > table.a.min():
            raise lc.DataError("A row is lacking.")
        return refit(self, sample, reselect)

    monkeypatch.setattr(VineEstimate, "refit", needs_the_lowest_row)
    result = boot(fit)
    with pytest.warns(lc.LancopulaWarning, match="of 19 resamples could not be fitted") as caught:
        kept = len(result.draws)
    assert 0 < kept < 19 and caught[0].message.code == "failed-resamples"
    with pytest.warns(lc.LancopulaWarning, match=f"^{19 - kept} of 19 .* A row is lacking"):
        result.interval(chance)
    monkeypatch.setattr(VineEstimate, "refit", lambda *_: np.linalg.inv([[0]]))
    with pytest.raises(lc.DataError, match="No resample could be fitted"):
        boot(fit).conf_int()


@pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")
@pytest.mark.parametrize("options", [{}, GAUSSIAN])
def test_a_resample_may_lack_a_rare_value(options, table):
    rare = table.assign(flag=table.a == table.a.max(), group=["p"] + ["q", "r"] * 99 + ["q"])
    for fit in (
        vine(rare, ["a", "b", "flag"], truncate=None, **options),
        varying("a + b ~ 1", rare, "C(group)", **options),
    ):
        assert np.isfinite(boot(fit).draws).all(axis=None)


@pytest.mark.parametrize("options", [{"N": 3}, {"method": "maxent"}, {"family": "gumbel"}])
def test_the_fast_paths_of_a_pair_agree_with_refitting(options, table):
    fit = lc.LancasterCopula.fit(table, ["a", "b"], **options)
    weights = np.random.default_rng(0).multinomial(200, np.full(200, 1 / 200), 3).astype(float)
    quick = pair_bootstrap.under_weights(fit._estimate, fit._sample, weights, reselect=False)
    for row, found in zip(weights, quick, strict=True):
        resample, _ = fit._marginals.resampler(fit._sample)(row)
        slow = [*refitted_parameters(fit._estimate, resample, False), *sample_measures(resample)]
        # A family's fast path reads a repeated row as a point, and stops its search sooner.
        np.testing.assert_allclose(found, slow, atol=0.02 if "family" in options else 1e-8)
