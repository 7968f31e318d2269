"""What must hold for every answer of every model, on every kind of column and with every option.

Each check takes a `Trial`. The usual run takes the cases that cover every pair of features, and
``-m slow`` all the rest. Only the public interface is used, and no warning is allowed.
"""

import warnings
import zlib
from contextlib import nullcontext
from functools import lru_cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.integrate import trapezoid

import lancopula as lc
from tests.contract import joins
from tests.contract.grid import (
    NOT_OFFERED,
    OFFERED,
    REFUSED,
    VARIANTS,
    covering_cases,
    few_cases,
    pairs_in,
)
from tests.contract.trial import DRAWS, GIVEN, Trial, reloaded
from tests.contract.truth import as_numbers

# A frequency may miss by so many standard errors. The whole grid makes some 40,000 comparisons.
ERRORS = 4.7
# A fit to 512 rows may miss a true chance by this, and a true value by this many of its spreads.
TRUE_CHANCE = 0.075
TRUE_VALUE = 0.2


def allowance(trial, chance):
    """A model of many columns simulates some of its own answers, to about 1%."""
    own = 0.02 * min(chance, 1 - chance) + 0.005 if len(trial.others) > 1 else 0
    return ERRORS * np.sqrt(chance * (1 - chance) / DRAWS) + 1 / DRAWS + own


def assert_is_quantile(value, q, sample, room, step=1e-9):
    """This allows for point masses."""
    assert (sample < value - step).mean() <= q + room
    assert (sample <= value + step).mean() >= q - room


def true_step(trial):
    """Residuals are not rounded, as the tied population is."""
    return 0.13 if trial.case.kind == "tied" else 1e-9


# Each answer against the model's own draws, and against the truth.


def check_probability(trial, given):
    limits = {"y": trial.limit(0.6)} | ({} if given == "value" else {"x": trial.limit(0.7)})
    event = {name: trial.above(limit) for name, limit in limits.items()}
    chance = trial.model.probability(event, trial.given(given))
    drawn, true = (
        (rows[list(limits)] > pd.Series(limits)).all(axis=1).mean()
        for rows in (trial.draws(given), trial.truth(given))
    )
    assert chance == pytest.approx(drawn, abs=allowance(trial, chance))
    assert chance == pytest.approx(true, abs=TRUE_CHANCE)


