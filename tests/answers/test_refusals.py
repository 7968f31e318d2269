"""Answers that should not be relied on say so, and bad questions are named."""

import numpy as np
import pytest
from scipy import stats

import lancopula as lc
from lancopula import above, between
from tests.support import fit, normal_pair

DATA, FAR = normal_pair(1000), {"x": above(4), "y": above(4)}


@pytest.fixture(scope="module")
def tailed():
    return fit(DATA, family="gaussian", distributions=lc.tails(0.9))


@pytest.fixture(scope="module")
def with_tail_dependence():
    choices = {"family": "gumbel"}, {"method": "ensemble"}
    return [fit(DATA, distributions=stats.norm(), **options) for options in choices]


@pytest.mark.parametrize(
    "ask",
    [
        lambda one: one.probability(FAR),
        lambda one: one.return_period({"x": 4, "y": 4}, 100),
        lambda one: one.return_curve(1000, 100),
        lambda one: one.risk([1, 1], 0.99999),
        lambda one: one.predict({"x": above(4.5)}),
        lambda one: one.simulate(5, {"x": above(4.5)}),
    ],
)
def test_a_far_answer_with_no_tail_dependence_names_the_ensemble(ask, with_tail_dependence):
    with pytest.warns(lc.LancopulaWarning, match="no tail dependence.*ensemble"):
        ask(fit(DATA, distributions=stats.norm()))
    for model in with_tail_dependence:
        assert np.isfinite(ask(model)).all(axis=None)


def test_the_samples_own_distribution_does_not_reach_beyond_it():
    with pytest.warns(lc.LancopulaWarning, match="distributions='tails'"):
        assert fit(DATA).return_period({"x": 9}, 10) == np.inf
    with pytest.warns(lc.LancopulaWarning, match="no fitted upper tail"):
        fit(DATA).risk({"x": 1}, 0.9999)


def test_a_side_with_no_fitted_tail_is_a_guess(tailed):
    with pytest.warns(lc.LancopulaWarning, match="'x' has no fitted lower tail"):
        tailed.risk({"x": -1}, 0.9999)


def test_an_infinite_mean_is_not_passed_off_as_a_number():
    data = DATA.assign(y=stats.cauchy.ppf(stats.norm.cdf(DATA.y)))
    fitted = fit(data, family="frank", distributions={"y": stats.cauchy()})
    for ask in (lambda: fitted.predict([0], "mean"), lambda: fitted.risk({"y": 1}, rng=0)):
        with pytest.warns(lc.LancopulaWarning, match="so heavy"):
            ask()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda one: between(2, 1), "lower limit first"),
        (lambda one: above(np.nan), "missing value"),
        (lambda one: one.probability({"x": above("high")}), "holds numbers"),
        (lambda one: one.probability({}), "event is empty"),
        (lambda one: one.probability(above(1)), "dict by column"),
        (lambda one: one.probability({"xx": 1}), "'xx'"),
        (lambda one: one.probability({"x": above([1, 2]), "y": above([1, 2, 3])}), "broadcast"),
        (lambda one: one.predict([0], "average"), "mean"),
        (lambda one: one.risk([1, 2, 3]), "a number for each"),
        (lambda one: one.risk({"z": 1}), "'z'"),
        (lambda one: one.risk([1, 1], 99), "q"),
        (lambda one: one.return_period({"x": 1}, 0), "per_year"),
        (lambda one: one.return_period({"x": 1}, 1, "both"), "kind"),
        (lambda one: one.return_curve(0.5, 1), "time between rows"),
    ],
)
def test_bad_questions(tailed, ask, message):
    with pytest.raises(lc.ArgumentError, match=message):
        ask(tailed)


def test_a_covariate_that_is_set_twice_is_not_overridden_silently():
    rows = np.random.default_rng(0).normal(size=(200, 3))
    table = dict(zip("xyt", rows.T, strict=True))
    model = lc.LancasterCopula.from_formula("x + y ~ t", table, family="gaussian")
    once = model.simulate(5, {"t": 1}, rng=0, at={"t": 1})
    with pytest.warns(lc.LancopulaWarning, match="set 't' differently"):
        twice = model.simulate(5, {"t": 1}, rng=0, at={"t": -1})
    assert twice.equals(once)
