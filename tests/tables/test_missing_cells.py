"""missing="keep", `impute`, and answers with cells integrated out, against normal theory."""

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from scipy import special, stats

import lancopula as lc
from tests.contract.trial import reloaded
from tests.support import fit, from_formula, normal_pair

NAMES = list("abcde")
TRUTH = 0.75 ** np.abs(np.subtract.outer(range(5), range(5))) * 0.7 + 0.3


def normal_rows(size, seed):
    values = np.random.default_rng(seed).multivariate_normal(np.zeros(5), TRUTH, size)
    return pd.DataFrame(values, columns=NAMES)


def with_holes(table, share, seed=0):
    return table.mask(np.random.default_rng(seed).random(table.shape) < share)


def vine(table, **options):
    return lc.LancasterVine.fit(table, missing="keep", progress=False, **options)


@pytest.fixture(scope="module")
def gaussian():
    """A normal model, and the correlations that it has exactly."""
    path = {"structure": NAMES, "truncate": None, "family": "gaussian"}
    model = vine(with_holes(normal_rows(800, 0), 0.1), distributions=stats.norm(), **path)
    correlation = np.eye(5)
    for at, edge in model.edges.iterrows():
        pair = [NAMES.index(edge["first"]), NAMES.index(edge["second"])]
        given = [NAMES.index(name) for name in edge["given"]]
        across = correlation[np.ix_(pair, given)]
        explained = across @ np.linalg.solve(correlation[np.ix_(given, given)], across.T)
        partial = np.sin(np.pi / 2 * model.pair(at).tau)
        value = explained[0, 1] + partial * np.sqrt(np.prod(1 - explained.diagonal()))
        correlation[pair, pair[::-1]] = value
    return model, correlation


def conditional_normal(correlation, row):
    """The mean and the covariance of a row's missing cells."""
    absent = np.isnan(row)
    slopes = np.linalg.solve(correlation[~absent][:, ~absent], correlation[~absent][:, absent]).T
    covariance = correlation[absent][:, absent] - slopes @ correlation[~absent][:, absent]
    return slopes @ row[~absent], covariance


@pytest.mark.filterwarnings("ignore:This answer lies far beyond")
class TestAgainstNormalTheory:
    """The rows have some thirty patterns of missing cells, and the last is empty."""

    ROWS = with_holes(normal_rows(120, 1), 0.35, 1).reindex(range(121))

    def test_filled_cells_are_conditional_medians(self, gaussian):
        model, correlation = gaussian
        filled = model.impute(self.ROWS).to_numpy()
        for row, found in zip(self.ROWS.to_numpy(), filled, strict=True):
            mean, covariance = conditional_normal(correlation, row)
            assert (np.abs(found[np.isnan(row)] - mean) < 0.35 * covariance.diagonal() ** 0.5).all()
            assert (found[~np.isnan(row)] == row[~np.isnan(row)]).all()

    def test_draws_are_joint(self, gaussian):
        model, correlation = gaussian
        rows = pd.concat([self.ROWS] * 12, ignore_index=True)
        joint = model.with_margins(*model.distributions.values())
        (drawn,) = joint.impute(rows, draws=1, rng=0)
        pairs = []
        for row, found in zip(rows.to_numpy(), drawn.to_numpy(), strict=True):
            mean, covariance = conditional_normal(correlation, row)
            if len(mean) > 1:
                residuals = found[np.isnan(row)] - mean
                pairs.append(np.linalg.solve(np.linalg.cholesky(covariance), residuals)[:2])
        assert np.cov(np.transpose(pairs)) == pytest.approx(np.eye(2), abs=0.15)
        assert stats.kstest(np.ravel(pairs), "norm").pvalue > 0.001

    def test_the_density_is_that_of_the_cells_present(self, gaussian):
        model, correlation = gaussian
        expected = []
        for row in self.ROWS.to_numpy():
            seen = ~np.isnan(row)
            own = correlation[seen][:, seen]
            expected.append(
                stats.multivariate_normal.logpdf(row[seen], cov=own) if seen.any() else 0
            )
        assert model.log_density(self.ROWS).to_numpy() == pytest.approx(expected, abs=0.06)

    def test_predictions_and_chances_integrate_cells_out(self, gaussian):
        model, correlation = gaussian
        rows = self.ROWS[-60:]
        parts = [conditional_normal(correlation, row) for row in rows.assign(a=np.nan).to_numpy()]
        truth = stats.norm([mean[0] for mean, _ in parts], [one[0, 0] ** 0.5 for _, one in parts])
        assert model.predict(rows, 0.8, column="a").tolist() == pytest.approx(
            truth.ppf(0.8), abs=0.08
        )
        chances = model.probability({"a": lc.above(0.3)}, given=rows)
        assert chances.index.equals(rows.index)
        assert chances.tolist() == pytest.approx(truth.sf(0.3), abs=0.03)

    def test_the_likelihood_counts_only_what_was_seen(self, gaussian):
        model, correlation = gaussian
        total = 0
        for row in with_holes(normal_rows(800, 0), 0.1).to_numpy():
            seen = ~np.isnan(row)
            total += stats.multivariate_normal.logpdf(row[seen], cov=correlation[seen][:, seen])
            total -= stats.norm.logpdf(row[seen]).sum()
        assert model.llf == pytest.approx(total, rel=0.02)


