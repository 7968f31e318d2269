"""One bootstrap for every kind of fit."""

from itertools import islice

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lancopula as lc
from lancopula.estimators.vine.estimate import VineEstimate
from lancopula.estimators.vine.trees import is_vine
from lancopula.inference import pair_bootstrap
from lancopula.inference.concordance import sample_measures
from lancopula.inference.resampling import refitted_parameters

# A multivariate series of degree 2 fits the table poorly, and rightly says so.
pytestmark = pytest.mark.filterwarnings("ignore:.*A series that adds its terms")
ABC = ["a", "b", "c"]
vine = lc.LancasterVine.fit
varying = lc.VaryingCopula.from_formula
multivariate = lc.MultivariateLancasterCopula.fit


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


def refits(fit, seed):
    result = fit.bootstrap(19, seed, progress=False)
    return map(result._refitter.refit, result._weights())


def boot(fit, n_boot=19, **options):
    return fit.bootstrap(n_boot, rng=0, progress=False, **options)


def chance(fit):
    first, second, *_ = fit.columns
    return fit.probability({second: lc.above(0)}, given={first: lc.above(0.5)})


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
    "varying": lambda df: varying("b + c ~ 1", df, "s(x)"),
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
    "multivariate": lambda df: multivariate(df, ABC, N=2),
    "multivariate counted ties": lambda df: multivariate(df, ["a", "n", "x"], weights="w", N=2),
    "multivariate blocks": lambda df: multivariate(df, blocks=[["a"], ["c", "x"]], N=2),
}
# Models that choose nothing from the data, so that a resample must give what a new fit does.
CHAIN = {"truncate": 1, **GAUSSIAN}
COUNTS = {"distributions": {"n": "poisson"}}
FIXED_MODELS = {
    "pair": lambda df, **kw: lc.LancasterCopula.from_formula("a + b ~ x", df, N=2, **kw),
    "vine": lambda df, **kw: vine(df, ABC, structure=ABC, **CHAIN, **kw),
    "vine with ties": lambda df, **kw: vine(
        df, ["a", "b", "n"], structure=["a", "b", "n"], **CHAIN, **kw
    ),
    "vine with counts and covariates": lambda df, **kw: lc.LancasterVine.from_formula(
        "a + b + n ~ x", df, structure=["a", "b", "n"], **COUNTS, **CHAIN, **kw
    ),
    "varying": lambda df, **kw: varying("a + b ~ x", df, **GAUSSIAN, **kw),
    "varying counts": lambda df, **kw: varying("b + n ~ x", df, **COUNTS, **GAUSSIAN, **kw),
    "varying censored": lambda df, **kw: varying(
        "time + b ~ 1", df, "x", events={"time": "seen"}, **GAUSSIAN, **kw
    ),
    "multivariate": lambda df, **kw: multivariate(df, ABC, N=2, **kw),
}


@pytest.mark.parametrize("name", FIXED_MODELS)
def test_a_resample_is_fitted_as_its_rows_would_be(name, table):
    """A missing cell shifts the rows of the sample against those of the table."""
    gapped = table.assign(b=table.b.mask(table.index == 5))
    fit = FIXED_MODELS[name](gapped)
    result = boot(fit, block=3)
    counts = next(result._weights())
    found = type(fit)(*result._refitter.refit(counts))
    expected = FIXED_MODELS[name](gapped.dropna().assign(count=counts), weights="count")

    def parameters(model):
        return np.sort(model.edges.tau) if "vine" in name else model.params.to_numpy()

    np.testing.assert_allclose(parameters(found), parameters(expected), atol=5e-3)
    assert np.abs(parameters(found) - parameters(fit)).max() > 0.015
    assert chance(found) == pytest.approx(chance(expected), abs=3e-3)


@pytest.mark.slow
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


def test_an_answer_allows_for_a_tree_that_was_cut(table):
    def effect_of_a(fit):
        return fit.predict({"a": [-1, 1], "b": [0, 0]}).diff().iloc[1]

    cut, whole, first = (
        vine(table, ABC, structure=ABC, truncate=depth, **GAUSSIAN) for depth in ("auto", None, 1)
    )
    assert len(cut.edges) == 2
    found = boot(cut).interval(effect_of_a)
    assert found.lower[0] < found.estimate[0] == 0 < found.upper[0]
    pd.testing.assert_frame_equal(found, boot(whole).interval(effect_of_a))
    # A truncation that was asked for is part of the model.
    assert (boot(first).interval(effect_of_a) == 0).all(axis=None)
    taus = boot(cut).interval(lambda fit: fit.edges.tau)
    pd.testing.assert_frame_equal(taus, boot(first).interval(lambda fit: fit.edges.tau))


@pytest.mark.parametrize(
    "options", [{}, {"structure": "cvine"}, {"structure": "dvine", "target": 2}]
)
def test_cut_trees_join_a_vine_and_leave_its_density(options):
    rng = np.random.default_rng(3)
    fit = vine(rng.standard_normal((200, 6)).cumsum(axis=1).round(), **options, **GAUSSIAN)
    estimate = fit._estimate
    deeper = estimate.with_cut_trees(fit._sample)
    assert estimate.depth < deeper.depth == 5
    assert is_vine(6, [one.edge for one in deeper.edges])
    points = rng.random((20, 6))
    np.testing.assert_allclose(deeper.copula.logpdf(points), estimate.copula.logpdf(points))


