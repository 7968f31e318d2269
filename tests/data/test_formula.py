import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import lancopula as lc
from tests.support import driven, fit

from_formula = lc.LancasterCopula.from_formula
ADJUSTED = "np.log(outpatient) + np.log(drug) ~ age + C(sex)"


def same(first, second):
    return first.params.to_numpy() == pytest.approx(second.params.to_numpy(), abs=1e-9)


@pytest.mark.parametrize(
    "formula", ["drug ~ outpatient", "~ outpatient + drug", "np.log(drug) ~ center(outpatient)"]
)
def test_a_pair_is_fitted_as_x_then_y(spending, formula):
    assert same(from_formula(formula, spending), fit(spending, ["outpatient", "drug"]))


def test_quoted_names_and_the_callers_functions(spending):
    def turned(values):
        return -values

    data = spending.rename(columns={"drug": "a b"})
    fitted = from_formula('Q("a b") ~ turned(age)', data, N=2, margins="uniform")
    assert fitted.columns == ("turned(age)", "a b")
    assert same(fitted, fit({"u": -data.age, "v": data["a b"]}, N=(2, 2)))
    assert fitted.score(data) == pytest.approx(fitted.llf / fitted.nobs)


def test_covariates_give_the_copula_of_ols_residuals(spending):
    models = [
        smf.ols(f"np.log({y}) ~ age + C(sex)", spending).fit() for y in ("outpatient", "drug")
    ]
    fitted = from_formula(ADJUSTED, spending, N=(3, 3))
    residuals = fit(np.column_stack([model.resid for model in models]).round(11), N=(3, 3))
    assert same(fitted, residuals)
    (row,) = (line for line in fitted.summary().as_text().splitlines() if line.startswith("age"))
    expected = [value["age"] for model in models for value in (model.params, model.bse)]
    assert [float(cell) for cell in row.split()[1:]] == pytest.approx(expected, rel=1e-3)
    assert fitted.score(spending) == pytest.approx(fitted.llf / fitted.nobs)


@pytest.mark.filterwarnings("ignore:Least squares makes")
def test_nullable_types_and_missing_values_behave_as_in_fit(spending):
    formula = "outpatient + drug ~ standardize(age) + C(group) + old + plan"
    clean = spending.assign(group=np.arange(len(spending)) % 3, old=spending.age > 40)
    messy = clean.convert_dtypes().astype({"drug": object}).set_axis([0] * len(clean))
    for row, name in enumerate(["age", "group", "old", "drug", "plan"]):
        messy.iloc[row, list(messy).index(name)] = pd.NA
    fitted = from_formula(formula, messy, N=(2, 2))
    assert fitted.n_dropped == 5
    assert same(fitted, from_formula(formula, clean[5:], N=(2, 2)))
    with pytest.raises(lc.DataError, match="missing"):
        from_formula(formula, messy, missing="raise")


def test_weights_equal_repeated_rows(spending):
    data = spending[:300].assign(w=np.arange(300) % 3)
    weighted = from_formula(ADJUSTED, data, weights="w", N=(2, 2))
    assert same(weighted, from_formula(ADJUSTED, data.loc[data.index.repeat(data.w)], N=(2, 2)))


def test_answers_are_on_the_scale_of_the_terms(spending):
    fitted = from_formula(ADJUSTED, spending, method="maxent")
    below = np.log(spending.drug) <= fitted.predict(spending.drop(columns="drug"), q=0.8)
    assert below.mean() == pytest.approx(0.8, abs=0.02)
    person = {"age": 50, "sex": "female"}
    draws = fitted.simulate(40_000, given=person, rng=0)
    line = smf.ols("np.log(drug) ~ age + C(sex)", spending).fit()
    assert draws["np.log(drug)"].mean() == pytest.approx(
        line.predict(pd.DataFrame([person]))[0], abs=0.03
    )
    both = (np.exp(draws) > [100, 50]).all(axis=1).mean()
    assert fitted.exceedance({"outpatient": 100, "drug": 50}, at=person) == pytest.approx(
        both, 0.05
    )
    given = {**person, "outpatient": 300}
    median = fitted.simulate(20_000, given=given, rng=0)["np.log(drug)"].median()
    assert fitted.predict(given).item() == pytest.approx(median, abs=0.04)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("drugs ~ age", "Did you mean 'drug'.*y ~ x"),
        ("drug ~ np.log(agee)", "Did you mean 'age'"),
        ("drug ~ stray", "no column 'stray'"),
        ("drug ~ age + outpatient", "two variables.*y ~ x"),
        ("drug", "two variables"),
        ("drug ~ (age", "cannot be read.*y ~ x"),
        ("drug ~ undefined(age)", "not defined"),
        ("drug ~ plan", "'plan'.*category"),
        ("drug ~ C(sex)", "not one column of numbers"),
        ("drug ~ np.log(age * 0)", "-inf"),
        ("drug + age ~ I(2 * age)", "exactly"),
    ],
)
def test_bad_formulas(spending, formula, message):
    stray = spending.age  # noqa: F841  (patsy alone would take it for a column)
    with pytest.raises(lc.LancopulaError, match=message):
        from_formula(formula, spending)


