"""A scipy family reaches its maximum in any units, or says that it did not."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

import lancopula as lc
from tests.support import fit, from_formula, normal_pair


def drawn_from(law, rows, seed=0):
    table = normal_pair(rows, seed=seed)
    return table.assign(x=law.ppf(special.ndtr(table["x"])))


def fitted(table, family, **options):
    return fit(table, N=1, distributions={"x": family}, **options).distributions["x"]


@pytest.mark.parametrize(
    "law",
    [
        stats.genextreme(-0.2, 3000, 800),
        stats.genextreme(0.3, -50, 2),
        stats.genpareto(-0.3),
        stats.truncnorm(-0.5, 2, 50, 10),
        stats.truncexpon(2),
        stats.truncpareto(1.5, 8),
        stats.pareto(2.5),
        stats.triang(0.3, 4, 2),
        stats.dweibull(2, 7),
        stats.t(4, 1e6, 3),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_likelihood_passes_the_truths_and_has_no_units(law):
    table, heights = drawn_from(law, 200), []
    for unit in (1e-9, 1e9):
        x = unit * table["x"].to_numpy()
        heights.append(np.log(unit * fitted(table.assign(x=x), law.dist.name).pdf(x)).sum())
    assert min(heights) > law.logpdf(table["x"]).sum() - 0.01
    assert heights[0] == pytest.approx(heights[1], abs=0.1)


def test_a_truncated_normal_is_cut_at_the_samples_ends():
    table = drawn_from(stats.truncnorm(-1.5, 1, 20, 4), 300)
    x = table["x"].to_numpy()

    def loss(point):
        mean, spread = point
        inside = np.diff(stats.norm.cdf([x.min(), x.max()], mean, spread)).item()
        return len(x) * np.log(inside) - stats.norm.logpdf(x, mean, spread).sum()

    best = optimize.minimize(loss, [20, 4], method="Nelder-Mead")
    assert np.log(fitted(table, "truncnorm").pdf(x)).sum() == pytest.approx(-best.fun, abs=0.02)


def test_a_likelihood_with_no_maximum_is_said_and_saved(tmp_path):
    table = drawn_from(stats.gamma(0.5, loc=-3), 200)
    with pytest.warns(lc.LancopulaWarning, match="has no maximum"):
        model = fit(table, distributions={"x": "gamma"})
    model.save(tmp_path / "model.json")
    assert "did not converge" in lc.load(tmp_path / "model.json").summary().as_text()


@pytest.mark.parametrize(
    "law", [stats.gamma(2, scale=2), stats.weibull_min(1.4, scale=4), stats.beta(1.5, 1.5)]
)
def test_values_that_are_rounded_to_an_end_leave_the_support_alone(law):
    table = drawn_from(law, 3000).round({"x": 0 if law.mean() > 1 else 1})
    found = fitted(table, law.dist.name)
    assert table["x"].min() == 0 == found.ppf(0)
    assert found.ppf([0.1, 0.5, 0.95]) == pytest.approx(law.ppf([0.1, 0.5, 0.95]), rel=0.08)


@pytest.mark.parametrize(("family", "zeros"), [("gamma", 40), ("lognorm", 2), ("weibull_min", 100)])
def test_a_point_mass_at_zero_is_pointed_out(family, zeros):
    table = drawn_from(stats.lognorm(0.25), 200)
    table.loc[: zeros - 1, "x"] = 0
    with pytest.warns(lc.LancopulaWarning, match="holds 0 in .*'two-part'"):
        fitted(table, family)


def test_zeros_are_ordinary_for_an_exponential():
    table = drawn_from(stats.expon(scale=20), 400).round({"x": 0})
    assert fitted(table, "expon").params["scale"] == pytest.approx(table["x"].mean())


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_censored_extreme_value_fit_has_no_units(unit):
    table = drawn_from(stats.genextreme(-0.1, 30, 8), 300)
    table = table.assign(seen=table["x"] < 50, x=table["x"].clip(upper=50))
    data = stats.CensoredData.right_censored(table["x"], ~table["seen"])
    expected = stats.genextreme.isf(0.05, *stats.genextreme.fit(data, -0.1, loc=30, scale=8))
    found = fitted(table.assign(x=unit * table["x"]), "genextreme", events={"x": "seen"})
    assert found.isf(0.05) / unit == pytest.approx(expected, rel=1e-3)


def test_values_outside_a_given_distribution_are_pointed_out():
    table = drawn_from(stats.expon(), 200).assign(seen=True)
    table.loc[:2, ["x", "seen"]] = -1, False
    with pytest.warns(lc.LancopulaWarning, match="3 value.s., such as -1, are impossible"):
        fitted(table, stats.expon(), events={"x": "seen"})


@pytest.mark.parametrize("skewed", [False, True])
def test_a_steep_effect_is_not_separation(skewed):
    rng = np.random.default_rng(3)
    t = rng.lognormal(0, 2, 1500) - 1 if skewed else 25 * rng.normal(size=1500)
    table = pd.DataFrame({"t": t, "x": rng.normal(size=1500)})
    table["y"] = rng.random(1500) < special.expit(t)
    with np.errstate(over="ignore"):
        expected = sm.Logit(1 * table["y"], sm.add_constant(t)).fit(disp=0)
    found = from_formula("x + y ~ t", table, N=1).distributions["y"]
    assert found.params.tolist() == pytest.approx(expected.params.tolist(), rel=2e-3, abs=1e-4)
    assert found.bse.tolist() == pytest.approx(expected.bse.tolist(), rel=0.01)


def inflated(zero_shares):
    rng, groups = np.random.default_rng(0), np.arange(1200) % len(zero_shares)
    counts = rng.poisson(8, 1200) * (rng.random(1200) > np.array(zero_shares)[groups])
    return pd.DataFrame({"a": counts, "b": rng.normal(size=1200), "group": groups})


def test_a_group_with_no_extra_zeros_does_not_cost_the_others_their_own():
    table = inflated([0.6, 0.2, 0])
    model = from_formula("a + b ~ C(group)", table, distributions={"a": "zip"}, family="gaussian")
    found = [model.probability({"a": 0}, at={"group": group}) for group in range(3)]
    assert found == pytest.approx(
        (table["a"] == 0).groupby(table["group"]).mean().tolist(), abs=0.003
    )


def test_a_part_that_is_held_constant_is_named():
    table = inflated([0, 0, 0])
    model = from_formula("a + b ~ C(group)", table, distributions={"a": "zip"}, family="gaussian")
    assert "'inflate' is the same in every row" in " ".join(model.summary().as_text().split())


def test_auto_counts_frequency_weights_as_rows():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"group": rng.integers(2, size=600), "ill": rng.random(600) < 0.4})
    rows["cost"] = rng.lognormal(size=600) * (rng.random(600) < 0.5)
    table = rows.value_counts().rename("n").reset_index()
    options = {"distributions": "auto", "family": "gaussian"}
    found = from_formula("cost + ill ~ group", table, weights="n", **options).distributions["cost"]
    expected = from_formula("cost + ill ~ group", rows, **options).distributions["cost"]
    assert found.name == expected.name == "two-part lognormal"
    assert found.params.tolist() == pytest.approx(expected.params.tolist(), abs=1e-4)


def test_grades_that_differ_in_the_seventh_digit_keep_their_cuts():
    table = normal_pair(60).assign(x=1_000_001 + np.arange(60) % 4)
    assert len(fitted(table, "ordinal").params) == 3


def test_sampling_weights_give_an_outcome_the_sandwich():
    rng = np.random.default_rng(0)
    table = normal_pair(600).assign(t=rng.normal(size=600), w=rng.lognormal(size=600))
    table["x"] = rng.poisson(np.exp(0.5 + 0.5 * table["t"]) * rng.gamma(8, 1 / 8, 600))
    options = {"weights": "w", "weight_kind": "sampling", "distributions": {"x": "poisson"}}
    found = from_formula("x + y ~ t", table, family="gaussian", **options).distributions["x"]
    design, w = sm.add_constant(table["t"]).to_numpy(), table["w"].to_numpy()
    means = np.exp(design @ found.params)
    moves = np.linalg.solve(
        design.T * (w * means) @ design, design.T * (w * (table["x"] - means)).to_numpy()
    )
    assert found.bse.tolist() == pytest.approx(np.linalg.norm(moves, axis=1).tolist(), rel=1e-3)