def missing_where_x_is_high(size, seed=0):
    table = normal_pair(size, 0.7, seed)
    luck = np.random.default_rng(seed + 1).random(size)
    return table, table.assign(y=table["y"].mask(luck < special.expit(2 * table["x"] - 0.5)))


class TestMissingAtRandom:
    @pytest.mark.parametrize(
        "model_of", [vine, lambda *given, **more: fit(*given, missing="keep", **more)]
    )
    @pytest.mark.parametrize("kind", ["empirical", "norm"])
    def test_the_distribution_and_the_copula_are_those_of_the_whole_table(self, model_of, kind):
        whole, table = missing_where_x_is_high(4000)
        assert table["y"].mean() < whole["y"].mean() - 0.3
        model = model_of(table, distributions=kind)
        levels = [0.1, 0.5, 0.9]
        assert model.nobs == 4000
        assert model.quantile(levels)["y"].tolist() == pytest.approx(
            whole["y"].quantile(levels), abs=0.1
        )
        drawn = model.simulate(20_000, rng=0)
        assert drawn["x"].corr(drawn["y"]) == pytest.approx(0.7, abs=0.04)

    def test_a_large_table_whose_early_rounds_use_some_rows(self):
        whole, table = missing_where_x_is_high(12_000)
        drawn = vine(table).simulate(40_000, rng=0)
        assert drawn["y"].mean() == pytest.approx(whole["y"].mean(), abs=0.04)
        assert drawn["x"].corr(drawn["y"]) == pytest.approx(0.7, abs=0.03)

    def test_dependence_that_a_gaussian_copula_misses_is_kept(self):
        x, noise = np.random.default_rng(0).normal(size=(2, 2000))
        table = with_holes(pd.DataFrame({"x": x, "y": x**2 + 0.5 * noise}), 0.2)
        drawn = vine(table).simulate(10_000, rng=0)
        assert drawn["y"].corr(drawn["x"] ** 2) > 0.88

    def test_a_heavy_row_is_not_filled_with_one_draw(self):
        """The maximum-likelihood share of b is Σ P(a) P(b given a), from the rows that have b."""
        table = pd.DataFrame(
            {"a": [0, 0, 1, 1, 0, 1], "b": [0, 1, 0, 1, np.nan, np.nan]},
        ).assign(n=[1600, 400, 300, 700, 200, 1800])
        expected = (2200 * 0.2 + 2800 * 0.7) / 5000
        assert vine(table, weights="n").probability({"b": 1}) == pytest.approx(expected, abs=0.015)

    @pytest.mark.filterwarnings("ignore:Many missing cells")
    def test_errors_count_the_cells_that_were_seen(self):
        _, table = missing_where_x_is_high(600)
        model = fit(table, missing="keep", family="gaussian", distributions="norm")
        own = model.distributions["y"]
        assert own.bse["loc"] == pytest.approx(
            own.params["scale"] / table["y"].count() ** 0.5, rel=0.01
        )
        with pytest.warns(lc.LancopulaWarning, match="somewhat too small"):
            model.conf_int()
        assert model.joint_llf == pytest.approx(model.log_density(table).sum())
        resampled = model.bootstrap(59, rng=0, progress=False).bse
        assert resampled["y: loc"] > 1.15 * own.params["scale"] / 600**0.5

    def test_copies_differ_by_the_error_of_the_fit(self):
        """With the fit taken as certain, the copies' means would vary under half as much."""
        table = normal_pair(500, 0.2)
        table.loc[100:, "y"] = np.nan
        copies = vine(table, family="gaussian").impute(table, draws=30, rng=0, progress=False)
        assert np.std([copy["y"].mean() for copy in copies]) == pytest.approx(0.09, rel=0.4)

    def test_what_the_data_cannot_show_is_flagged(self):
        table = normal_rows(300, 0)
        table.loc[:149, "a"] = table.loc[150:, "b"] = np.nan
        with pytest.warns(lc.LancopulaWarning, match="both present in only 0"):
            vine(table, family="gaussian")
        table = normal_pair(1000, 0.97)
        with pytest.warns(lc.LancopulaWarning, match="'y' seem to lie beyond"):
            vine(table.assign(y=table["y"].mask(table["x"] > 0)), family="gaussian")


