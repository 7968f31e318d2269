import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import KFold

import lancopula as lc
from lancopula.estimators.sums import Accumulator
from tests.support import clayton_pair, fit, normal_pair, slow, v_pair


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
    assert "fall outside" in fits[name].summary().extra_txt


def test_pairwise_shows_progress_when_it_is_slow(monkeypatch, capsys):
    monkeypatch.setattr("lancopula.core.progress._DELAY_SECONDS", 0)
    lc.pairwise(normal_pair(50), progress=False)
    assert not capsys.readouterr().err
    lc.pairwise(normal_pair(50))
    assert "pairs" in capsys.readouterr().err


def test_the_default_orders_grow_with_the_sample():
    small, large = (lc.compare_orders(normal_pair(size), margins="normal") for size in (50, 2000))
    assert list(small) == [1, 2, 3, 4] and list(large) == [1, 2, 3, 4, 6, 8, 12]
