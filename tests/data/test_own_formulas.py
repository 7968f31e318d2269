"""A formula for each column, and smooths that repeat or differ by group."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import lancopula as lc
from tests.contract.trial import reloaded
from tests.support import normal_pair

from_formula = lc.LancasterCopula.from_formula


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(5)
    rows = normal_pair(1500).assign(
        age=rng.uniform(-1, 1, 1500),
        sex=rng.choice(["f", "m"], 1500),
        years=rng.uniform(0.5, 2, 1500),
    )
    return rows.assign(
        x=rows.x + 2 * rows.age,
        y=rows.y + (rows.sex == "m"),
        n=rng.poisson(rows.years * np.exp(rows.age)),
        cost=rng.gamma(2, np.exp(rows.age)),
    )


def test_each_column_has_its_own_regression(table):
    formulas = ["x ~ age", "y ~ 0 + C(sex)"]
    fitted = from_formula(formulas, table, family="gaussian")
    x, y = (smf.ols(formula, table).fit() for formula in formulas)
    residuals = lc.LancasterCopula.fit({"x": x.resid, "y": y.resid}, family="gaussian")
    assert fitted.tau == pytest.approx(residuals.tau)
    at = {"age": 0.5, "sex": "m"}
    means = [one.predict(pd.DataFrame([at])).item() for one in (x, y)]
    exchanged = fitted.with_margins(*reversed(fitted.distributions.values()), names=["y", "x"])
    for model in (fitted, reloaded(fitted), reloaded(fitted, data=False), exchanged):
        found = [model.expect(lambda rows, name=name: rows[name], at=at, rng=0) for name in "xy"]
        assert found == pytest.approx(means, abs=0.005)

    # A distribution needs only the covariates that it follows.
    own = fitted.distributions["y"]
    assert own.ppf(0.5, at={"sex": "m"}) == own.ppf(0.5, at=at)
    with pytest.raises(lc.ArgumentError, match="every covariate.*'sex'"):
        own.ppf(0.5, at={"age": 0})
    assert all(formula in fitted.summary().as_text() for formula in formulas)


def test_a_column_may_have_no_covariates(table):
    fitted = from_formula(["x ~ age", "cost ~ 1"], table)
    assert fitted.distributions["cost"].ppf(0.5) == table.cost.quantile(0.5, "lower")
    ax = fitted.plot_predictions(at={"age": 1})
    x, cost = ax.collections[0].get_offsets().T
    plt.close(ax.figure)
    assert (x.mean(), cost.mean()) == pytest.approx((2, table.cost.mean()), rel=0.05)


def test_an_exposure_goes_only_to_the_counts(table):
    fitted = from_formula(
        ["n ~ age", "cost ~ age"], table, distributions=["poisson", "gamma"], exposure="years"
    )
    true = smf.glm("n ~ age", table, family=sm.families.Poisson(), exposure=table.years).fit()
    for model in (fitted, reloaded(fitted), pickle.loads(pickle.dumps(fitted))):
        n, cost = model.distributions.values()
        assert n.params.tolist() == pytest.approx(true.params.tolist(), abs=1e-5)
        assert list(cost.params.index) == ["Intercept", "age", "a"]
        assert cost.ppf(0.5, at={"age": 0}) == pytest.approx(1.678, rel=0.1)


def test_every_model_and_comparison_takes_a_list(table):
    formulas = ["x ~ age", "y ~ C(sex)"]
    tau = from_formula(formulas, table, family="gaussian").tau
    vine = lc.LancasterVine.from_formula([*formulas, "n + cost ~ 1"], table, family="gaussian")
    assert vine.tau.loc["x", "y"] == pytest.approx(tau, abs=0.01)
    varying = lc.VaryingCopula.from_formula(formulas, table, family="gaussian")
    assert list(varying.params.index) == ["Intercept", "C(sex)[T.m]", "age"]
    assert varying.constant.tau == pytest.approx(tau, abs=0.01)
    assert lc.compare_families(table, formulas, families=["gaussian"])["gaussian"].tau == tau
    groups = lc.test_equal(table, formulas, by=table.years > 1, n_boot=19, rng=0).groups
    assert groups["tau"].tolist() == pytest.approx([tau, tau], abs=0.06)


def test_columns_that_are_named_like_formulas_are_still_columns(table):
    named = table.rename(columns={"x": "a ~ b", "y": "c ~ d"})
    found = lc.compare_families(named, ["a ~ b", "c ~ d"], families=["frank"])
    assert found["frank"].columns == ("a ~ b", "c ~ d")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (["n ~ age", "cost ~ n"], "'n' is a response"),
        (["n ~ np.log(cost)", "cost ~ 1"], "'cost' is a response"),
        (["n ~ age"], "two columns or more"),
        (["n ~ age", "n ~ 1"], "on the left of 2 formulas"),
        (["n ~ age", "~ cost"], "no column on its left"),
        (["n ~ 1", "x ~ 1", "y ~ 1"], "LancasterVine"),
        (["n ~ age", 3], "as text"),
        (["n ~ age", "cost ~ offset(years)"], "formula of 'cost' has one"),
        ("n + x ~ s(age, by=years)", "holds amounts"),
        ("n + x ~ I(s(age, by=sex))", "a term of its own"),
        ("n + x ~ s(age, period=-1)", "positive number"),
        ("n + x ~ s(age, period='1D')", "positive number"),
        ("n + x ~ s(np.round(age), period=1)", "three or more different points"),
        ("n + x ~ s(age, bs='cc')", "no argument 'bs'"),
    ],
)
def test_refusals(table, formula, message):
    with pytest.raises(lc.LancopulaError, match=message):
        from_formula(formula, table, distributions={"n": "poisson"})


def with_correlation(r, **covariates):
    x, noise = np.random.default_rng(1).normal(size=(2, len(r)))
    return pd.DataFrame({"x": x, "y": r * x + np.sqrt(1 - r**2) * noise, **covariates})


def test_a_cyclic_smooth_repeats_and_does_not_depend_on_where_the_year_starts():
    day = np.random.default_rng(0).uniform(0, 1000, 3000)
    table = with_correlation(0.3 + 0.4 * np.cos(2 * np.pi * day / 365.25), day=day)
    days = np.array([0, 91.3, 182.6, 20 * 365.25])
    found = []
    for shift in (0, 100):
        shifted = table.assign(day=day + shift)
        fitted = lc.VaryingCopula.from_formula(
            "x + y ~ s(day, period=365.25)", shifted, family="gaussian"
        )
        found.append(
            reloaded(fitted, data=False).dependence({"day": days + shift})["tau"].to_numpy()
        )
    assert found[0] == pytest.approx(2 / np.pi * np.arcsin([0.7, 0.3, -0.1, 0.7]), abs=0.05)
    assert found[0][0] == pytest.approx(found[0][-1])
    assert found[0] == pytest.approx(found[1], abs=1e-4)
    assert fitted.test_constant(99, rng=0).pvalue == 0.01


@pytest.mark.parametrize(("period", "unit"), [("1", "s"), ("'24h'", "ns")])
def test_the_cycle_of_dates_is_in_days_on_the_local_clock(period, unit):
    times = pd.date_range("2020", periods=1500, freq="7h", tz="Europe/Oslo", unit=unit)
    table = normal_pair(1500).add(5 * np.cos(2 * np.pi * times.hour.to_numpy() / 24), axis=0)
    fitted = from_formula(f"x + y ~ s(time, period={period})", table.assign(time=times))
    for time, true in (("2031-01-05 06:00", 0), ("2031-07-05 06:00", 0), ("2031-07-05 12:00", -5)):
        at = {"time": pd.Timestamp(time, tz="Europe/Oslo")}
        assert reloaded(fitted).distributions["x"].ppf(0.5, at=at) == pytest.approx(true, abs=0.25)


def test_a_part_of_the_cycle_with_no_rows_warns():
    day = np.arange(1000) % 150 + 365 * (np.arange(1000) % 3)
    own = from_formula("x + y ~ s(day, period=365)", normal_pair(1000).assign(day=day))
    own.quantile(0.5, at={"day": 3650 + 70})
    with pytest.warns(lc.LancopulaWarning, match="leave out 59% of the cycle"):
        own.quantile(0.5, at={"day": 250})


@pytest.mark.parametrize(
    "terms", ["s(t, by=g)", "g + s(t, by=g)", "C(g, Sum) + s(t, by=C(g))", "s(t, by=g, period=1)"]
)
def test_each_group_has_its_own_curve_and_level(terms):
    rng = np.random.default_rng(0)
    t, g = rng.uniform(size=3000), rng.choice(["a", "b"], 3000)
    wave = np.sin(2 * np.pi * t)
    table = with_correlation(np.where(g == "a", 0.7 * wave, 0.5), t=t, g=g)
    table["x"] += np.where(g == "a", 4, wave)
    fitted = reloaded(lc.VaryingCopula.from_formula(f"x + y ~ {terms}", table, family="gaussian"))
    at = pd.DataFrame({"t": [0.25, 0.75, 0.25, 0.75], "g": list("aabb")})
    taus = 2 / np.pi * np.arcsin([0.7, -0.7, 0.5, 0.5])
    assert fitted.dependence(at)["tau"].to_numpy() == pytest.approx(taus, abs=0.08)
    medians = [fitted.distributions["x"].ppf(0.5, at=row) for row in at.to_dict("records")]
    assert medians == pytest.approx([4, 4, 1, -1], abs=0.2)


def test_a_group_with_one_level_is_a_plain_smooth(table):
    women = table[table.sex == "f"]
    grouped, plain = (
        lc.VaryingCopula.from_formula(f"x + y ~ {term}", women, family="gaussian")
        for term in ("s(age, by=sex)", "s(age)")
    )
    assert grouped.llf == pytest.approx(plain.llf)
    assert "s(age):C(sex)" in grouped.summary().as_text()


def test_a_function_of_the_users_that_is_named_s_keeps_its_own_arguments(table):
    def s(x, by):
        return x * by

    fitted = from_formula("x + y ~ s(age, by=years)", table)
    assert fitted.tau == from_formula("x + y ~ I(age * years)", table).tau
