import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lancopula as lc
from tests.support import fit, normal_pair


@pytest.fixture(scope="module")
def normal():
    return fit(normal_pair(200_000, 0.6) * [10, 1] + [100, 0], method="maxent")


def test_conditional_quantiles_are_the_bivariate_normals(normal):
    new = pd.DataFrame({"x": [90, 115, np.nan]}, index=list("abc"))
    table = normal.predict(new, q=[0.1, 0.5])
    expected = stats.norm(0.6 * np.array([[-1], [1.5]]), 0.8).ppf([0.1, 0.5])
    assert table.loc[["a", "b"]].to_numpy() == pytest.approx(expected, abs=0.03)
    assert table.loc["c"].isna().all()
    backward = normal.predict({"y": [1.0]})
    assert (backward.name, backward[0]) == ("x", pytest.approx(106, abs=0.2))


def test_simulation_is_in_the_datas_units(normal):
    draws = normal.simulate(50_000, rng=0)
    assert draws.cov().to_numpy() == pytest.approx(np.array([[100, 6], [6, 1]]), rel=0.03)
    given = normal.simulate(50_000, given={"x": 110}, rng=0)
    assert (given.x == 110).all()
    assert (given.y.mean(), given.y.std()) == pytest.approx((0.6, 0.8), abs=0.02)


def test_exceedance_is_the_bivariate_normals(normal):
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]], seed=0).cdf([-1, -0.5])
    assert normal.exceedance({"x": 110, "y": 0.5}) == pytest.approx(both, abs=2e-3)
    conditional = normal.exceedance({"y": [0.5, -9]}, given={"x": 110})
    assert conditional == pytest.approx([both / stats.norm.sf(1), 1], abs=0.01)


def test_a_tied_value_conditions_on_all_of_its_ranks():
    data = normal_pair(100_000, 0.8)
    data["x"] = data.x.clip(0)
    found = fit(data, family="gaussian").predict({"x": [0]}, q=[0.1, 0.9]).iloc[0]
    assert found.to_numpy() == pytest.approx(data.y[data.x == 0].quantile([0.1, 0.9]), abs=0.04)


def test_beyond_the_range_nothing_is_extrapolated(normal):
    with pytest.warns(lc.LancopulaWarning, match="beyond the sample's range"):
        far = normal.predict({"x": [1e9]})
    assert far.equals(normal.predict({"x": [normal.quantile(1)["x"]]}))
    with pytest.warns(lc.LancopulaWarning, match="chance is 0"):
        assert normal.exceedance({"y": 99}) == 0
    with pytest.raises(lc.DataError, match="No row"):
        normal.exceedance({"y": 0}, given={"x": 1e9})


def test_score_approaches_the_mutual_information(normal):
    new = normal_pair(200_000, 0.6, 1) * [10, 1] + [100, 0]
    assert normal.score(new[["y", "x"]]) == pytest.approx(-np.log(0.8), abs=0.004)
    assert np.isfinite(normal.score({"x": [-1e9], "y": [1e9]}))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.simulate(5, given={"X": 1}), "Did you mean 'x'"),
        (lambda f: f.simulate(5, given={"x": 100, "y": 1}), "one of the two"),
        (lambda f: f.simulate(5, given=3), "dict by column"),
        (lambda f: f.predict({"z": [1]}), "no column 'x'"),
        (lambda f: f.predict({"x": [100]}, q=50), "not a probability"),
        (lambda f: f.exceedance({}), "empty"),
        (lambda f: f.exceedance({"x": [1, 2], "y": [1, 2, 3]}), "broadcast"),
        (lambda f: f.score({"x": [np.nan], "y": [1]}), "no row"),
    ],
)
def test_refusals(normal, call, message):
    with pytest.raises(lc.LancopulaError, match=message):
        call(normal)


def test_a_condition_on_an_array_gives_a_prediction_for_each_entry(normal):
    limits = [90, 115]
    together = normal.predict(lc.above(limits))
    alone = [normal.predict({"x": lc.above(limit)}).item() for limit in limits]
    assert together.to_numpy() == pytest.approx(alone)
    assert alone[0] < alone[1]


def test_a_term_of_two_columns_may_be_given_through_them():
    table = np.exp(normal_pair(300)).assign(z=np.linspace(1, 2, 300))
    model = lc.LancasterCopula.from_formula("I(x / z) + np.log(y) ~ 1", table, family="gaussian")
    event = {"y": lc.above(2)}
    assert model.probability(event, {"x": 3, "z": 2}) == model.probability(event, {"I(x / z)": 1.5})
    assert model.predict(table[:2], column="y").name == "np.log(y)"