def test_too_few_rows_for_every_cut_tree_are_warned_of():
    rows = np.random.default_rng(0).standard_normal((25, 4)).cumsum(axis=1)
    with pytest.warns(lc.LancopulaWarning, match="past tree 2 for independence") as caught:
        boot(vine(rows, **GAUSSIAN)).interval(lambda fit: fit.edges.tau)
    assert caught[0].message.code == "cut-trees"


def test_a_wide_vine_is_given_only_some_of_its_cut_trees():
    fit = vine(np.random.default_rng(0).standard_normal((300, 30)), **GAUSSIAN)
    deeper = fit._estimate.with_cut_trees(fit._sample)
    assert deeper.has_cut_trees
    assert 170 < len(deeper.edges) - len(fit.edges) <= 200


@pytest.mark.slow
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


@pytest.mark.parametrize("options", [pytest.param({}, marks=pytest.mark.slow), GAUSSIAN])
def test_a_varying_copula_has_about_its_own_standard_errors(options, table):
    fit = varying("a + b ~ x", table, **options)
    result = boot(fit, 59)
    pd.testing.assert_series_equal(result.params[fit.params.index], fit.params, check_names=False)
    np.testing.assert_allclose(result.bse[fit.bse.index], fit.bse, rtol=0.35)


@pytest.mark.slow
def test_resamples_do_not_overstate_the_weak_end_of_a_varying_copula():
    """A base that was fitted to repeated rows, and then scaled, raised τ there by 0.025."""
    shifts = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        parts = [lc.family("gumbel", theta).rvs(150, rng) for theta in (1.2, 2.2)]
        rows = pd.DataFrame(np.vstack(parts), columns=["a", "b"]).assign(x=np.repeat([0, 1], 150))
        fit = varying("a + b ~ 1", rows, "x")
        for refit in islice(refits(fit, seed), 8):
            shifts.append(type(fit)(*refit).at({"x": 0}).tau - fit.at({"x": 0}).tau)
    assert abs(np.mean(shifts)) < 0.016


def test_a_varying_copula_fitted_again_to_its_own_rows_is_unchanged(table):
    fit = varying("a + b ~ x", table)
    result = boot(fit)
    again = result._estimate.refit(fit._sample, reselect=False)
    np.testing.assert_allclose(again.coefficients, fit.params, atol=0.01)


@pytest.mark.slow
def test_a_varying_copula_can_choose_again(table):
    result = boot(varying("a + b ~ x", table), reselect=True)
    assert "N chosen again" in repr(result) and np.isfinite(result.draws).all(axis=None)


@pytest.mark.slow
def test_blocks_widen_the_intervals_of_a_time_series(table):
    repeated = table.loc[table.index.repeat(6)[:600]].reset_index(drop=True)
    fit = vine(repeated, ABC, truncate=1, **GAUSSIAN)
    assert (boot(fit, 39, block=24).bse > 1.5 * boot(fit, 39).bse).all()


def test_what_has_no_meaning_is_refused(table):
    fit = vine(table, ABC, **GAUSSIAN)
    with pytest.raises(lc.ArgumentError, match="keeps its structure"):
        boot(fit, reselect=True)
    with pytest.raises(lc.ArgumentError, match="no order"):
        boot(varying("a + b ~ x", table, **GAUSSIAN), reselect=True)
    with pytest.raises(lc.ArgumentError, match="Use interval"):
        boot(fit).pdf_band(0.5, 0.5)
    with pytest.raises(lc.ArgumentError, match="cannot go with these weights"):
        boot(vine(table, ABC, weights="w", **GAUSSIAN), block=5)
    with pytest.raises(lc.ArgumentError, match="the same quantities"):
        boot(fit).interval(lambda other: np.zeros(1 if other.llf == fit.llf else 2))


@pytest.mark.parametrize("name", ["vine", "varying", "multivariate"])
def test_a_file_without_its_rows_is_refused(name, table, tmp_path):
    FIXED_MODELS[name](table).save(tmp_path / "fit.json", data=False)
    with pytest.raises(lc.DataError, match="needs the training rows"):
        boot(lc.load(tmp_path / "fit.json"))


def test_a_vine_of_a_dask_frame_is_refused(table):
    fit = vine(dd.from_pandas(table[ABC], npartitions=2), **CHAIN)
    with pytest.raises(lc.DataError, match="needs every row in memory"):
        boot(fit)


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


@pytest.mark.slow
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


def test_a_resample_under_a_formula_is_not_saved_to_a_file_that_would_not_open(table, tmp_path):
    fit = varying("a + b ~ x", table, family="gaussian")
    resampled = type(fit)(*next(refits(fit, 0)))
    with pytest.raises(lc.StorageError, match="resamples"):
        resampled.save(tmp_path / "fit.json")
    assert not list(tmp_path.iterdir())
