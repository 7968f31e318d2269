"""One case's fit, and the questions that the checks put to it."""

import tempfile
from functools import cached_property
from pathlib import Path

import pandas as pd

import lancopula as lc
from tests.contract.truth import GRADES, KINDS, as_numbers

DRAWS = 4000
AT = 0.5
GIVEN = ("nothing", "value", "range")


def reloaded(model, **options):
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder) / "model.json", **options)
        return lc.load(Path(folder) / "model.json")


class Trial:
    """y is always the column that is asked about."""

    def __init__(self, case):
        self.case = case
        self.population = case.population
        self.others = list(self.population.columns[:-1])
        self.is_discrete = KINDS[case.kind].is_discrete
        self.at = {"t": AT} if self.population.adjusted or self.population.varies else {}
        self._draws = {}
        self._truth = {}

    @cached_property
    def table(self):
        return self.population.sample()

    @cached_property
    def fresh(self):
        return self.case.fit(self.table)

    @cached_property
    def model(self):
        return reloaded(self.fresh) if self.case.storage == "loaded" else self.fresh

    def level(self, q):
        """A value near that quantile of every column, which it can take or else pass between."""
        value = self.truth("nothing")["y"].quantile(q, interpolation="lower")
        return min(value, self.truth("nothing")["y"].max() - 1) if self.is_discrete else value

    def limit(self, q):
        """The same, as a threshold. One between tied values means the same for their residuals."""
        return self.level(q) + (1 / 8 if self.case.kind == "tied" else 0)

    def label(self, number):
        return GRADES.categories[int(number)] if self.case.kind == "ordered" else number

    def above(self, number):
        return lc.above(self.label(number))

    @cached_property
    def values(self):
        return dict.fromkeys(self.others, 1.0 if self.case.kind == "binary" else self.level(0.75))

    def given(self, name):
        """With nothing or a range, an answer averages over the covariate."""
        if name == "value":
            return {**{column: self.label(x) for column, x in self.values.items()}, **self.at}
        return {"x": self.above(self.limit(0.5))} if name == "range" else {}

    def draws(self, name):
        if name not in self._draws:
            self._draws[name] = as_numbers(self.model.simulate(DRAWS, self.given(name), rng=2))
        return self._draws[name]

    def truth(self, name):
        """Many rows of the population, under the same condition."""
        if name not in self._truth:
            if name == "range":
                rows = self.truth("nothing")
                self._truth[name] = rows[rows["x"] > self.limit(0.5)]
            else:
                known = {"t": AT, "known": self.values} if name == "value" else {}
                self._truth[name] = self.population.rows(13, seed=2, **known)
        return self._truth[name]

    def rows(self, count=6):
        """Rows that the model can have, with the covariate set."""
        drawn = self.model.simulate(count, self.at, rng=7)
        return drawn.assign(**self.at)

    def as_seen(self, rows):
        """With the columns that say that no value is censored."""
        names = self.population.columns
        if self.case.kind == "visits":
            return rows.assign(**{f"{name}_end": rows[name] for name in names})
        return rows.assign(
            **{f"{name}_seen": True for name in names if self.case.kind == "censored"}
        )

    def readings(self, model, units=None):
        """Answers of every sort, from a fit whose columns were multiplied by `units`."""
        units = {"x": 1, "y": 1, "z": 1, "t": 1, **(units or {})}

        def scaled(name, number):
            return number * units[name] if units[name] != 1 else self.label(number)

        at = {name: value * units[name] for name, value in self.at.items()}
        known = {**{name: scaled(name, x) for name, x in self.values.items()}, **at}
        event = {name: lc.above(scaled(name, self.limit(0.5))) for name in "xy"}
        found = {
            "joint": model.probability(event, at=at),
            "conditional": model.probability({"y": event["y"]}, given=known),
            "quantile": as_numbers(model.predict(known, q=0.7)).item() / units["y"],
            "llf": model.llf / model.nobs,
        }
        if not self.case.refusal("mean"):
            found["mean"] = model.predict(known, q="mean").item() / units["y"]
        return pd.Series(found, dtype=float)
