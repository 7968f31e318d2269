"""Draws, predictions and probabilities in the data's units, for any number of columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.dependence import Dependence
from lancopula.core.arguments import floats, listing, option, probabilities, suggestion
from lancopula.core.errors import ArgumentError, DataError, warn
from lancopula.core.foreign import to_pandas
from lancopula.core.numerics import Array, blocks, interior
from lancopula.core.types import Label, Names
from lancopula.distributions.column import ColumnDistribution
from lancopula.distributions.columns import Columns, observed

_BLOCK_POINTS = 2**17


def quantile_levels(q: ArrayLike) -> Array:
    levels = probabilities("q", q)
    if levels.ndim > 1 or np.isnan(levels).any():
        raise ArgumentError(f"q={q!r} must be a probability or a list of them.")
    return levels


def table_of(names: Names, columns: Sequence[Array], index: Array | None = None) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack(columns), index, pd.Index(list(names), tupleize_cols=False))


@dataclass(frozen=True)
class Answers:
    dependence: Dependence
    columns: Columns

    @property
    def _names(self) -> Names:
        return self.columns.variables.names

    def _completed(
        self, distributions: Sequence[ColumnDistribution], known: Mapping[int, Array], p: Array
    ) -> list[Array]:
        """Every column: the known ones as they are, and the others at their quantiles `p`."""
        for at, values in known.items():
            low, high = distributions[at].bounds
            # The allowance is for the rounding of a fitted mean plus a residual.
            room = 1e-12 * (high - low)
            if ((values < low - room) | (values > high + room)).any():
                warn(
                    f"Some values of {self._names[at]!r} lie beyond the sample's range. They are "
                    "treated as its most extreme value: nothing is extrapolated."
                )
        rows = observed([distributions[at] for at in known], [*known.values()], np.ones(p.shape[1]))
        others = iter(self.dependence.complete(list(known), rows, p))
        return [
            known[at] if at in known else one.ppf(next(others))
            for at, one in enumerate(distributions)
        ]

    def predict(self, data: Any, q: ArrayLike, column: Label) -> pd.Series | pd.DataFrame:
        names, levels, variables = self._names, quantile_levels(q), self.columns.variables
        target = None if column is None else self._variable(column, "column")
        data = data if hasattr(data, "columns") else to_pandas(data)
        if isinstance(data, pd.Series) and data.name is not None:
            data = data.to_frame()
        elif not isinstance(data, Mapping) and not hasattr(data, "columns") and np.ndim(data) < 2:
            series = data if isinstance(data, pd.Series) else pd.Series(np.atleast_1d(data))
            data = series.to_frame(names[1 if target == 0 else 0])
        frame, every = variables.frame(data), range(len(names))
        if target is None:
            target = max([at for at in every if not variables.is_in(frame, at)] or every)
        distributions = self.columns.at(frame)
        given = {at: variables.values(frame, at) for at in every if at != target}
        complete = ~np.isnan(np.array([*given.values()]) + distributions[0].bounds[0]).any(axis=0)
        rows = np.repeat(np.flatnonzero(complete), levels.size)
        found = self._completed(
            [one.take(rows) for one in distributions],
            {at: values[rows] for at, values in given.items()},
            np.tile(levels.ravel(), (1, complete.sum())),
        )
        result = np.full((len(frame), levels.size), np.nan)
        result[complete] = found[target].reshape(-1, levels.size)
        if levels.ndim:
            return pd.DataFrame(result, frame.index, pd.Index(levels, name="q"))
        return pd.Series(result[:, 0], frame.index, name=names[target])

    def simulate(self, size: int, given: object, rng: np.random.Generator) -> pd.DataFrame:
        fixed, variables = _mapping("given", given), self.columns.variables
        covariates = {key: fixed[key] for key in fixed if key in variables.covariates}
        known = sorted({self._variable(key, "given") for key in fixed if key not in covariates})
        distributions, shares = self.columns.population(covariates)
        if len(shares) > 1:
            rows = rng.choice(len(shares), size, p=shares)
            distributions = [one.take(rows) for one in distributions]
        if not known:
            draws = zip(distributions, self.dependence.draws(size, rng), strict=True)
            return table_of(self._names, [one.ppf(u) for one, u in draws])
        free = len(self._names) - len(known)
        if not free or any(np.ndim(value) for value in fixed.values()):
            which = "one of the two" if len(self._names) == 2 else "some, but not all, of the"
            raise ArgumentError(f"given={given!r} must fix {which} variables, at one value.")
        if len(covariates) < len(variables.covariates):
            raise ArgumentError(
                "To condition on a response, given must also hold every covariate: "
                f"{listing(variables.covariates)}."
            )
        values = {at: variables.values(variables.frame(fixed), at) for at in known}
        if np.isnan([*values.values()]).any():
            raise ArgumentError(f"given={given!r} holds a missing value. Give a number.")
        repeated = {at: np.repeat(value, size) for at, value in values.items()}
        p = interior(rng.random((free, size)))
        return table_of(self._names, self._completed(distributions, repeated, p))

    def exceedance(self, above: object, given: object, at: object) -> float | Array:
        event, condition = self._thresholds("above", above), self._thresholds("given", given)
        covariates = _mapping("at", at)
        if not _mapping("above", above):
            raise ArgumentError("above is empty. Give a threshold, as in {'drug': 200}.")
        for name in covariates:
            if not self.columns.variables.covariates:
                raise ArgumentError("at sets covariates, and this fit has none. Leave at out.")
            option("at", name, self.columns.variables.covariates)
        distributions, shares = self.columns.population(covariates)

        def chance(thresholds: Sequence[Array]) -> Array:
            grid = np.array(_broadcast(thresholds))
            flat, result = grid.reshape(len(grid), -1, 1), np.empty(grid[0].size)
            for part in blocks(len(result), _BLOCK_POINTS // len(shares)):
                points = [one.cdf(x) for one, x in zip(distributions, flat[:, part], strict=True)]
                result[part] = self.dependence.survival(np.array(points)) @ shares
            return result.reshape(grid.shape[1:])

        base = chance(condition)
        if (base <= 0).any():
            raise DataError(f"No row of the sample exceeds given={given!r}. Lower that threshold.")
        for name, one, threshold in zip(self._names, distributions, event, strict=True):
            if (threshold >= one.bounds[1].max()).any():
                warn(
                    f"No row of the sample exceeds the threshold for {name!r}, so the answer is 0. "
                    "To reach beyond the sample, use with_margins and a parametric margin."
                )
        both = [np.maximum(*_broadcast(pair)) for pair in zip(event, condition, strict=True)]
        result = np.minimum(chance(both) / base, 1)
        return result if result.ndim else float(result)

    def _thresholds(self, argument: str, entries: object) -> list[Array]:
        thresholds: list[Array] = [np.array(-np.inf)] * len(self._names)
        for name, value in _mapping(argument, entries).items():
            variable, limit = self._variable(name, argument), floats(f"{argument}[{name!r}]", value)
            if np.isnan(limit).any():
                raise ArgumentError(f"{argument}[{name!r}] holds a missing value. Give a number.")
            thresholds[variable] = self.columns.variables.threshold(variable, name, limit)
        return thresholds

    def _variable(self, name: Label, argument: str) -> int:
        """Which variable `name` is, or is the source of."""
        names, variables = list(self._names), self.columns.variables
        if name in names:
            return names.index(name)
        users = [at for at in range(len(names)) if name in variables.sources(at)]
        if len(users) == 1:
            return users[0]
        choices = [*names, *variables.covariates * (argument == "given")]
        raise ArgumentError(
            f"{argument} names {name!r}, which is not one of {listing(choices)}."
            + suggestion(name, choices)
        )


def _broadcast(thresholds: Sequence[Array]) -> Sequence[Array]:
    try:
        return np.broadcast_arrays(*thresholds)
    except ValueError:
        shapes = listing(one.shape for one in thresholds)
        raise ArgumentError(f"Thresholds of shapes {shapes} do not broadcast.") from None


def _mapping(argument: str, value: object) -> Mapping[Label, ArrayLike]:
    if isinstance(value, pd.Series):
        return value.to_dict()
    if value is not None and not isinstance(value, Mapping):
        raise ArgumentError(f"{argument}={value!r} must be a dict by column, as in {{'x': 900}}.")
    return value or {}
