"""What the data cannot tell is said at the call, and ordinary data get no such warning."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import lancopula as lc
from tests.support import EVENTS, censored_pair, fit, from_formula, normal_pair

TIMES = -special.log_ndtr(-normal_pair(400).to_numpy())
FOLLOW_UP = np.random.default_rng(0).exponential(2, (400, 1))


def followed(end):
    return pd.DataFrame(
        np.c_[np.minimum(TIMES, end), end >= TIMES], columns=[*EVENTS, *EVENTS.values()]
    )


def warning_of(table, match, **options):
    with pytest.warns(lc.LancopulaWarning) as caught:
        fit(table, ["a", "b"], **{"events": EVENTS, "family": "gaussian", **options})
    assert any(match in str(one.message) for one in caught)


def test_competing_risks():
    warning_of(followed(np.minimum(TIMES.min(axis=1, keepdims=True), FOLLOW_UP)), "competing risks")


def test_one_event_that_censors_the_other():
    warning_of(followed(np.minimum(TIMES[:, 1:], FOLLOW_UP)), "The event of 'b' censors 'a'")
    always_seen = {"a": "a_seen"}
    warning_of(followed(TIMES[:, 1:]), "The event of 'b' censors 'a'", events=always_seen)


@pytest.mark.parametrize("end", [1.0, np.minimum(FOLLOW_UP, 1.0)])
def test_an_inverted_flag(end):
    table = followed(end)
    fit(table, events=EVENTS, family="gaussian")
    warning_of(table.assign(b_seen=1 - table["b_seen"]), "events['b'] may be inverted")


def test_an_inverted_flag_of_detection():
    table = followed(np.inf).assign(a=TIMES[:, 0].clip(0.3), low=TIMES[:, 0] < 0.3)
    warning_of(table, "detected['a'] may be inverted", events=None, detected={"a": "low"})


def test_a_flags_name():
    table = censored_pair(300)
    for name in ("is_censored", "Alive"):
        renamed = table.rename(columns={"a_seen": name})
        warning_of(renamed, f"it is named {name!r}", events={**EVENTS, "a": name})
    for name in ("uncensored", "not_censored", "cens"):
        fit(table.rename(columns={"a_seen": name}), events={**EVENTS, "a": name}, family="gaussian")


def test_whole_years_of_one_follow_up_are_ordinary():
    table = followed(np.ceil(FOLLOW_UP).clip(max=4))
    fit(table.assign(a=np.ceil(table["a"]), b=np.ceil(table["b"])), events=EVENTS, family="frank")


@pytest.mark.parametrize(
    "model_of",
    [
        lambda table: fit(table, ["x", "y"]),
        lambda table: lc.LancasterVine.fit(table),
        lambda table: lc.MultivariateLancasterCopula.fit(table, N=0),
        lambda table: lc.VaryingCopula.from_formula("x + z ~ y", table),
        lambda table: lc.compare_orders(table, ["x", "y"], orders=[1]),
    ],
)
def test_many_dropped_rows(model_of):
    table = normal_pair(300, 0).assign(z=normal_pair(300, seed=1)["x"])
    model_of(table.assign(y=table["y"].mask(table.index < 60)))
    with pytest.warns(lc.LancopulaWarning, match="150 of 300 rows have missing values"):
        model_of(table.assign(y=table["y"].mask(table.index < 150)))


def test_many_rows_dropped_from_a_test_of_equal_copulas():
    table = normal_pair(300).assign(group=np.arange(300) % 2)
    table.loc[:79, "y"] = np.nan
    table.loc[240:, "group"] = np.nan
    with pytest.warns(lc.LancopulaWarning, match="140 of 300 rows have missing values"):
        lc.test_equal(table, ["x", "y"], by="group", n_boot=19)


def test_many_levels_of_one_row():
    table = normal_pair(300, 0).assign(group=np.arange(300).clip(max=60))
    with pytest.warns(lc.LancopulaWarning, match="fit 60 rows exactly"):
        from_formula("x + y ~ C(group)", table)


@pytest.mark.parametrize("column", ["a", "b"])
def test_censored_rows_are_not_drawn_as_exact(column):
    table = censored_pair(200)
    model = fit(table, events=EVENTS, family="gaussian", distributions="expon")
    for ax in (model.plot_predictions(0.5, column=column), model.plot_return_curves(1, 10)):
        sizes = [len(layer.get_offsets()) for layer in ax.collections]
        assert sum(sizes) == 200
        assert table[list(EVENTS.values())].all(axis=1).sum() in sizes
