"""How a vine reads each kind of column, and gives it back."""

import datetime
import pickle

import dask.dataframe
import numpy as np
import pandas as pd
import pyarrow
import pytest
from scipy import stats

import lancopula as lc
from lancopula.data.ranks import rank
from lancopula.marginals.ranges import plain_ends
from tests.contract.trial import reloaded
from tests.support import fit, normal_pair

ROWS = 400
BASE = normal_pair(ROWS, 0.7)
SCORE = 0.7 * BASE["x"].to_numpy() + 0.7 * np.random.default_rng(1).normal(size=ROWS)
COLOURS = np.array(["teal", "red", "olive", "blue"])[np.digitize(SCORE, [-0.7, 0, 0.7])]
DAYS = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.round(200 * SCORE), "D")
HOURS = DAYS + pd.to_timedelta(np.arange(ROWS) % 24, "h")
MINUTES = pd.Series(pd.to_timedelta(np.round(100 * np.exp(SCORE)), "min"))
TYPED = {
    "objects": pd.Series(COLOURS, dtype=object),
    "string": pd.array(COLOURS, "string"),
    "arrow text": pd.array(COLOURS, pd.ArrowDtype(pyarrow.string())),
    "arrow dictionary": pd.arrays.ArrowExtensionArray(pyarrow.array(COLOURS).dictionary_encode()),
    "unused category": pd.Categorical(COLOURS, ["teal", "unused", "red", "blue", "olive"]),
    "numbered category": pd.Categorical(7 * np.digitize(SCORE, [-0.7, 0, 0.7])),
    "mixed objects": pd.Series(np.array([1, "2+", 2.5], object)[np.digitize(SCORE, [-0.5, 0.5])]),
    "int8": (10 * SCORE).astype("int8"),
    "uint16": (30 * np.exp(SCORE)).astype("uint16"),
    "float32": SCORE.astype("float32"),
    "arrow boolean": pd.array(SCORE > 0, "bool[pyarrow]"),
    "seconds": DAYS.as_unit("s"),
    "nanoseconds": HOURS.as_unit("ns"),
    "zoned hours": HOURS.tz_localize("UTC").tz_convert("America/New_York"),
    "text with a zone": HOURS.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "date objects": pd.Series(DAYS.date, dtype=object),
    "months": DAYS.to_period("M"),
    "arrow date": pd.array(DAYS.date, "date32[pyarrow]"),
    "arrow moment": pd.Series(HOURS.tz_localize("UTC")).astype("timestamp[ms, tz=UTC][pyarrow]"),
    "duration": MINUTES,
    "arrow duration": MINUTES.astype("duration[s][pyarrow]"),
    "constant": np.full(ROWS, 7),
    "constant date": pd.Series([pd.Timestamp("2020-01-01", tz="UTC")] * ROWS),
}


def vine(table, *columns, **options):
    return lc.LancasterVine.fit(table, *columns, progress=False, **options)


