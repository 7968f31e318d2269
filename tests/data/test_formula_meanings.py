"""A term means the same in new rows as in the fit, and what it means in statsmodels."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import lancopula as lc
from tests.support import from_formula, normal_pair

# With these residuals a median is the fitted mean, whether or not they fit.
NORMAL = {"distributions": stats.norm(), "family": "gaussian"}
pytestmark = pytest.mark.filterwarnings("ignore:The distribution of '.' does not fit")


@pytest.fixture
def table():
    rng, table = np.random.default_rng(5), normal_pair(300)
    table["age"], table["year"] = rng.uniform(20, 60, 300), rng.integers(1, 6, 300)
    table["treated"] = rng.random(300) < 0.5
    return table.assign(y=table["y"] + 0.1 * table["age"])


def centres(model, rows):
    return [model.distributions["y"].ppf(0.5, at=row) for row in rows.to_dict("records")]


def saved(model, folder, namespace=None, **options):
    model.save(folder / "model.json", **options)
    return lc.load(folder / "model.json", namespace=namespace)


@pytest.mark.parametrize(
    "terms",
    [
        "C(year) + year:age",
        "I(treated * age) + year",
        "I(~treated * age) + C(year) + I(year * age)",
    ],
)
@pytest.mark.parametrize("nullable", [False, True])
def test_a_number_stays_a_number(table, terms, nullable, tmp_path):
    rows = table[[name for name in ("age", "year", "treated") if name in terms]][:4]
    expected = smf.ols(f"y ~ {terms}", table).fit().predict(rows).tolist()
    model = from_formula(
        f"x + y ~ {terms}", table.convert_dtypes() if nullable else table, **NORMAL
    )
    for one in (model, saved(model, tmp_path), saved(model, tmp_path, data=False)):
        assert centres(one, rows) == pytest.approx(expected)


@pytest.mark.parametrize(
    "term",
    [
        "I(age - age.mean())",
        "I((age - np.mean(age)) / np.std(age))",
        "I(age / Q('age').max())",
        "I(age - age.iloc[0])",
        "I(age / age.size)",
        "center(age - age.quantile([0.2, 0.7]).iloc[0])",
    ],
)
def test_a_summary_keeps_its_training_value(table, term, tmp_path):
    rows = pd.DataFrame({"age": [25.0, 55.0]})
    expected = smf.ols("y ~ age", table).fit().predict(rows).tolist()
    model = from_formula(f"x + y ~ {term}", table, **NORMAL)
    copies = (
        saved(model, tmp_path),
        saved(model, tmp_path, data=False),
        pickle.loads(pickle.dumps(model)),
    )
    for one in (model, *copies):
        assert centres(one, rows) == pytest.approx(expected)


@pytest.mark.parametrize("ordered", [False, True])
def test_a_smooth_of_numbers_that_are_held_as_a_category(table, ordered):
    rows = pd.DataFrame({"year": table["year"].unique()[:2]})
    expected = centres(from_formula("x + y ~ s(year)", table, **NORMAL), rows)
    table["year"] = pd.Categorical(table["year"], ordered=ordered)
    found = centres(from_formula("x + y ~ s(year)", table, **NORMAL), rows)
    assert found == pytest.approx(expected)


def test_a_groups_level_counts_however_it_is_written(table):
    table["group"] = np.where(table["treated"], "a", "b")
    from_formula("x + y ~ s(age):C(group) + group", table)
    from_formula("x + y ~ s(age):group + C(Q('group'), Sum)", table)
    with pytest.warns(lc.LancopulaWarning, match="held to one level"):
        from_formula("x + y ~ s(age):group + C(year)", table)


def test_a_summary_counts_frequency_weights(table):
    table["n"] = np.where(table["age"] > 50, 4, 1)
    formula, rows = "x + y ~ I(np.abs(age - age.mean()))", pd.DataFrame({"age": [30.0]})
    options = {"family": "gaussian", "distributions": "norm"}
    repeated = from_formula(formula, table.loc[table.index.repeat(table["n"])], **options)
    weighted = from_formula(formula, table, weights="n", **options)
    assert centres(weighted, rows) == pytest.approx(centres(repeated, rows), abs=1e-5)


def test_cuts_at_quantiles_stay_where_they_were(table):
    model = from_formula(
        "x + y ~ C(np.digitize(age, np.quantile(age, [0.3, 0.6])))", table, **NORMAL
    )
    oldest = table.loc[table["age"] >= table["age"].quantile(0.6), "y"]
    assert centres(model, pd.DataFrame({"age": [58]})) == pytest.approx([oldest.mean()])


def standardized(values):
    return (values - values.mean()) / values.std()


@pytest.mark.parametrize(
    "term",
    [
        "standardized(age)",
        "age.rank()",
        "year.map(year.value_counts())",
        "C(pd.qcut(age, 3, labels=False))",
    ],
)
def test_a_term_that_reads_other_rows_warns_in_new_ones(table, term):
    model = from_formula(f"x + y ~ {term}", table)
    model.simulate(5, rng=0)
    with pytest.warns(lc.LancopulaWarning, match="depends on the other rows"):
        model.score(table[:50])


@pytest.mark.parametrize(
    "term", ["s(age)", "cr(age, df=4) - 1", "s(np.log(age))", "s(center(age)):treated + treated"]
)
def test_a_smooth_warns_outside_its_range(table, term, tmp_path):
    model = from_formula(f"x + y ~ {term}", table)
    at = {"treated": True} if "treated" in term else {}
    for one in (model, saved(model, tmp_path, data=False)):
        one.predict({"x": 0, "age": 59, **at})
        with pytest.warns(lc.LancopulaWarning, match="age.* is beyond the training range"):
            one.distributions["y"].ppf(0.5, at={"age": 80, **at})


def test_it_is_the_smooths_argument_that_has_a_range(table):
    model = from_formula("x + y ~ s(age % 10)", table, **NORMAL)
    assert centres(model, pd.DataFrame({"age": [505]})) == centres(
        model, pd.DataFrame({"age": [25]})
    )


def test_curves_by_group_with_one_level_are_pointed_out(table):
    from_formula("x + y ~ s(age):C(treated) + C(treated)", table)
    with pytest.warns(lc.LancopulaWarning, match=r"add the term C\(treated\)"):
        from_formula("x + y ~ s(age):C(treated)", table)


class TestDates:
    def trend(self, when, term="s(when)"):
        """y rises by 0.02 a day from the start of 2021."""
        table = normal_pair(300).assign(when=when)
        return from_formula(
            f"x + y ~ {term}", table.assign(y=table["y"] + 0.02 * table.index), **NORMAL
        )

    DAYS = pd.date_range("2021-01-01", periods=300)
    SPELLINGS = [
        "2021-07-20",
        "2021/07/20",
        "20 July 2021",
        "20/07/2021",
        datetime.date(2021, 7, 20),
        np.datetime64("2021-07-20"),
        pd.Timestamp("2021-07-20").as_unit("ns"),
    ]

    @pytest.mark.parametrize(
        "when",
        [
            DAYS.as_unit("s"),
            DAYS.as_unit("ns"),
            DAYS.date,
            DAYS.astype(str),
            DAYS.strftime("%d %B %Y"),
            DAYS.tz_localize("Asia/Tokyo"),
        ],
        ids=["seconds", "nanoseconds", "objects", "text", "month names", "zoned"],
    )
    def test_every_spelling_is_one_moment(self, when, tmp_path):
        expected = centres(self.trend(np.arange(300)), pd.DataFrame({"when": [200]}))
        model = self.trend(when)
        for one in (model, saved(model, tmp_path)):
            found = [one.distributions["y"].ppf(0.5, at={"when": day}) for day in self.SPELLINGS]
            assert found == pytest.approx(expected * len(found), abs=1e-6)

    @pytest.mark.parametrize("day", ["03/04/2021", "July 20", "21-07-05", 1626739200, "soon"])
    def test_an_unclear_one_is_refused(self, day):
        with pytest.raises(lc.DataError, match="ambiguous as a date|is not a date"):
            self.trend(self.DAYS).predict({"x": 0, "when": day})

    @pytest.mark.parametrize("term", ["bs(when, df=4)", "center(when)"])
    def test_a_transform_that_takes_no_dates_names_a_remedy_that_works(self, term):
        with pytest.raises(lc.DataError, match="cannot take the dates") as refusal:
            self.trend(self.DAYS, term)
        days = str(refusal.value).partition(": ")[2].rstrip(".")
        model = self.trend(self.DAYS, term.replace("when", days))
        assert model.distributions["y"].ppf(0.5, at={"when": "2021-07-20"}) == pytest.approx(
            4, abs=0.3
        )

    def test_zones(self):
        hours = pd.date_range("2021-10-30", periods=300, freq="10min", tz="Europe/Paris")
        model, moment = self.trend(hours, "when.dt.hour"), hours[60]
        same = [moment, moment.tz_convert("America/Lima"), moment.tz_convert("UTC").isoformat()]
        assert model.predict({"x": 0, "when": same}).nunique() == 1
        with pytest.raises(lc.DataError, match="clocks of Europe/Paris change"):
            model.predict({"x": 0, "when": "2021-10-31 02:30"})
        with pytest.warns(lc.LancopulaWarning, match="those that were fitted had none"):
            self.trend(self.DAYS).predict({"x": 0, "when": moment - pd.Timedelta(days=90)})

    def test_a_date_past_the_last_is_warned_of(self):
        with pytest.warns(lc.LancopulaWarning, match="when = 2030-01-01 00:00:00 is beyond"):
            self.trend(self.DAYS).distributions["y"].ppf(0.5, at={"when": "2030-01-01"})

    def test_so_is_one_in_a_varying_copulas_straight_line(self):
        table = normal_pair(300).assign(when=self.DAYS)
        model = lc.VaryingCopula.from_formula("x + y ~ 1", table, "I((when - when.min()).dt.days)")
        with pytest.warns(lc.LancopulaWarning, match="beyond the training range, 0 to 299"):
            model.dependence({"when": "2030-01-01"})

    def test_bare_dates_as_a_factor_are_pointed_out(self):
        for when in (self.DAYS[:5].date.repeat(60), self.DAYS.to_period("M")):
            with pytest.warns(lc.LancopulaWarning, match="holds dates, and is taken as a factor"):
                self.trend(when, "when")

    @pytest.mark.parametrize("term", ["when.dt.day_of_year", "I((when - when.min()).dt.days)"])
    def test_a_file_reads_parts_of_dates(self, term, tmp_path):
        model, rows = self.trend(self.DAYS, term), pd.DataFrame({"when": ["2021-07-20"]})
        assert centres(saved(model, tmp_path), rows) == pytest.approx([4], abs=0.2)


@pytest.mark.parametrize("name", ["offset", "np", "Q", "C", "a'b\") + x", np.str_("years"), 7])
def test_an_exposure_may_have_any_name(table, name, tmp_path):
    def offset(values):
        raise AssertionError("The formula does not call this.")

    years = table["age"] / 20
    table["x"] = np.random.default_rng(0).poisson(2 * years)
    expected = smf.poisson("x ~ C(year)", table, exposure=years).fit(disp=0).params
    table[name] = years
    options = {"distributions": {"x": "poisson"}, "exposure": name, "family": "gaussian"}
    model = saved(from_formula("x + y ~ C(year)", table, **options), tmp_path)
    law = model.distributions["x"]
    assert law.params.to_dict() == pytest.approx(expected.to_dict(), abs=1e-5)
    none = np.exp(-3 * np.exp(expected["Intercept"]))
    assert law.pmf(0, at={"year": 1, name: 3}) == pytest.approx(none, rel=1e-4)


def test_an_exposure_is_never_one_of_the_columns(table):
    table[["x", "y"]] = np.random.default_rng(0).poisson(table[["age"]] / 10, (300, 2))
    vine = lc.LancasterVine.from_formula("~ x + y", table, exposure="age", distributions="poisson")
    assert vine.columns == ("x", "y")
    rate = table["x"].sum() / table["age"].sum()
    assert vine.distributions["x"].params["Intercept"] == pytest.approx(np.log(rate))


def test_a_function_of_ones_own_is_not_swapped_for_patsys(table, tmp_path):
    def center(values):
        return np.log(values)

    model = from_formula("x + y ~ center(age)", table)
    for without in (
        saved(model, tmp_path),
        pickle.loads(pickle.dumps(model)),
        saved(model, tmp_path, {}),
    ):
        with pytest.raises(lc.StorageError, match="center"):
            without.score(table)
    assert saved(model, tmp_path, {"center": center}).score(table) == model.score(table)


@pytest.mark.parametrize(
    "term",
    [
        "bs(age, df=50000)",
        "cc(age, 30000)",
        "bs(age, degree=500)",
        "te(cr(age, df=100), cr(y, df=100))",
        "C(year, levels=range(10 ** 7))",
    ],
)
def test_an_oversize_term_is_refused_before_it_is_built(table, term):
    with pytest.raises(lc.DataError, match="limit"):
        from_formula(f"x + y ~ {term}", table)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_smooth_has_the_same_roughness_in_any_units(table, unit):
    table["y"] += np.sin(table["age"] / 4)
    rows = pd.DataFrame({"x": 0, "age": [25, 40, 55]})
    plain = from_formula("x + y ~ s(age)", table)
    scaled = from_formula("x + y ~ s(age)", table.assign(y=unit * table["y"]))
    assert (scaled.predict(rows) / unit).tolist() == pytest.approx(plain.predict(rows).tolist())