def test_an_unseen_category_is_named(spending):
    with pytest.raises(lc.DataError, match="'other'.*'male'"):
        from_formula(ADJUSTED, spending).score(spending.assign(sex="other"))


@pytest.mark.parametrize(
    ("plain", "awkward"),
    [
        ("z", "I(1.7e12 + 2.6e9 * z)"),
        ("z", "I(1e-200 * z)"),
        ("z + I(z**2) + I(z**3)", "t + I(t**2) + I(t**3)"),
    ],
)
def test_a_covariates_units_never_change_the_fit(plain, awkward):
    data = driven().assign(t=lambda df: 2010 + 5 * df.z, x=lambda df: df.x + df.z**3)
    assert same(*(from_formula(f"x + y ~ {terms}", data, N=(2, 2)) for terms in (plain, awkward)))


def test_a_lost_rank_warns_and_names_the_terms():
    data = driven().assign(twice=lambda df: 2 * df.z, other=np.arange(300.0))
    with pytest.warns(lc.LancopulaWarning, match="rank 3.*of 'z', 'twice' cannot"):
        fitted = from_formula("x + y ~ z + twice + other", data, N=(2, 2))
    assert same(fitted, from_formula("x + y ~ z + other", data, N=(2, 2)))


@pytest.mark.parametrize("terms", ["bs(z, df=6)", "I(center(z) ** 2)"])
def test_transforms_learn_from_the_weights(terms):
    data = driven().assign(w=lambda df: np.where(df.z > 0, 6, 1))
    repeated = from_formula(f"x + y ~ {terms}", data.loc[data.index.repeat(data.w)], N=(2, 2))
    assert same(from_formula(f"x + y ~ {terms}", data, weights="w", N=(2, 2)), repeated)


@pytest.mark.parametrize("transform", ["center({})", "bs(center({}), df=4)"])
def test_an_undefined_row_does_not_spoil_a_transform(transform):
    data, formula = driven(), "x + y ~ " + transform.format("np.log(z + 2)")
    with pytest.warns(lc.LancopulaWarning, match="not a number in 8 row"):
        fitted = from_formula(formula, data, N=(2, 2))
    assert fitted.n_dropped == 8
    assert same(fitted, from_formula(formula, data[data.z > -2], N=(2, 2)))


@pytest.mark.parametrize("response", ["x", "np.log1p(x)"])
def test_least_squares_on_counts_warns(response):
    data = driven().assign(x=np.random.default_rng(0).poisson(0.8, 300))
    with pytest.warns(lc.LancopulaWarning, match="looks like a count"):
        from_formula(f"{response} + y ~ z", data)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("name", "name has 30,000 levels.*identifier"),
        ("C(pair)", "15,000 levels.*limit of 2,000"),
        ("C(pair % 90):C(pair // 170)", "limit of 2,000"),
        (" + ".join(f"I(z + {n})" for n in range(600)), "600 terms, past the limit of 500"),
        (" * ".join(f"I(z + {n})" for n in range(30)), "multiplied out, past the limit of 2,000"),
    ],
    ids=["identifier", "levels", "interaction", "terms", "product"],
)
def test_a_formula_that_is_too_large_is_refused(terms, message):
    data = driven(30_000).assign(name=lambda df: "p" + df.index.astype(str) + "q")
    data = data.assign(pair=data.index // 2)
    with pytest.raises(lc.LancopulaError, match=message):
        from_formula(f"x + y ~ {terms}", data)


def test_a_formula_at_the_limit_is_read():
    from lancopula.data.terms import Terms

    (covariates,) = Terms.parse("x + y ~ " + " + ".join(f"c{n}" for n in range(500))).covariates
    assert len(covariates) == 501


@pytest.mark.slow
def test_exceedance_does_not_hold_every_threshold_for_every_row():
    fitted, limits = from_formula("x + y ~ z", driven(4000)), np.linspace(-1, 1, 600)
    tracemalloc.start()
    found = fitted.exceedance({"x": limits})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000 * 600
    assert found[77] == pytest.approx(fitted.exceedance({"x": limits[77]}))