class TestEdgesOfTheFeature:
    TABLE = with_holes(normal_rows(200, 2)[["a", "b", "c"]], 0.1)

    def test_an_empty_row_is_dropped_and_a_nearly_empty_column_left_out(self):
        table = self.TABLE.reindex(range(203)).assign(rare=pd.Series([1.0, 2.0, 3.0]))
        with pytest.warns(lc.LancopulaWarning, match="'rare' is left out: it has only 3"):
            model = vine(table)
        assert model.n_dropped == table[["a", "b", "c"]].isna().all(axis=1).sum() >= 3

    def test_a_table_with_no_complete_row_names_the_remedy(self):
        table = self.TABLE.assign(a=self.TABLE["a"][:100], b=self.TABLE["b"][100:])
        with pytest.raises(lc.DataError, match="'[ab]' lacks.*missing='keep'"):
            lc.LancasterVine.fit(table)

    @pytest.mark.filterwarnings("ignore:This answer lies far beyond")
    def test_without_keep_an_incomplete_row_still_gets_no_answer(self):
        model = lc.LancasterVine.fit(self.TABLE, distributions="norm")
        incomplete = self.TABLE[["a", "b"]].isna().any(axis=1)
        assert model.predict(self.TABLE, column="c").isna().equals(incomplete)
        chances = model.probability({"c": lc.above(0)}, given=self.TABLE)
        assert chances.isna().equals(incomplete)

    @pytest.mark.parametrize(
        "call",
        [
            lambda table: from_formula("a + b ~ c", table, missing="keep"),
            lambda table: fit(table, ["a", "b"], missing="keep", events={"a": table["c"] > 0}),
            lambda table: fit(table, ["a", "b"], missing="keep", cv=3),
            lambda table: fit(table, ["a", "b"], missing="keep").test_independence(),
            lambda table: fit(table, ["a", "b"], missing="keep").test_symmetry(),
            lambda table: lc.compare({"one": vine(table)}),
            lambda table: lc.compare_families(table, ["a", "b"], missing="keep"),
        ],
    )
    def test_what_would_be_invalid_is_refused(self, call):
        with pytest.raises(lc.LancopulaError, match="missing='keep'"):
            call(self.TABLE)

    def test_copies_do_not_need_every_rare_value_in_their_resamples(self):
        rows = np.arange(200)
        table = self.TABLE.assign(
            flag=rows == 7, kind=np.where(rows == 9, "odd", np.where(rows % 2, "p", "q"))
        )
        for copy in vine(table).impute(table.assign(a=np.nan), draws=6, rng=0, progress=False):
            assert copy["a"].notna().all() and copy["a"].std() > 0.5

    def test_a_resample_may_have_no_missing_cell(self):
        table = normal_rows(100, 3)[["a", "b", "c"]]
        table.loc[0, "a"] = np.nan
        copies = vine(table, family="gaussian").impute(table, draws=8, rng=0, progress=False)
        assert len({copy["a"][0] for copy in copies}) > 4

    def test_copies_repeat_with_their_seed_and_keep_the_index(self):
        table = self.TABLE.set_axis(["same"] * 200)
        model = vine(table, family="gaussian")
        first, second = (one.impute(table, draws=2, rng=5) for one in (model, reloaded(model)))
        pd.testing.assert_frame_equal(first[1], second[1])
        assert first[0].index.equals(table.index) and not first[0].equals(first[1])
        with pytest.raises(lc.ArgumentError, match="rng does not apply"):
            model.impute(table, rng=5)
        with pytest.warns(lc.LancopulaWarning, match="saved without its rows"):
            reloaded(model, data=False).impute(table, draws=2)

    @pytest.mark.parametrize("library", [polars.from_pandas, pyarrow.table])
    def test_other_libraries_get_their_own_tables_back(self, library):
        table = lc.datasets.load("penguins")[["species", "sex", "body_mass_g"]]
        table = with_holes(table.astype({"species": "category", "body_mass_g": "Int32"}), 0.1)
        model = vine(table, family="gaussian")
        given = library(table)
        filled = model.impute(given)
        assert type(filled) is type(given) and filled.schema == given.schema
        assert filled.to_pandas().to_numpy().tolist() == model.impute(table).to_numpy().tolist()

    def test_covariates_are_used_and_never_guessed(self):
        table = normal_pair(500).assign(t=np.linspace(0, 1, 500))
        table["y"] += 10 * table["t"]
        model = from_formula("x + y ~ t", table, family="gaussian", distributions="norm")
        rows = pd.DataFrame({"x": 0.0, "y": np.nan, "t": [0.1, 0.9]})
        assert model.impute(rows)["y"].tolist() == pytest.approx([1, 9], abs=0.3)
        chances = model.probability(
            {"y": lc.above(5)}, {"x": 0}, at=pd.DataFrame({"t": [0.4, 0.6]})
        )
        assert chances.tolist() == pytest.approx(stats.norm.sf(5, [4, 6], 0.75**0.5), abs=0.05)
        with pytest.raises(lc.DataError, match="Row 0 cannot be filled"):
            model.impute(rows.assign(t=np.nan))


def test_a_vine_of_censored_times_finds_their_copula():
    rng = np.random.default_rng(0)
    times = -special.log_ndtr(-rng.multivariate_normal(np.zeros(3), 0.5 + 0.5 * np.eye(3), 3000))
    end = rng.exponential(1.5, (3000, 1))
    table = pd.DataFrame(np.minimum(times, end), columns=list("abc"))
    events = dict(zip("abc", (times <= end).T, strict=True))
    model = lc.LancasterVine.fit(table, events=events, family="gaussian", progress=False)
    assert model.tau.to_numpy()[np.triu_indices(3, 1)] == pytest.approx(1 / 3, abs=0.035)
    assert table.corr("kendall").to_numpy().min() > 0.42
    assert model.exceedance({"a": 1}) == pytest.approx(np.exp(-1), abs=0.03)