def check_risk(trial, given):
    found = trial.model.risk({"x": 1, "y": 2}, q=0.8, given=trial.given(given), rng=3).iloc[0]
    drawn, true = (rows["x"] + 2 * rows["y"] for rows in (trial.draws(given), trial.truth(given)))
    assert_is_quantile(found["var"], 0.8, drawn, allowance(trial, 0.8))
    assert_is_quantile(found["var"], 0.8, true, TRUE_CHANCE, 2 * true_step(trial))
    terms = found["var"] + (drawn - found["var"]).clip(lower=0) / 0.2
    error = np.hypot(terms.sem(), found["es_error"])
    assert found["es"] == pytest.approx(terms.mean(), abs=ERRORS * error + 1e-9)
    shortfall = true.sort_values().tail(len(true) // 5).mean()
    assert found["es"] == pytest.approx(shortfall, abs=1.5 * TRUE_VALUE * true.std())


def check_expectation(trial, given):
    def payment(rows):
        numbers = as_numbers(rows[["x", "y"]])
        # The error is held to a share of the mean, so a mean near 0 would take the most draws.
        return 5 + (numbers["x"] * numbers["y"]).clip(-1, 4)

    found = trial.model.expect(payment, trial.given(given), rng=3)
    drawn, true = payment(trial.draws(given)), payment(trial.truth(given))
    assert found == pytest.approx(drawn.mean(), abs=(ERRORS + 0.5) * drawn.sem())
    assert found == pytest.approx(true.mean(), abs=TRUE_VALUE * true.std())


def check_prediction(trial, given):
    """A prediction needs the covariate, so here a range comes with its value."""
    known = {**trial.given(given), **trial.at}
    if given == "nothing":
        known["x"] = trial.above(-np.inf) if trial.case.kind != "ordered" else lc.above(-np.inf)
    drawn = as_numbers(trial.model.simulate(DRAWS, known, rng=4))["y"]
    true = (
        trial.truth("value")
        if given == "value"
        else trial.population.rows(13, 2, trial.at.get("t"))
    )
    true = true[true["x"] > trial.limit(0.5)]["y"] if given == "range" else true["y"]
    predicted = as_numbers(trial.model.predict(known, q=[0.1, 0.5, 0.9], column="y")).iloc[0]
    for q, value in predicted.items():
        assert_is_quantile(value, q, drawn, allowance(trial, q))
        assert_is_quantile(value, q, true, TRUE_CHANCE, true_step(trial))
    if refusal := trial.case.refusal("mean"):
        with pytest.raises(refusal.error, match=refusal.message):
            trial.model.predict(known, q="mean", column="y")
        return
    mean = trial.model.predict(known, q="mean", column="y").item()
    assert mean == pytest.approx(drawn.mean(), abs=(ERRORS + 0.5) * drawn.sem())
    assert mean == pytest.approx(true.mean(), abs=TRUE_VALUE * true.std())


def check_distribution(trial):
    drawn = as_numbers(trial.model.simulate(DRAWS, trial.at, rng=5))["y"]
    own = trial.model.distributions["y"]
    limit = trial.limit(0.6)
    below = own.cdf(trial.label(limit), at=trial.at)
    assert below == pytest.approx((drawn <= limit).mean(), abs=allowance(trial, below))
    assert own.sf(trial.label(limit), at=trial.at) == pytest.approx(1 - below)
    assert_is_quantile(own.ppf(0.3, at=trial.at), 0.3, drawn, allowance(trial, 0.3))
    assert_is_quantile(own.isf(0.2, at=trial.at), 0.8, drawn, allowance(trial, 0.8))
    # Under least squares `quantile` is that of the residuals, which no draw shows.
    if not trial.population.adjusted or trial.is_discrete:
        overall = trial.model.quantile(0.7)["y"]
        assert_is_quantile(overall, 0.7, trial.draws("nothing")["y"], allowance(trial, 0.7))


def check_return_periods(trial):
    limits = {name: trial.limit(0.7) for name in "xy"}
    passed = trial.draws("nothing")[["x", "y"]] > pd.Series(limits)
    levels = {name: trial.label(limit) for name, limit in limits.items()}
    for kind, drawn in (("and", passed.all(axis=1).mean()), ("or", passed.any(axis=1).mean())):
        chance = 1 / (12 * trial.model.return_period(levels, per_year=12, kind=kind))
        assert chance == pytest.approx(drawn, abs=allowance(trial, chance))
    both = trial.model.return_period(levels, per_year=1, at=trial.at)
    assert trial.model.exceedance(levels, at=trial.at) == pytest.approx(1 / both)


def check_droughts_and_kendall(trial):
    """x is passed upward and y downward."""
    model = trial.model
    x, y = trial.limit(0.6), trial.limit(0.4)
    levels = {"x": trial.label(x), "y": lc.below(trial.label(y))}
    rows = trial.draws("range")
    chance = 1 / model.return_period(levels, 1, "or", given=trial.given("range"))
    drawn = ((rows["x"] > x) | (rows["y"] <= y)).mean()
    assert chance == pytest.approx(drawn, abs=allowance(trial, chance))

    rows = as_numbers(model.simulate(DRAWS, trial.at, rng=6))
    first, second = rows["x"].to_numpy(), rows["y"].to_numpy()
    rarities = ((first > first[:, None]) | (second < second[:, None])).mean(axis=1)
    own = ((first > x) | (second <= y)).mean()
    chance = 1 / model.return_period(levels, 1, "kendall", at=trial.at)
    # Discrete rows can lie too near the levels' own rarity for these draws to tell which side.
    least, most = ((rarities < own + step).mean() for step in (-0.02, 0.02))
    assert least - allowance(trial, chance) <= chance <= most + allowance(trial, chance)


def check_return_curve(trial):
    if refusal := trial.case.refusal("return_curve"):
        with pytest.raises(refusal.error, match=refusal.message):
            trial.model.return_curve(1, per_year=8, at=trial.at)
        return
    drawn = as_numbers(trial.model.simulate(DRAWS, trial.at, rng=6))
    for _, point in trial.model.return_curve(1, per_year=8, at=trial.at)[10::40].iterrows():
        # A level of a discrete column is the lowest that is passed no more often than asked.
        assert (drawn > point).all(axis=1).mean() <= 1 / 8 + allowance(trial, 1 / 8)
        assert (drawn >= point).all(axis=1).mean() >= 1 / 8 - allowance(trial, 1 / 8)


# Masses and densities


def support_of(trial):
    """Values of y that carry all its probability: its point masses, and a grid across the rest."""
    own = trial.model.distributions["y"]
    values = np.unique(own.ppf(special.ndtr(np.linspace(-4.5, 4.5, 6001)), at=trial.at))
    if trial.case.kind == "ordered":
        return values, values[:0]
    has_mass = own.pmf(values, at=trial.at) > 0
    if own.name == "Turnbull":
        # Turnbull's density has steps, and gaps that a grid of quantiles would bridge.
        return values[has_mass], np.linspace(values[0], values[-1], len(values))
    return values[has_mass], values[~has_mass][::8]


def labels(trial, numbers):
    return [trial.label(number) for number in numbers]


def check_masses_and_densities(trial):
    """They total 1, and the joint density gives the conditional probabilities."""
    (atoms, grid) = support_of(trial)
    own = trial.model.distributions["y"]
    known = trial.given("value")
    masses = own.pmf(labels(trial, atoms), at=trial.at) if len(atoms) else atoms
    density = own.pdf(grid, at=trial.at) if len(grid) else grid
    assert masses.sum() + trapezoid(density, grid) == pytest.approx(1, abs=2e-3)
    if not len(grid):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This answer lies far beyond the sample")
            chances = trial.model.probability({"y": labels(trial, atoms)}, given=known)
        assert chances.sum() == pytest.approx(1, abs=5e-3 if len(trial.others) > 1 else 2e-5)

    # The known values must be ones that the model can have.
    rows = trial.rows(40).sort_values("x")
    known = rows.iloc[25].drop("y").to_dict()
    table = pd.DataFrame({**known, "y": labels(trial, np.r_[atoms, grid])})
    has_gaps = own.name == "Turnbull" and not density.all()
    with pytest.warns(lc.LancopulaWarning, match="no mass") if has_gaps else nullcontext():
        joint = np.exp(trial.model.log_density(table).to_numpy())
    joint, heights = joint[: len(atoms)], joint[len(atoms) :]
    limit = np.sort(np.r_[atoms, grid])[
        (len(atoms) + len(grid) - 1) // 2 if len(grid) or len(atoms) > 20 else 0
    ]
    total = joint.sum() + trapezoid(heights, grid)
    part = joint[atoms <= limit].sum() + trapezoid(heights[grid <= limit], grid[grid <= limit])
    chance = trial.model.probability({"y": lc.below(trial.label(limit))}, given=known)
    assert part / total == pytest.approx(chance, abs=0.01)
    if len(trial.others) == 1:
        first = trial.model.distributions["x"]
        x = known["x"]
        assert total == pytest.approx(
            first.pmf(x, at=trial.at) or first.pdf(x, at=trial.at), rel=0.01
        )


# What must change nothing


def assert_same_readings(trial, model, tolerance, units=None):
    found = trial.readings(model, units)
    expected = trial.readings(trial.model)
    # A quantile of the sample's own values moves in steps.
    steps = 0.25 if trial.case.kind == "tied" else 0.02
    assert found.pop("quantile") == pytest.approx(
        expected.pop("quantile"), abs=tolerance + (steps if tolerance > 1e-6 else 0)
    )
    assert found.to_dict() == pytest.approx(expected.to_dict(), abs=tolerance)


def check_weights(trial):
    """Frequency weights equal repeated rows, and sampling weights have no scale."""
    table = trial.table
    case = trial.case
    if case.weights == "frequency":
        twin = case._replace(weights="unweighted").fit(
            table.loc[table.index.repeat(table["weight"])]
        )
    elif case.weights == "sampling":
        twin = case.fit(table.assign(weight=table["weight"] * 1e-7))
    else:
        twin = case._replace(weights="frequency").fit(table.assign(weight=1))
    assert_same_readings(trial, twin, 1e-3)


def check_units(trial):
    # Half of the cases have each extreme.
    large = 1e9 if trial.case.storage == "fresh" else 1e-9
    units = {"t": 1 / large} | ({} if trial.is_discrete else {"x": 1 / large, "y": large})
    ends = {f"{name}_end": units[name] for name in "xy" if trial.case.kind == "visits"}
    table = trial.table.assign(
        **{name: trial.table[name] * x for name, x in (units | ends).items()}
    )
    assert_same_readings(trial, trial.case.fit(table), 1e-3, units)


def check_row_order(trial):
    assert_same_readings(trial, trial.case.fit(trial.table.sample(frac=1, random_state=0)), 1e-3)


def check_source_and_storage(trial):
    """Dask gives pandas' fit, and a file gives the fit that was saved, with or without its rows."""
    if trial.case.source == "dask":
        assert_same_readings(trial, trial.case._replace(source="pandas").fit(trial.table), 0.01)
    twin = reloaded(trial.fresh, data=False) if trial.case.storage == "fresh" else trial.fresh
    assert_same_readings(trial, twin, 1e-9)
    assert twin.aic == pytest.approx(trial.model.aic)
    drawn = (model.simulate(20, trial.at, rng=8) for model in (twin, trial.model))
    pd.testing.assert_frame_equal(*drawn)


def check_rows_are_answered_alone(trial):
    rows = trial.rows()
    if trial.at:
        rows = pd.concat([rows[:3], trial.model.simulate(3, {"t": -0.7}, rng=9).assign(t=-0.7)])
    rows = trial.as_seen(rows).reset_index(drop=True)
    simulated = trial.case.model == "multivariate"
    for answer, room in (
        (lambda table: as_numbers(trial.model.predict(table, q=0.4, column="y")), 0.03 * simulated),
        (trial.model.log_density, 0),
    ):
        alone = [answer(rows[at : at + 1]).item() for at in (0, 5)]
        assert answer(rows)[[0, 5]].tolist() == pytest.approx(alone, abs=room + 1e-9)
    halves = [trial.model.score(rows[:3]), trial.model.score(rows[3:])]
    assert trial.model.score(rows) == pytest.approx(np.mean(halves))


def check_a_table_of_rows(trial):
    """A chance in each row, the chances of each value and a filled cell are the plain answers."""
    model = trial.model
    rows = trial.as_seen(trial.rows(3))
    limit = trial.limit(0.6)
    event = {"y": trial.above(limit)}
    chances = model.probability(event, given=rows)
    known = rows.iloc[0][[*trial.others, *trial.at]].to_dict()
    room = 0.02 if trial.case.model == "multivariate" else 1e-6
    assert chances[0] == pytest.approx(model.probability(event, known), abs=room)

    if refusal := trial.case.refusal("predict_proba"):
        with pytest.raises(refusal.error, match=refusal.message):
            model.predict_proba(rows, "y")
    elif trial.is_discrete:
        each = model.predict_proba(rows, "y")
        is_above = as_numbers(each.columns.to_series()).to_numpy() > limit
        assert each.loc[:, is_above].sum(axis=1).tolist() == pytest.approx(chances, abs=room + 1e-4)

    emptied = trial.as_seen(rows.assign(y=rows["y"].mask(rows.index >= 0)))
    filled = as_numbers(model.impute(emptied)["y"])
    low, high = as_numbers(model.predict(rows, [0.47, 0.53], column="y")).to_numpy().T
    assert ((low <= filled) & (filled <= high)).all()


def check_the_table_is_unchanged(trial):
    assert trial.model.nobs > 0
    pd.testing.assert_frame_equal(trial.table, trial.population.sample())


CHECKS = {
    **{
        f"{check.__name__[6:]} given {given}": partial(check, given=given)
        for check in (check_probability, check_risk, check_expectation, check_prediction)
        for given in GIVEN
    },
    **{
        name[6:]: check
        for name, check in list(globals().items())
        if name.startswith("check_") and check.__code__.co_argcount == 1
    },
}
# These join parts that the checks above have covered, so only a few cases run them.
JOINS = {name[6:]: check for name, check in vars(joins).items() if name.startswith("check_")}
QUICK_JOINS = ["at", "joint", "own_margins", "joint_likelihood"]
# The checks of a case run in a row, and share its fit.
trial_of = lru_cache(maxsize=1)(Trial)


def joins_of(case):
    """A summary and a bootstrap take seconds, so a costly model has them in only one case."""
    if case not in few_cases() and case not in VARIANTS:
        return []
    in_memory = [one for one in few_cases() if one.model == case.model and one.source == "pandas"]
    is_cheap = case.model in ("series", "maxent", "family")
    return list(JOINS) if is_cheap or case in in_memory[-1:] else QUICK_JOINS


def cases_and_checks():
    """Of each slow trio of checks, a covering case runs only one unless ``-m slow`` is given.

    Any other case of the grid never runs more than one of the expectations, which are the slowest.
    """
    places = {case: place for place, case in enumerate(covering_cases())}
    risks = [f"risk given {given}" for given in GIVEN]
    expectations = [f"expectation given {given}" for given in GIVEN]
    trios = [risks, expectations, ["weights", "units", "row_order"]]
    for case in [*OFFERED, *VARIANTS]:
        runs_all = case in places or case in VARIANTS
        # Taking them in turn would tie each to the case's weights, which also come in threes.
        drawn = expectations[zlib.crc32(str(case).encode()) % 3]
        for check in CHECKS:
            if check in expectations and check != drawn and not runs_all:
                continue
            is_quick = case in places and all(
                check not in trio or check == trio[places[case] % 3] for trio in trios
            )
            marks = () if is_quick else pytest.mark.slow
            yield pytest.param(case, CHECKS[check], id=f"{case}: {check}", marks=marks)
        for name in joins_of(case):
            is_quick = case in places and name == QUICK_JOINS[places[case] % len(QUICK_JOINS)]
            marks = () if is_quick else pytest.mark.slow
            yield pytest.param(case, JOINS[name], id=f"{case}: {name}", marks=marks)


@pytest.mark.parametrize(("case", "check"), list(cases_and_checks()))
def test_contract(case, check):
    check(trial_of(case))


@pytest.mark.parametrize("case", [one for one in REFUSED if one.storage == "fresh"], ids=str)
def test_a_combination_that_is_not_offered_is_refused(case):
    with pytest.raises(case.refusal().error, match=case.refusal().message):
        case.fit(case.population.sample(power=5))


def test_the_quick_cases_have_every_offered_pair_of_features():
    assert set().union(*map(pairs_in, covering_cases())) == set().union(*map(pairs_in, OFFERED))
    assert all(any(case.refusal() is row for case in REFUSED) for row in NOT_OFFERED)
