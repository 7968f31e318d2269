"""Answers that need two features at once, each against a closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.integrate import trapezoid

import lancopula as lc
from tests.support import EVENTS, censored_pair, count_pair, fit, from_formula, normal_pair


def normal_columns(rows, r=0.5):
    values = np.random.default_rng(0).multivariate_normal(
        np.zeros(3), r + (1 - r) * np.eye(3), rows
    )
    return pd.DataFrame(values, columns=list("xyz"))


@pytest.fixture(scope="module")
def grouped():
    """Group b has a mean of 3 in both columns, and a quarter of the rows but half of the weight."""
    table = normal_pair(800, 0.4).assign(group=np.where(np.arange(800) % 4, "a", "b"))
    table[["x", "y"]] += np.where(table[["group"]] == "b", 3, 0)
    table["count"] = np.where(table["group"] == "b", 3, 1)
    options = {"family": "gaussian", "distributions": stats.norm(), "weights": "count"}
    return from_formula("x + y ~ group", table, **options)


def by_group(model, name):
    return np.array([model.distributions[name].ppf(0.5, at={"group": one}) for one in "ab"])


def test_an_average_over_the_covariates_goes_by_the_rows_weights(grouped):
    expected = stats.norm.sf(2, by_group(grouped, "y")).mean()
    assert grouped.probability({"y": lc.above(2)}) == pytest.approx(expected, rel=1e-9)


def test_a_condition_makes_the_rows_that_meet_it_likelier(grouped):
    """Given x > 2, nearly every row is of group b."""
    x_means, y_means, r = by_group(grouped, "x"), by_group(grouped, "y"), grouped.params["r"]
    chances = stats.norm.sf(2, x_means)
    expected = (y_means @ chances + r * stats.norm.pdf(2, x_means).sum()) / chances.sum()
    drawn = grouped.simulate(20_000, {"x": lc.above(2)}, rng=0)["y"]
    assert drawn.mean() == pytest.approx(expected, abs=4 * drawn.sem())


def test_every_resample_answers_at_given_covariates(grouped):
    found = []

    def answer(model):
        found.append(model.probability({"y": lc.above(3)}, at={"group": "b"}))
        return found[-1]

    grouped.bootstrap(20, rng=0).interval(answer)
    assert len(found) == 22  # The fit and the resamples' centre come first.


def test_a_varying_copulas_draws_keep_a_range_and_the_dependence():
    rng, table = np.random.default_rng(1), normal_pair(1500, 0)
    table["t"] = rng.choice([0, 1], 1500)
    r = np.where(table["t"], 0.8, -0.2)
    table["y"] = r * table["x"] + np.sqrt(1 - r * r) * table["y"]
    options = {"family": "gaussian", "distributions": stats.norm()}
    model = lc.VaryingCopula.from_formula("x + y ~ 1", table, "t", **options)
    fitted = np.tanh(model.params["Intercept"] + model.params["t"] * table["t"]).mean()
    drawn = model.simulate(10_000, {"x": lc.above(1)}, rng=0)
    expected = fitted * stats.norm.pdf(1) / stats.norm.sf(1)
    assert drawn["y"].mean() == pytest.approx(expected, abs=4 * drawn["y"].sem())


@pytest.mark.filterwarnings("ignore:This answer lies far beyond")
class TestFarTails:
    @pytest.fixture(scope="class")
    @classmethod
    def vine(cls):
        options = {"family": "gaussian", "distributions": stats.norm(), "structure": list("xyz")}
        return lc.LancasterVine.fit(normal_columns(400), **options)

    @pytest.mark.parametrize("sign", [1, -1])
    @pytest.mark.parametrize("z", [6, 9, 14])
    def test_a_vine_keeps_its_digits_at_both_ends(self, vine, sign, z):
        r = np.sin(np.pi / 2 * vine.tau.loc["x", "y"])
        beyond = lc.above if sign > 0 else lc.below
        assert vine.probability({"x": beyond(sign * z)}) / stats.norm.sf(z) == pytest.approx(1)
        chance = vine.probability({"y": beyond(sign * z)}, given={"x": sign * z})
        assert chance / stats.norm.sf(z, r * z, np.sqrt(1 - r * r)) == pytest.approx(1)
        grid = np.linspace(z, z + 3, 3001)
        heights = stats.norm.pdf(grid) * stats.norm.sf(z, r * grid, np.sqrt(1 - r * r))
        both = vine.probability({"x": beyond(sign * z), "y": beyond(sign * z)})
        assert both / trapezoid(heights, grid) == pytest.approx(1, rel=0.03)

    def test_a_vine_predicts_and_draws_far_out(self, vine):
        r = np.sin(np.pi / 2 * vine.tau.loc["x", "y"])
        assert vine.predict({"x": 9}, column="y").item() == pytest.approx(9 * r)
        drawn = vine.simulate(500, {"x": lc.above(9)}, rng=0)
        assert drawn["x"].mean() == pytest.approx(stats.truncnorm.mean(9, np.inf), abs=0.02)

    def test_the_series_in_many_columns_does_too(self):
        table = normal_columns(400, 0.1)
        model = lc.MultivariateLancasterCopula.fit(table, N=2, distributions=stats.norm())
        assert model.probability({"x": lc.above(9)}) / stats.norm.sf(9) == pytest.approx(1)
        assert 0.5 < model.probability({"y": lc.above(0)}, given={"x": lc.above(9)}) < 0.7


def test_a_vine_rounds_a_count_by_its_distribution():
    counts = normal_columns(150, 0.7).apply(lambda z: stats.poisson.ppf(special.ndtr(z), 0.8))
    vine = lc.LancasterVine.fit(counts, family="gaussian", distributions="poisson", target="z")
    for given in ({"x": 0, "y": 0}, {"x": 2, "y": 1}):
        with pytest.warns(lc.LancopulaWarning, match="far beyond"):
            assert vine.probability({"z": np.arange(14)}, given).sum() == pytest.approx(1)
    law, drawn = vine.distributions["x"], vine.simulate(20_000, rng=0)
    chance = vine.probability({"x": 0, "y": 0, "z": 0})
    assert (drawn == 0).all(axis=1).mean() == pytest.approx(chance, abs=0.012)
    assert vine.probability({"x": 0}) == pytest.approx(law.pmf(0))


def test_a_tied_series_has_the_same_probabilities_from_every_corner():
    """Two of this grid's steps coincide, and one of them was lost when the grid was mirrored."""
    table = normal_pair(600, 0.5).apply(lambda z: stats.poisson.ppf(special.ndtr(z), 2))
    model = fit(table, distributions="poisson", weights=0.7 + table.index % 3 / 3, N=2)
    low, high = model.distributions["x"].cdf([2, 3])
    v = model.distributions["y"].cdf(0)
    expected = (model.cdf(high, v) - model.cdf(low, v)) / (high - low)
    assert model.probability({"y": 0}, given={"x": 3}) == pytest.approx(expected, abs=1e-9)


