"""The contract for the columns of a whole table: labels, times, whole numbers and constants.

Column c is a known function of a normal score, and x and y are normal and correlated with that.
Every combination of kind, model, missing cells, weights and source works, or is refused.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import dask.dataframe
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from scipy import special, stats

import lancopula as lc
from tests.contract.grid import Refusal
from tests.contract.trial import reloaded

CORRELATION = 0.6
DRAWS = 4000
START = pd.Timestamp("2021-06-01")


class Kind(NamedTuple):
    """`values` takes the scores. If a kind `is_ordered`, they rise with the score."""

    values: Callable
    is_ordered: bool = True
    is_discrete: bool = False


def labels(z):
    return np.array(["teal", "red", "olive", "blue"])[np.digitize(z, [-0.9, 0.1, 0.8])]


def days(z):
    return START + pd.to_timedelta(np.round(90 * z), "D")


KINDS = {
    "text": Kind(labels, False, True),
    "category": Kind(lambda z: pd.Categorical(labels(z)), False, True),
    "two labels": Kind(lambda z: np.where(z > 0.3, "left", "right"), False, True),
    "yes and no": Kind(lambda z: np.where(z > 0.3, "yes", "no"), True, True),
    "nullable boolean": Kind(lambda z: pd.array(z > 0.3, "boolean"), True, True),
    "nullable integer": Kind(lambda z: pd.array(np.round(8 * z).astype(int), "Int32")),
    "arrow integer": Kind(lambda z: pd.array(np.round(8 * z).astype(int), "int64[pyarrow]")),
    "date": Kind(days),
    "zoned date": Kind(lambda z: days(z).tz_localize("Europe/Paris")),
    "text date": Kind(lambda z: days(z).strftime("%Y-%m-%d")),
    "duration": Kind(lambda z: pd.to_timedelta(np.round(60 * np.exp(z / 2)), "min")),
}
FEATURES = {
    "kind": list(KINDS),
    "model": ["vine", "pair", "varying", "multivariate"],
    "missing": ["drop", "keep"],
    "weights": ["unweighted", "frequency", "sampling"],
    "source": ["pandas", "polars", "arrow", "dask"],
}
ONLY_IN_A_VINE = ["text", "category", "date", "zoned date", "text date", "duration"]
NOT_OFFERED = [
    Refusal({"multivariate", "dask"}, lc.DataError, "in memory"),
    *(Refusal({one, "keep"}, lc.ArgumentError, "keep") for one in ("varying", "multivariate")),
    Refusal({"varying", "dask"}, lc.DataError, "in memory"),
    Refusal({"keep", "dask"}, lc.DataError, "in memory"),
    *(
        Refusal({kind, model}, lc.LancopulaError, "'c'")
        for kind in ONLY_IN_A_VINE
        for model in ("pair", "varying", "multivariate")
    ),
]


class Case(NamedTuple):
    kind: str
    model: str
    missing: str
    weights: str
    source: str

    def __str__(self):
        return "-".join(self)

    @property
    def refusal(self):
        return next((row for row in NOT_OFFERED if row.features <= set(self)), None)

    @property
    def columns(self):
        return {"vine": ["x", "c", "fixed", "y"], "multivariate": ["x", "c", "y"]}.get(
            self.model, ["x", "c"]
        )


def population(kind, power, seed):
    """Quasi-random rows. `luck` and `fate` are spare uniforms."""
    cube = stats.qmc.Sobol(6, seed=seed).random_base2(power).T
    common, *own = special.ndtri(cube[:4])
    x, z, y = CORRELATION**0.5 * common + (1 - CORRELATION) ** 0.5 * np.array(own)
    columns = {"x": x, "c": KINDS[kind].values(z), "fixed": "same", "y": y}
    return pd.DataFrame({**columns, "luck": cube[4], "fate": cube[5]})


def in_source(table, source):
    if source == "dask":
        return dask.dataframe.from_pandas(table, npartitions=2)
    if source == "polars":
        # Polars 1.0 takes None for missing text, and not NaN.
        texts = [name for name in table if table[name].dtype == object]
        table = table.assign(**{name: table[name].replace({np.nan: None}) for name in texts})
    return {"polars": polars.from_pandas, "arrow": pyarrow.table}.get(source, pd.DataFrame)(table)


def fitted(case, table):
    options = {"distributions": {"c": "auto"}, "missing": case.missing}
    if case.weights != "unweighted":
        options.update(weights="weight", weight_kind=case.weights)
    data = in_source(table, case.source)
    if case.model == "varying":
        return lc.VaryingCopula.from_formula("x + c ~ 1", data, "luck", **options)
    if case.model == "multivariate":
        return lc.MultivariateLancasterCopula.fit(data, case.columns, **options)
    if case.model == "pair":
        return lc.LancasterCopula.fit(data, case.columns, method="maxent", **options)
    return lc.LancasterVine.fit(data, case.columns, progress=False, **options)


class Trial:
    """With missing="keep", c goes missing where x is high, so the complete rows are misleading."""

    def __init__(self, case):
        self.case = case
        self.kind = KINDS[case.kind]
        whole = population(case.kind, 10, 1)
        self.table = whole.assign(weight=1 + np.floor(3 * whole["luck"]))
        if case.missing == "keep":
            self.table["c"] = whole["c"].mask(whole["fate"] < special.expit(2 * whole["x"] - 1.5))
        self.before = self.table.copy(deep=True)
        self.model = fitted(case, self.table)
        self.truth = population(case.kind, 14, 2)
        self.at = {"luck": 0.5} if case.model == "varying" else {}
        self.value = pd.Series(self.kind.values(np.array([0.0]))).tolist()[0]

    @property
    def condition(self):
        return lc.above(self.value) if self.kind.is_ordered else self.value

    def meets(self, values):
        found = values > self.value if self.kind.is_ordered else values == self.value
        return found.to_numpy(bool)

    def with_holes(self):
        rows = self.truth[:40][[*self.case.columns, *self.at]]
        holes = np.arange(40) % 4
        return rows.assign(x=rows["x"].mask(holes % 2 == 1), c=rows["c"].mask(holes >= 2))


def check_draws_have_the_tables_columns_and_types(trial):
    drawn = trial.model.simulate(50, rng=0)
    assert list(drawn) == trial.case.columns
    assert drawn.notna().all(axis=None)
    if trial.case.source == "pandas":
        pd.testing.assert_series_equal(drawn.dtypes, trial.table[trial.case.columns].dtypes)
    if trial.kind.is_discrete:
        assert set(drawn["c"]) == set(trial.truth["c"])
    elif "integer" in trial.case.kind:
        assert not (drawn["c"].to_numpy(float) % 1).any()
    pd.testing.assert_frame_equal(trial.table, trial.before)


def check_chances_agree_with_the_draws_and_the_truth(trial):
    drawn = trial.model.simulate(DRAWS, rng=1)
    for given, least in (({}, -np.inf), ({"x": lc.above(0)}, 0)):
        chance = trial.model.probability({"c": trial.condition}, given)
        seen, true = (trial.meets(rows["c"][rows["x"] > least]) for rows in (drawn, trial.truth))
        assert chance == pytest.approx(seen.mean(), abs=0.01 + 4.5 * stats.sem(seen))
        assert chance == pytest.approx(true.mean(), abs=0.06)


def check_a_condition_on_the_column_moves_the_others(trial):
    drawn = trial.model.simulate(DRAWS, {"c": trial.condition}, rng=2, at=trial.at)
    assert trial.meets(drawn["c"]).all()
    true = trial.truth["x"][trial.meets(trial.truth["c"])]
    assert drawn["x"].mean() == pytest.approx(true.mean(), abs=0.14)


def check_filled_cells(trial):
    table = trial.with_holes()
    filled = trial.model.impute(table)
    pd.testing.assert_frame_equal(table, trial.with_holes())
    pd.testing.assert_frame_equal(filled.mask(table.isna()), table)
    assert filled.notna().all(axis=None)
    # A best guess is what `predict` gives, up to simulation.
    lacks_x = table["x"].isna() & table["c"].notna()
    predicted = trial.model.predict(table[lacks_x], column="x")
    assert filled["x"][lacks_x].to_numpy() == pytest.approx(predicted.to_numpy(), abs=0.06)


def check_chances_of_each_value(trial):
    rows = trial.truth[:5].assign(**trial.at)
    event = trial.model.probability({"c": trial.condition}, given=rows)
    if trial.kind.is_discrete or "integer" in trial.case.kind:
        chances = trial.model.predict_proba(rows, "c")
        assert chances.sum(axis=1).to_numpy() == pytest.approx(1)
        summed = chances.loc[:, trial.meets(chances.columns.to_series())].sum(axis=1)
        assert summed.to_numpy() == pytest.approx(event.to_numpy(), abs=0.02)
    first = {name: rows[name][0] for name in trial.case.columns if name != "c"}
    alone = trial.model.probability({"c": trial.condition}, first | trial.at)
    assert event[0] == pytest.approx(alone, abs=0.01)


def check_a_file_changes_nothing(trial):
    drawn = trial.model.simulate(20, trial.at, rng=3)
    for twin in (reloaded(trial.model), reloaded(trial.model, data=False)):
        pd.testing.assert_frame_equal(twin.simulate(20, trial.at, rng=3), drawn)
        assert twin.llf == pytest.approx(trial.model.llf)
        table = trial.with_holes()[:8]
        pd.testing.assert_series_equal(
            twin.log_density(table[:1]), trial.model.log_density(table[:1])
        )
        pd.testing.assert_frame_equal(twin.impute(table), trial.model.impute(table))


CHECKS = {name[6:]: check for name, check in list(globals().items()) if name.startswith("check_")}
EVERY_CASE = list(map(Case._make, product(*FEATURES.values())))
trial_of = lru_cache(maxsize=1)(Trial)


def covering(cases, size):
    """Some of the cases, which between them have every offered set of `size` features."""
    wanted = {part for case in cases for part in combinations(case, size)}
    chosen = []
    while wanted:
        chosen.append(max(cases, key=lambda case: len(wanted & set(combinations(case, size)))))
        wanted -= set(combinations(chosen[-1], size))
    return chosen


def cases_and_checks():
    """The usual run has every feature, and ``-m slow`` every pair of them."""
    offered = [case for case in EVERY_CASE if not case.refusal]
    quick = covering(offered, 1)
    for case in dict.fromkeys([*quick, *covering(offered, 2)]):
        marks = () if case in quick else pytest.mark.slow
        for name, check in CHECKS.items():
            yield pytest.param(case, check, id=f"{case}: {name}", marks=marks)


@pytest.mark.filterwarnings("ignore:.*(misses a sample Spearman|beyond the sample|or only guesses)")
@pytest.mark.filterwarnings("ignore:.*are not in the sample, whose own distribution")
@pytest.mark.parametrize(("case", "check"), list(cases_and_checks()))
def test_contract(case, check):
    check(trial_of(case))


@pytest.mark.parametrize(
    "case",
    [one for one in EVERY_CASE if one.refusal and one.weights == "unweighted"],
    ids=str,
)
def test_a_combination_that_is_not_offered_is_refused(case):
    with pytest.raises(case.refusal.error, match=case.refusal.message):
        fitted(case, population(case.kind, 5, 0))
