import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.model_selection import KFold

import lancopula as lc
from lancopula.estimators.sums import Accumulator
from tests.support import clayton_pair, fit, from_formula, normal_pair, slow, v_pair


def held_out(data, splitter, **options):
    splits = list(splitter.split(data))
    return np.mean([fit(data.iloc[a], **options).score(data.iloc[b]) for a, b in splits])


@pytest.mark.parametrize(
    ("margins", "orders"), [("normal", [0, 1, 3, 7]), ("uniform", [(1, 1), (2, 5), (4, 4)])]
)
def test_each_order_is_the_fit_at_that_order(margins, orders):
    data, folds = clayton_pair(400), KFold(4)
    result = lc.compare_orders(data, orders=orders, margins=margins, cv=folds)
    criterion = fit(data, margins=margins, max_order=7, cv=folds).lscv["lscv"]
    for order, row in result.table.iterrows():
        alone = fit(data, margins=margins, N=order)
        assert result[order].pdf(0.2, 0.3) == pytest.approx(alone.pdf(0.2, 0.3))
        assert row["lscv"] == pytest.approx(criterion[order])
        assert row["heldout_loglik"] == pytest.approx(
            held_out(data, folds, margins=margins, N=order)
        )
        assert row["negative_mass"] == pytest.approx(alone.series.positivity().negative_mass)
        assert row["best"] == (order == result.best)
    assert result.best == min(orders, key=criterion.get)
    assert f"{result.best} *" in result._repr_html_()


def test_one_pass_and_one_for_each_fold_serve_all_orders(monkeypatch):
    passes, real = [], Accumulator.__call__
    monkeypatch.setattr(Accumulator, "__call__", lambda *a: passes.append(1) or real(*a))
    lc.compare_orders(normal_pair(200), orders=range(1, 15))
    assert len(passes) == 1 + 5


def test_models_are_ranked_by_held_out_score():
    data, folds = clayton_pair(600, 2), KFold(3)
    models = {"gaussian": {"family": "gaussian"}, "none": {"N": 0}, "maxent": {"method": "maxent"}}
    fits = {name: fit(data, **options) for name, options in models.items()}
    result = lc.compare(fits, cv=folds)
    assert list(result.table.index) == ["maxent", "gaussian", "none"]
    assert result[result.best] is fits["maxent"]
    for name, score in result.table["heldout_loglik"].items():
        assert score == pytest.approx(held_out(data, folds, **models[name]), abs=1e-3)


def test_models_of_different_data_are_refused():
    data = normal_pair(100)
    assert len(lc.compare({"a": fit(data), "reordered": fit(data[::-1])})) == 2
    for other in (data[1:], normal_pair(100, seed=1), data[["y", "x"]]):
        with pytest.raises(lc.DataError, match="different data"):
            lc.compare({"a": fit(data), "b": fit(other)})


@pytest.mark.parametrize("orders", [[], 5, ["lscv"], [1, -2], [999]])
def test_bad_orders_are_refused(orders):
    with pytest.raises(lc.ArgumentError):
        lc.compare_orders(normal_pair(50), orders=orders)


def test_pairwise_shows_up_dependence_that_is_not_monotone():
    noise = normal_pair(1000, 0.6, 1).set_axis(["a", "b"], axis=1)
    data = pd.concat([v_pair(1000), noise], axis=1).assign(label="text")
    data.loc[:9, "a"] = np.nan
    table = lc.pairwise(data).set_index(["x", "y"])
    assert len(table) == 6
    assert list(table.index[table["nonmonotone"]]) == [("x", "y")]
    monotone = table.loc["a", "b"]
    assert monotone["nobs"] == 990
    assert monotone["rho_s"] == pytest.approx(stats.spearmanr(noise[10:]).statistic)
    assert monotone["strength"] == pytest.approx(0.6, abs=0.05)
    assert table["strength"].iloc[2:].max() < 0.15


def test_pairwise_leaves_a_constant_column_blank_and_says_so():
    with pytest.warns(lc.LancopulaWarning, match="'z' is constant"):
        table = lc.pairwise(normal_pair(50).assign(z=1))
    assert table["rho_s"].isna().tolist() == [False, True, True]


def test_splits_may_come_from_a_generator():
    data = normal_pair(90)
    splits = [(np.arange(60), np.arange(60, 90)), (np.arange(30, 90), np.arange(30))]
    listed, generated = (
        lc.compare_orders(data, orders=[1, 2], cv=cv) for cv in (splits, iter(splits))
    )
    assert listed.table.equals(generated.table)