class TestThresholdsOnARawColumn:
    @pytest.fixture(scope="class")
    @classmethod
    def shares(cls):
        return special.expit(normal_pair(300))

    @pytest.mark.filterwarnings("ignore:The distribution of")
    def test_they_count_beyond_the_sample(self, shares):
        formula = "np.log(x) + np.log(y / (1 - y)) ~ 1"
        model = from_formula(formula, shares, distributions=stats.norm(0, 2), family="gaussian")
        for limit in (0.5 * shares["y"].min(), 0.999):
            expected = stats.norm.cdf(special.logit(limit), 0, 2)
            assert model.probability({"y": lc.below(limit)}) == pytest.approx(expected)

    def test_one_that_the_transform_cannot_take_is_passed_by_all_or_none(self, shares):
        model = from_formula("I(x ** 2) + np.log(y / (1 - y)) ~ 1", shares)
        assert model.probability({"y": lc.between(-1, 2)}) == 1
        assert model.probability({"x": lc.above(np.array([-3, -1e-3]))}).tolist() == [1, 1]

    def test_one_inside_a_step_is_refused(self, shares):
        model = from_formula("np.floor(10 * x) + y ~ 1", shares)
        with pytest.raises(lc.ArgumentError, match="the same on both sides"):
            model.probability({"x": lc.above(0.55)})


@pytest.mark.parametrize("argument", ["events", "detected"])
def test_new_rows_are_read_with_their_flags(argument):
    table, sign = normal_pair(400), 1 if argument == "events" else -1
    table = table.assign(ok=sign * table["x"] < 1, x=sign * np.minimum(sign * table["x"], 1))
    model = fit(table, family="gaussian", distributions=stats.norm(), **{argument: {"x": "ok"}})
    r, rows = model.params["r"], pd.DataFrame({"x": 0.3, "y": -0.4, "ok": [True, False]})
    hidden = stats.norm.sf(sign * 0.3)
    means = [0.3 * r, sign * r * stats.norm.pdf(0.3) / hidden]
    assert model.predict(rows, q="mean").tolist() == pytest.approx(means, abs=1e-6)
    given_y = stats.norm(-0.4 * r, np.sqrt(1 - r * r))
    beyond = given_y.sf(0.3) if sign > 0 else given_y.cdf(0.3)
    expected = np.log(stats.norm.pdf(-0.4) * np.array([given_y.pdf(0.3), beyond]))
    assert model.log_density(rows).tolist() == pytest.approx(expected.tolist())