@pytest.mark.parametrize("name", TYPED)
def test_a_column_comes_back_in_its_own_type(name):
    table = BASE.assign(c=TYPED[name])[["x", "c", "y"]]
    model = vine(table, family="gaussian")
    drawn = model.simulate(200, rng=0)
    pd.testing.assert_series_equal(drawn.dtypes, table.dtypes)
    assert set(drawn["c"].tolist()) <= set(table["c"].tolist())
    for twin in (reloaded(model), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(twin.simulate(200, rng=0), drawn)

    value = table["c"].tolist()[3]
    assert model.simulate(3, {"c": value}, rng=0)["c"].tolist() == [value] * 3
    holed = table[:20].assign(c=table["c"][:20].mask(np.arange(20) % 3 == 0))
    filled = model.impute(holed)
    pd.testing.assert_series_equal(filled.dtypes, holed.dtypes)
    assert filled["c"].notna().all()


class TestLabels:
    TABLE = BASE.assign(c=COLOURS, d=np.where(BASE["y"] > 0, "p", "q"))

    @pytest.mark.parametrize("missing", ["drop", "keep"])
    def test_spelling_and_order_do_not_change_the_fit(self, missing):
        table = self.TABLE.mask(np.random.default_rng(0).random(self.TABLE.shape) < 0.05)
        new = {"teal": "a", "red": "z", "olive": "b", "blue": "y", "p": "second", "q": "first"}
        model = vine(table, missing=missing)
        drawn = model.simulate(30, rng=0).replace(new)
        for other in (table, table[::-1], table[["d", "y", "c", "x"]]):
            twin = vine(other.replace(new), missing=missing)
            assert twin.edges["llf"].sum() == pytest.approx(model.edges["llf"].sum(), rel=1e-6)
            pd.testing.assert_frame_equal(twin.simulate(30, rng=0)[drawn.columns], drawn)

    def test_many_labels_keep_their_own_means_on_unrelated_columns(self):
        """No one order makes both columns smooth in the label."""
        rng = np.random.default_rng(0)
        group = rng.integers(25, size=2000)
        means = rng.normal(size=(25, 2))
        table = pd.DataFrame(means[group] + 0.4 * rng.normal(size=(2000, 2)), columns=["a", "b"])
        table["group"] = [f"g{number}" for number in group]
        drawn = vine(table).simulate(20_000, rng=0)
        gaps = drawn.groupby("group").mean() - table.groupby("group").mean()
        assert gaps.abs().max(axis=None) < 0.3

    def test_a_summary_and_a_plot_show_no_sign(self):
        model = vine(BASE.assign(c=COLOURS))
        rows = [line for line in model.summary().as_text().splitlines() if ", " in line[:6]]
        assert {"±" in line for line in rows if "c" in line[:4]} == {True}
        assert {"±" in line for line in rows if "c" not in line[:4]} == {False}
        assert r"$\pm$" in model.summary().as_latex()
        assert any("±" in text.get_text() for text in model.plot().axes[0].texts)
        ticks = [tick.get_text() for tick in model.plot("pairs").axes[1].get_yticklabels()]
        assert set(ticks) == set(COLOURS)

    def test_the_plot_of_columns_has_the_samples_shares(self):
        model = vine(BASE.assign(c=COLOURS, day=DAYS, wait=MINUTES))
        ax = model.plot("columns").axes[2]
        real, drawn = np.reshape([bar.get_width() for bar in ax.patches], (2, -1))
        shares = pd.Series(COLOURS).value_counts(normalize=True)
        assert real == pytest.approx(shares[[tick.get_text() for tick in ax.get_yticklabels()]])
        assert drawn == pytest.approx(real, abs=0.02)

    def test_the_prediction_is_the_likeliest_label(self):
        model = vine(self.TABLE)
        chances = model.predict_proba(self.TABLE[:30], "c")
        assert list(chances) == sorted(set(COLOURS))
        assert (
            model.predict(self.TABLE[:30], column="c").tolist() == chances.idxmax(axis=1).tolist()
        )

    @pytest.mark.parametrize(
        "ask",
        [
            lambda model: model.probability({"c": lc.above("red")}),
            lambda model: model.exceedance({"d": "p"}),
            lambda model: model.predict({"x": 0}, 0.9, column="c"),
            lambda model: model.predict({"x": 0}, "mean", column="c"),
            lambda model: model.risk({"c": 1}),
            lambda model: model.distributions["c"].cdf("red"),
            lambda model: model.distributions["c"].ppf(0.5),
            lambda model: model.joint.cdf(TestLabels.TABLE[:2]),
        ],
    )
    def test_what_needs_an_order_is_refused(self, ask):
        with pytest.raises(lc.ArgumentError, match="'[cd]' holds"):
            ask(vine(self.TABLE, family="gaussian"))

    def test_an_unseen_label_is_an_error(self):
        model = vine(self.TABLE, family="gaussian")
        rows = self.TABLE[:2].assign(c="Red", x=np.nan)
        for ask in (model.impute, model.log_density, lambda rows: model.predict(rows, column="x")):
            with pytest.raises(lc.DataError, match="'c' holds 'Red'.*Did you mean 'red'"):
                ask(rows)

    @pytest.mark.parametrize("how", ["dropped", "no weight", "dask", "censored"])
    def test_a_label_that_only_unused_rows_have_leaves_the_fit_as_it_was(self, how):
        rest = self.TABLE.assign(w=1.0, seen=np.arange(ROWS) % 5 > 0)
        unused = {"w": 0.0} if how == "no weight" else {"x": np.nan}
        table = pd.concat([rest[:3].assign(c="pink", **unused), rest], ignore_index=True)
        if how == "dask":
            table = dask.dataframe.from_pandas(table, npartitions=3)
        options = {"weights": "w", "family": "gaussian"}
        if how == "censored":
            options["events"] = {"y": "seen"}
        model, plain = (vine(one, list("xycd"), **options) for one in (table, rest))
        assert model.tau.to_numpy() == pytest.approx(plain.tau.to_numpy(), abs=0.005)
        assert list(model.predict_proba(rest[:1], "c")) == sorted(set(COLOURS))

    def test_an_arrow_table_that_came_from_pandas_keeps_its_dictionary(self):
        table = BASE.assign(c=TYPED["arrow dictionary"]).set_axis(np.arange(ROWS) ** 2)
        model = vine(pyarrow.Table.from_pandas(table), family="gaussian")
        assert model.columns == ("x", "y", "c")
        assert model.llf == pytest.approx(vine(table, family="gaussian").llf)

    def test_a_warning_of_a_poor_fit_shows_no_sign(self):
        with pytest.warns(lc.LancopulaWarning, match=r"gives ±0\.0\d, where the sample has ±0\.\d"):
            vine(pd.DataFrame({"score": SCORE, "c": COLOURS}), truncate=0)

    @pytest.mark.parametrize(
        ("label", "sign"), [(" NA", "na_values"), (" ", "na_values"), ("Red", "spell")]
    )
    def test_a_label_that_may_be_a_slip_is_flagged(self, label, sign):
        with pytest.warns(lc.LancopulaWarning, match=sign):
            vine(BASE.assign(c=[label, *COLOURS[1:].tolist()]), family="gaussian")

    def test_another_fits_order_is_not_mixed_in(self):
        model = vine(BASE.assign(c=COLOURS), family="gaussian")
        other = vine(BASE.assign(c=np.roll(COLOURS, 1)), family="gaussian")
        with pytest.raises(lc.ArgumentError, match="order of its own fit"):
            model.with_margins(*other.distributions.values())

    def test_yes_is_above_no_and_other_labels_are_explained(self):
        is_high = BASE["y"] > -0.5
        as_booleans = fit(BASE.assign(y=is_high), family="gaussian")
        as_text = fit(BASE.assign(y=np.where(is_high, "Yes", "No")), family="gaussian")
        assert as_text.tau == as_booleans.tau > 0.4
        other = fit(BASE.assign(y=np.where(is_high, "cat", "dog")), family="gaussian")
        assert other.tau == pytest.approx(-as_text.tau, abs=1e-3)
        assert "'dog' as higher than 'cat'" in " ".join(other.diagnostics["message"])


class TestTimes:
    def test_answers_are_those_of_the_number_of_days(self):
        numbers = (DAYS - pd.Timestamp("1970-01-01")).days
        dated, plain = (vine(BASE.assign(c=c), distributions="smooth") for c in (DAYS, numbers))
        day = pd.Timestamp("2020-03-01")
        expected = plain.probability({"c": lc.above(18322)}, {"x": 1})
        for limit in (day, "2020-03-01", day.date(), np.datetime64(day, "ns")):
            assert dated.probability({"c": lc.above(limit)}, {"x": 1}) == pytest.approx(expected)
        median = plain.predict({"x": 1, "y": 1}).item()
        assert dated.predict({"x": 1, "y": 1}).item() == pd.Timestamp(int(median), unit="D")
        assert dated.quantile(0.3)["c"] == pd.Timestamp(int(plain.quantile(0.3)["c"]), unit="D")
        assert dated.distributions["c"].ppf(0.3) == dated.quantile(0.3)["c"]

    def test_smooth_draws_keep_to_the_local_calendar(self):
        table = BASE.assign(
            day=DAYS.tz_localize("Europe/Paris"), month=HOURS.to_period("M").start_time
        )
        table["month"] = table["month"].sample(frac=1, random_state=0).to_numpy()
        drawn = vine(table, distributions="smooth", family="gaussian").simulate(2000, rng=0)
        assert (drawn["day"] == drawn["day"].dt.normalize()).all()
        assert not drawn["day"].isin(table["day"]).all()
        assert (drawn["month"].dt.day == 1).all()

    def test_what_is_not_a_time_is_refused(self):
        model = vine(BASE.assign(day=DAYS, wait=MINUTES[::-1].to_numpy()), family="gaussian")
        assert model.probability({"wait": lc.below(datetime.timedelta(minutes=100))}) == (
            pytest.approx(np.mean(MINUTES.dt.total_seconds() <= 6000))
        )
        for event in ({"day": 5}, {"day": lc.above(5)}, {"wait": lc.above(5)}):
            with pytest.raises(lc.DataError, match="is not"):
                model.probability(event)

    def test_a_warning_gives_dates_as_dates(self):
        model = vine(BASE.assign(day=DAYS), distributions="smooth", family="gaussian")
        with pytest.warns(
            lc.LancopulaWarning, match=f"'day' lies beyond .* to {DAYS.max().date()}"
        ):
            model.probability({"day": lc.above("2030-01-01")})

    def test_text_that_could_be_two_dates_is_refused(self):
        texts = [f"{1 + row % 12:02}/{1 + row % 11:02}/2020" for row in range(ROWS)]
        with pytest.raises(lc.DataError, match="'c'.*day or the month"):
            vine(BASE.assign(c=texts))


class TestColumnsThatAreNotModelled:
    IDS = [f"id{row}" for row in range(ROWS)]

    def test_an_identifier_is_left_out_or_refused(self):
        table = BASE.assign(id=self.IDS)
        with pytest.warns(lc.LancopulaWarning, match="'id' is left out.*identifier"):
            model = vine(table)
        assert list(model.simulate(2)) == ["x", "y"]
        assert model.impute(table.assign(x=np.nan))["id"].tolist() == self.IDS
        with pytest.raises(lc.ArgumentError, match="the fit left it out"):
            model.probability({"id": "id1"})
        with pytest.raises(lc.DataError, match="'id' cannot be modelled"):
            vine(table, ["x", "y", "id"])

    def test_numbered_rows_are_modelled_with_a_warning(self):
        with pytest.warns(lc.LancopulaWarning, match="'patient_id' looks like an identifier"):
            assert vine(BASE.assign(patient_id=range(ROWS))).dim == 3

    def test_the_limit_on_labels(self):
        table = normal_pair(1000)
        assert vine(table.assign(c=[f"g{row % 200}" for row in range(1000)])).dim == 3
        with pytest.warns(lc.LancopulaWarning, match="the limit is 200 labels"):
            assert vine(table.assign(c=[f"g{row % 201}" for row in range(1000)])).dim == 2

    def test_a_constant_is_carried_and_drops_no_row(self):
        table = BASE.assign(c=pd.Series("k", BASE.index).mask(BASE["x"] > 0))
        model = vine(table)
        assert (model.nobs, model.columns) == (ROWS, ("x", "y"))
        assert set(model.impute(table)["c"]) == {"k"}
        with pytest.raises(lc.ArgumentError, match="always holds 'k'"):
            model.simulate(1, {"c": "other"})
        with pytest.warns(lc.LancopulaWarning, match="knows nothing of its other values"):
            model.predict({"x": 0, "c": "other"})

    def test_a_column_that_varies_only_in_dropped_rows_is_flagged(self):
        table = BASE.assign(c=np.arange(ROWS) < 3, x=BASE["x"].mask(np.arange(ROWS) < 3))
        with pytest.warns(lc.LancopulaWarning, match="'c' is carried as a constant"):
            assert not vine(table).simulate(5)["c"].any()

    def test_an_empty_column_stays_empty_or_is_refused(self):
        table = BASE.assign(c=np.nan)
        with pytest.warns(lc.LancopulaWarning, match="'c' is empty"):
            model = vine(table)
        assert reloaded(model).simulate(3)["c"].isna().all()
        with pytest.raises(lc.DataError, match="'c' is empty"):
            vine(table, ["x", "y", "c"])

    def test_too_few_columns_are_named(self):
        with pytest.raises(lc.DataError, match="has 1. These are constant or empty: 'y'"):
            vine(BASE.assign(y=1))

    @pytest.mark.parametrize(
        ("cells", "remedy"),
        [
            (["1,5", "2,5", "3,25", "4,5"], "decimal=','"),
            (["10%", "20%", "30%", "40%"], "rstrip"),
            (["$5", "$6", "$7", "$8"], "symbols"),
            (["1", "2", "3", "?"], "na_values"),
            ([[1], [2], [3], [4]], "lists"),
        ],
    )
    def test_numbers_that_were_misread_are_not_taken_for_labels(self, cells, remedy):
        with pytest.raises(lc.DataError, match=f"'c'.*{remedy}"):
            vine(BASE.assign(c=cells * (ROWS // 4)))


class TestWholeNumbers:
    @staticmethod
    def distribution(values, kind):
        table = pd.DataFrame({"x": values, "y": np.random.default_rng(0).random(len(values))})
        model = fit(table, family="independence", distributions={"x": kind})
        return model, model.distributions["x"]

    @pytest.mark.parametrize("kind", ["smooth", "auto", "tails"])
    @pytest.mark.parametrize("zeros", [0, 0.3])
    def test_masses_add_up_and_match_the_draws_and_the_truth(self, kind, zeros):
        truth = stats.nbinom(3, 0.1)
        rng = np.random.default_rng(1)
        model, own = self.distribution(truth.rvs(3000, rng) * (rng.random(3000) >= zeros), kind)
        x = np.arange(-2, 2000)
        assert own.pmf(x).cumsum() == pytest.approx(own.cdf(x), abs=1e-9)
        assert own.cdf([-1, 1999]) == pytest.approx([0, 1], abs=1e-6)
        assert own.cdf(x[2:]) == pytest.approx(zeros + (1 - zeros) * truth.cdf(x[2:]), abs=0.03)
        assert (own.ppf(own.cdf(x[2:90])) == x[2:90]).all()
        drawn = model.simulate(20_000, rng=0)["x"]
        assert drawn.dtype == np.int64
        assert [np.mean(drawn <= k) for k in (0, 20)] == pytest.approx(own.cdf([0, 20]), abs=0.01)
        assert reloaded(model).distributions["x"].pmf(x) == pytest.approx(own.pmf(x))

    @pytest.mark.parametrize("kind", ["smooth", "auto"])
    @pytest.mark.parametrize("is_whole", [True, False])
    def test_a_range_that_plainly_ends_is_kept_but_nothing_is_impossible(self, kind, is_whole):
        ages = np.random.default_rng(2).uniform(18, 91, 1000)
        model, own = self.distribution(np.floor(ages) if is_whole else ages, kind)
        drawn = model.simulate(20_000, rng=0)["x"]
        assert drawn.between(17.5, 91.5).all()
        assert np.mean(drawn < 25) == pytest.approx(7 / 73, abs=0.02)
        assert 0 < own.pdf(100) < 1e-6

    @pytest.mark.parametrize("seed", range(12))
    def test_any_range_gives_a_distribution_near_the_samples(self, seed):
        """Narrow ranges far from 0, as dates are, and wide ones on both sides of it."""
        rng = np.random.default_rng(seed)
        start = rng.choice([-1, 0, 1]) * 10 ** rng.uniform(1, 9)
        values = np.floor(start + 10 ** rng.uniform(1.5, 4) * rng.beta(1, 1 + seed % 3, 400))
        model, own = self.distribution(values, "smooth")
        x = np.quantile(values, [0, 0.1, 0.5, 0.9, 1], method="lower")
        assert own.cdf(x) == pytest.approx(np.mean(values[:, None] <= x, axis=0), abs=0.05)
        assert np.isfinite(reloaded(model).simulate(500, rng=0)["x"]).all()

    def test_a_normal_tail_is_seldom_taken_for_an_end(self):
        for size in (150, 1000):
            samples = np.random.default_rng(size).normal(size=(500, size))
            ends = np.array([plain_ends(rank(values)[0]) for values in samples])
            assert np.isfinite(ends).mean() < 0.02

    def test_a_row_with_one_extreme_among_many_whole_columns_is_not_called_far(self):
        scores = np.random.default_rng(0).multivariate_normal(
            np.zeros(6), 0.4 + 0.6 * np.eye(6), 500
        )
        table = pd.DataFrame(np.round(300 * scores))
        model = vine(table, distributions="smooth", family="gaussian", target=5)
        largest = table.loc[[table[0].idxmax()]].round(-2).clip(-300, 300)
        largest[0] = table[0].max()
        assert model.predict(largest).item() > 0

    def test_integers_too_large_for_a_float_keep_their_type(self):
        values = (10 ** np.random.default_rng(1).uniform(9, 17, 500)).astype(np.int64)
        model, _ = self.distribution(values, "smooth")
        assert model.simulate(500, rng=0)["x"].dtype == np.int64

    def test_draws_that_a_narrow_type_cannot_hold_are_whole_floats(self):
        values = np.random.default_rng(0).normal(100, 10, 100).clip(0, 127).astype(np.int8)
        drawn = self.distribution(values, "smooth")[0].simulate(20_000, rng=0)["x"]
        assert drawn.min() > 0 and drawn.max() > 127
        assert not (drawn % 1).any()

    def test_a_family_that_the_user_names_is_not_rounded(self):
        model, _ = self.distribution(np.random.default_rng(0).poisson(300, 500), "norm")
        assert (model.simulate(50, rng=0)["x"] % 1).all()
