"""Answers in the data's units, through the copula and the sample's own margins."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lancopula.arguments import floats, listing, option, probabilities, suggestion
from lancopula.copulas.base import Copula
from lancopula.copulas.points import Points
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.errors import ArgumentError, DataError, warn
from lancopula.foreign import to_pandas
from lancopula.numerics import Array, Indices, interior, invert_cdf

_BLOCK_POINTS = 2**17


@dataclass(frozen=True)
class Predictor:
    copula: Copula
    sample: Sample
    variables: Variables

    def _conditional_quantiles(self, known: int, values: Array, p: Array) -> Array:
        """Quantiles of the other variable. A tied value stands for all of the ranks it covers."""
        ranks, copula = self.sample.ranks[known], self.copula
        if ((values < ranks.levels[0]) | (values > ranks.levels[-1])).any():
            warn(
                f"Some values of {self.sample.names[known]!r} lie beyond the sample's range. They "
                "are treated as its most extreme value: nothing is extrapolated."
            )
        low, high = ranks.span(np.clip(values, ranks.levels[0], ranks.levels[-1]))
        at = ranks.place(values)
        u = copula.hinv2(p, at) if known else copula.hinv1(at, p)
        tied = np.flatnonzero((high - low > max(0.005, 1.5 / ranks.total)) & (p > 0) & (p < 1))

        def across_tie(method: Any, rows: Indices, other: Array) -> Array:
            start, stop = low[tied[rows]], high[tied[rows]]
            ends = [method(other, end) if known else method(end, other) for end in (start, stop)]
            return (ends[1] - ends[0]) / (stop - start)

        if tied.size:
            slope = copula.hfunc1 if known else copula.hfunc2
            u[tied] = invert_cdf(
                lambda rows, other: across_tie(copula.cdf, rows, other),
                lambda rows, other: across_tie(slope, rows, other),
                p[tied],
            )
        return self.sample.ranks[1 - known].quantile(u)

    def predict(self, data: Any, q: Any, column: Any) -> Any:
        names, levels = self.sample.names, probabilities("q", q)
        if levels.ndim > 1 or np.isnan(levels).any():
            raise ArgumentError(f"q={q!r} must be a probability or a list of them.")
        target = None if column is None else self._variable(column, "column")
        data = data if hasattr(data, "columns") else to_pandas(data)
        if isinstance(data, pd.Series) and data.name is not None:
            data = data.to_frame()
        elif not isinstance(data, Mapping) and not hasattr(data, "columns") and np.ndim(data) < 2:
            series = data if isinstance(data, pd.Series) else pd.Series(np.atleast_1d(data))
            data = series.to_frame(names[1 if target == 0 else 0])
        frame = self.variables.frame(data)
        if target is None:
            target = int(self.variables.is_in(frame, 0) or not self.variables.is_in(frame, 1))
        offsets = self.variables.offsets(frame)
        values = self.variables.values(frame, 1 - target) - offsets[:, 1 - target]
        known, result = ~np.isnan(values), np.full((len(frame), levels.size), np.nan)
        grid = np.repeat(values[known], levels.size), np.tile(levels.ravel(), known.sum())
        result[known] = self._conditional_quantiles(1 - target, *grid).reshape(-1, levels.size)
        result += offsets[:, [target]]
        if levels.ndim:
            return pd.DataFrame(result, frame.index, pd.Index(levels, name="q"))
        return pd.Series(result[:, 0], frame.index, name=names[target])

    def simulate(self, size: int, given: Any, rng: np.random.Generator) -> pd.DataFrame:
        given = _mapping("given", {} if given is None else given)
        covariates = {key: given[key] for key in given if key in self.variables.covariates}
        known = {self._variable(key, "given") for key in given if key not in covariates}
        offsets, shares = self.variables.population(covariates)
        offsets = offsets[rng.choice(len(shares), size, p=shares)] if len(shares) > 1 else offsets
        if not known:
            draws = self.copula.rvs(size, rng).T
            columns = [ranks.quantile(u) for ranks, u in zip(self.sample.ranks, draws, strict=True)]
            return self._table(np.column_stack(columns) + offsets)
        if len(known) > 1 or any(np.ndim(value) for value in given.values()):
            raise ArgumentError(f"given={given!r} must fix one of the two variables, at one value.")
        if len(covariates) < len(self.variables.covariates):
            raise ArgumentError(
                "To condition on a response, given must also hold every covariate: "
                f"{listing(self.variables.covariates)}."
            )
        (fixed,), result = known, np.empty((size, 2))
        (value,) = self.variables.values(self.variables.frame(given), fixed)
        if np.isnan(value):
            raise ArgumentError(f"given={given!r} holds a missing value. Give a number.")
        residuals, p = np.full(size, value - offsets[0, fixed]), interior(rng.random(size))
        result[:, fixed] = value
        result[:, 1 - fixed] = (
            self._conditional_quantiles(fixed, residuals, p) + offsets[0, 1 - fixed]
        )
        return self._table(result)

    def exceedance(self, above: Any, given: Any, at: Any) -> Any:
        event = self._thresholds("above", above)
        condition = self._thresholds("given", {} if given is None else given)
        at = _mapping("at", {} if at is None else at)
        if not above:
            raise ArgumentError("above is empty. Give a threshold, as in {'drug': 200}.")
        for name in at:
            if not self.variables.covariates:
                raise ArgumentError("at sets covariates, and this fit has none. Leave at out.")
            option("at", name, self.variables.covariates)
        offsets, shares = self.variables.population(at)

        def chance(thresholds: list[Array]) -> Array:
            first, second = self.sample.ranks

            def averaged(x: Array, y: Array) -> Array:
                u, v = (
                    first.span(x[:, None] - offsets[:, 0]),
                    second.span(y[:, None] - offsets[:, 1]),
                )
                return self.copula.sf(u[1], v[1]) @ shares

            return Points.parse(thresholds[0], thresholds[1]).in_blocks(
                averaged, _BLOCK_POINTS // len(shares)
            )

        joint = [np.maximum(a, b) for a, b in zip(event, condition, strict=True)]
        base = chance(condition)
        if (base <= 0).any():
            raise DataError(f"No row of the sample exceeds given={given!r}. Lower that threshold.")
        for name, ranks, threshold, offset in zip(
            self.sample.names, self.sample.ranks, event, offsets.T, strict=True
        ):
            if (threshold >= ranks.levels[-1] + offset.max()).any():
                warn(
                    f"No row of the sample exceeds the threshold for {name!r}, so the answer is 0. "
                    "To reach beyond the sample, use with_margins and a parametric margin."
                )
        result = np.minimum(chance(joint) / base, 1)
        return result if result.ndim else float(result)

    def _thresholds(self, argument: str, entries: Any) -> list[Array]:
        thresholds: list[Array] = [np.array(-np.inf)] * 2
        for name, value in _mapping(argument, entries).items():
            variable, limit = self._variable(name, argument), floats(f"{argument}[{name!r}]", value)
            if np.isnan(limit).any():
                raise ArgumentError(f"{argument}[{name!r}] holds a missing value. Give a number.")
            thresholds[variable] = self.variables.threshold(variable, name, limit)
        return thresholds

    def _variable(self, name: Any, argument: str) -> int:
        """Which of the two variables `name` is, or is a source of."""
        names = list(self.sample.names)
        if name in names:
            return names.index(name)
        users = [at for at in (0, 1) if name in self.variables.sources(at)]
        if len(users) == 1:
            return users[0]
        choices = [*names, *self.variables.covariates * (argument == "given")]
        raise ArgumentError(
            f"{argument} names {name!r}, which is not one of {listing(choices)}."
            + suggestion(name, choices)
        )

    def _table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, columns=pd.Index(list(self.sample.names), tupleize_cols=False))


def _mapping(argument: str, value: Any) -> Mapping[Any, Any]:
    if isinstance(value, pd.Series):
        return value.to_dict()
    if not isinstance(value, Mapping):
        raise ArgumentError(f"{argument}={value!r} must be a dict by column, as in {{'x': 900}}.")
    return value