def test_a_density_allows_for_the_spread_and_the_log_of_a_regression():
    rng, table = np.random.default_rng(0), normal_pair(1500)
    table["t"] = rng.uniform(0, 2, 1500)
    table["y"] = np.exp(2 + table["t"] + (0.2 + 0.3 * table["t"]) * table["y"])
    model = lc.VaryingCopula.from_formula("x + y ~ t", table, distributions={"y": "smooth"})
    law, at = model.distributions["y"], {"t": 1.7}
    y = law.ppf(np.array([0.2, 0.5, 0.9]), at=at)
    slopes = (law.cdf(1.0001 * y, at=at) - law.cdf(0.9999 * y, at=at)) / (0.0002 * y)
    assert law.pdf(y, at=at) == pytest.approx(slopes, rel=1e-3)
    assert y[1] == pytest.approx(np.exp(3.7), rel=0.1)


class TestImpossibleValues:
    @pytest.fixture(scope="class", params=["a + b ~ x", "a + b ~ 1"])
    @classmethod
    def model(cls, request):
        table = count_pair(300, mean=2)
        return from_formula(request.param, table, distributions="negbin", family="gaussian")

    @pytest.mark.parametrize("value", [-1, 1.5])
    def test_as_a_condition(self, model, value):
        at = {"x": 0} if "x" in model.distributions["a"].params else {}
        with pytest.raises(lc.DataError, match="cannot take the value"):
            model.simulate(3, {"a": value, **at})
        assert model.probability({"a": value}, at=at) == 0

    def test_in_new_rows(self, model):
        rows = pd.DataFrame({"a": [1, 1.5, 2], "b": 1, "x": 0})
        with pytest.warns(lc.LancopulaWarning, match="1 row.s. are impossible"):
            predicted = model.predict(rows, q="mean")
        assert predicted.dropna().equals(model.predict(rows.drop(1), q="mean"))
        with pytest.warns(lc.LancopulaWarning, match="impossible, and are left out"):
            assert model.score(rows) == model.score(rows.drop(1))


def test_zero_is_beyond_a_lognormal_and_within_an_exponential():
    table = np.exp(normal_pair(100) / 2)
    with pytest.warns(lc.LancopulaWarning, match="has no values"):
        fit(table, distributions="lognorm", method="ensemble").predict({"x": 0})
    table["x"] = -special.log_ndtr(-normal_pair(100)["x"])
    fit(table, distributions={"x": "expon"}, method="ensemble").predict({"x": 0})


def test_a_rows_dependence_is_the_same_among_many():
    table = normal_pair(400).assign(t=np.linspace(-1, 1, 400))
    table["y"] += 0.3 * table["t"] * table["x"]
    model = lc.VaryingCopula.from_formula("x + y ~ t", table, family="gaussian")
    together, alone = model.dependence(table).iloc[390], model.dependence(table[390:391]).iloc[0]
    assert together.tolist() == pytest.approx(alone.tolist(), abs=1e-5)


def test_a_fraction_of_a_few_whole_numbers_is_questioned():
    with pytest.warns(lc.LancopulaWarning, match="a fraction is impossible"):
        fit(count_pair(300, mean=2), ["a", "b"]).predict({"a": 1.5})


def test_what_follow_up_does_not_reach_is_said():
    table = censored_pair(400)
    table[["a_seen", "b_seen"]] *= table[["a", "b"]].to_numpy() < 0.4
    model = fit(table.assign(a=table["a"].clip(upper=0.4)), events=EVENTS, family="gaussian")
    law = model.distributions["a"]
    assert law.ppf(0.2) == pytest.approx(stats.expon.ppf(0.2), rel=0.25)
    for ask in (law.ppf, law.isf, law.sf, law.cdf, model.quantile):
        with pytest.warns(lc.LancopulaWarning, match="beyond the records"):
            ask(0.5)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_an_overall_quantile_has_no_fixed_decimals(unit):
    table = normal_pair(300).assign(t=np.linspace(-1, 1, 300))
    table["y"] = np.exp(table["y"] + table["t"]) * (table["y"] > -1) * unit
    model = from_formula("x + y ~ t", table, distributions={"y": "two-part"}, family="gaussian")
    none, level = model.quantile([0.05, 0.7])["y"]
    assert none == 0
    assert model.probability({"y": lc.below(level)}) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("options", "point", "code"),
    [
        ({}, (1e3, 1), "beyond-range"),
        ({"events": {"x": "seen"}, "family": "gaussian"}, (5, 1), "beyond-follow-up"),
        ({"distributions": "lognorm"}, (80, 80), "tail-dependence"),
    ],
)
def test_a_fits_joint_survival_function_warns_as_its_exceedance_does(options, point, code):
    x, y = np.exp(np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 400).T)
    table = pd.DataFrame(
        {"x": np.minimum(x, 2) if "events" in options else x, "y": y, "seen": x < 2}
    )
    model = lc.LancasterCopula.fit(table, ["x", "y"], **options)
    with pytest.warns(lc.LancopulaWarning) as caught:
        chance = model.exceedance(dict(zip("xy", point, strict=True)))
        assert model.joint.sf(*point) == pytest.approx(chance)
    assert [one.message.code for one in caught] == [code, code]