@pytest.mark.parametrize("name", ["beta", *slow("convolution")])
def test_a_family_with_an_edge_has_a_likelihood_and_wins_on_its_own_data(name):
    draws = lc.family(name, *["gamma"] * (name == "convolution"), 2, 1.5).rvs(1000, 2)
    fits = {one: fit(draws, family=one) for one in (name, "gaussian")}
    assert lc.compare(fits).best == name
    assert fits[name].aic < fits["gaussian"].aic
    assert "fall outside" in " ".join(fits[name].diagnostics["message"])


def test_pairwise_shows_progress_when_it_is_slow(monkeypatch, capsys):
    monkeypatch.setattr("lancopula.core.progress._DELAY_SECONDS", 0)
    monkeypatch.setattr("lancopula.core.progress._REDRAW_SECONDS", 0)
    table = np.random.default_rng(0).random((50, 3))
    lc.pairwise(table, progress=False)
    assert not capsys.readouterr().err
    lc.pairwise(table)
    assert "pairs" in capsys.readouterr().err


def test_the_default_orders_grow_with_the_sample():
    small, large = (lc.compare_orders(normal_pair(size), margins="normal") for size in (50, 2000))
    assert list(small) == [1, 2, 3, 4] and list(large) == [1, 2, 3, 4, 6, 8, 12]


@pytest.mark.filterwarnings("ignore:The distribution of")
@pytest.mark.parametrize("formula", ["x + y ~ t", "x + y ~ 1"])
def test_distributions_that_differ_are_ranked_by_the_joint_aic(formula):
    t = np.linspace(-1, 1, 300)
    chance = special.expit(-1 - 0.3 * t)
    table = normal_pair(300).apply(lambda z: stats.nbinom.ppf(special.ndtr(z), 1, chance))
    fits = {
        name: from_formula(formula, table.assign(t=t), distributions=name, family="gaussian")
        for name in ("poisson", "negbin")
    }
    result = lc.compare(fits)
    assert list(result) == ["negbin", "poisson"]
    assert result.table["joint_aic"].to_dict() == {name: fits[name].joint_aic for name in fits}
    assert f"{fits['negbin'].joint_aic:.2f}" in result.as_text()
    assert "joint AIC" in result.plot("score").axes[0].get_xlabel()


@pytest.mark.filterwarnings("ignore:The distribution of", "ignore:Least squares makes")
def test_a_probability_is_not_compared_with_a_density():
    """Their ratio changes with the units."""
    scores = normal_pair(200)
    table = scores.assign(x=np.exp(scores["x"]) * (scores["x"] > -0.5), t=np.linspace(0, 1, 200))

    def compare(formula):
        options = {name: {"distributions": [name, "norm"]} for name in ("two-part", "norm")}
        return lc.compare(
            {
                name: from_formula(formula, table, family="gaussian", **options[name])
                for name in options
            }
        )

    result = compare("x + y ~ 1")
    assert "joint_aic" not in result.table
    assert "gives a density" in " ".join(result.as_text().split())
    with pytest.raises(lc.DataError, match="values of 'x' where another gives a density"):
        compare("x + y ~ t")


@pytest.mark.filterwarnings("ignore:The distribution of")
def test_distributions_are_told_apart_by_their_probabilities():
    table = normal_pair(200)
    fits = {}
    for bins in (1, 9):
        histogram = stats.rv_histogram(np.histogram(table, bins, (-5, 5)), density=False)
        fits[bins] = fit(table, distributions=histogram(), family="gaussian")
    assert lc.compare(fits).best == 9


@pytest.mark.parametrize("distributions", ["empirical", *slow("norm", "lognorm", "poisson")])
def test_one_formula_is_compared_on_its_rows_in_any_order(distributions):
    t = np.linspace(0, 1, 200)
    table = normal_pair(200).apply(lambda z: stats.poisson.ppf(special.ndtr(z), 60 + 9 * t))
    table["t"] = t

    def scores(rows):
        fits = {
            family: from_formula("x + y ~ t", own, distributions=distributions, family=family)
            for family, own in (("gaussian", table), ("frank", rows))
        }
        return lc.compare(fits, cv=2).table

    pd.testing.assert_frame_equal(scores(table[::-1]), scores(table), rtol=1e-3)
    if distributions == "empirical":
        with pytest.raises(lc.DataError, match="adjust them differently"):
            scores(table.assign(t=t**2))
