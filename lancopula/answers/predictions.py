"""Conditional quantiles and means of one column, in each row of a table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.answers.boxes import Boxes, boxes_of, values_at
from lancopula.answers.cautions import warn_of_heavy_tail
from lancopula.answers.conditions import ANYTHING, Condition, as_recorded, equal_to
from lancopula.answers.dependence import Dependence
from lancopula.answers.probabilities import require_possible
from lancopula.answers.setting import Setting, quantile_levels
from lancopula.core.arguments import listing, option, suggestion
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, LancopulaWarning
from lancopula.core.numerics import Array, Indices, blocks, complete, interior
from lancopula.core.polars_arrow import to_pandas
from lancopula.core.quiet import ignoring
from lancopula.core.types import Label
from lancopula.marginals.column import MOST_ATOMS, ColumnDistribution
from lancopula.marginals.marginal import Empirical

# A mean is the trapezoid rule over the quantiles at these normal scores, which converges
# geometrically for a smooth law. If the outer unit adds this share, the tail is too heavy for it.
_SCORES, _UNSETTLED = np.linspace(-7.5, 7.5, 201), 2e-3
_BLOCK_POINTS = 2**17


def predict(setting: Setting, data: Any, q: ArrayLike, column: Label) -> pd.Series | pd.DataFrame:
    names, variables, every = setting.names, setting.columns.variables, range(len(setting.names))
    mean = isinstance(q, str) and bool(option("q", q, ["mean"]))
    levels = np.array(0.5) if mean else quantile_levels(q)
    target = None if column is None else setting.variable(column, "column")
    frame = variables.frame(_as_table(data, names[1 if target == 0 else 0]))
    if target is None:
        lacking = [at for at in every if not variables.is_in(frame, at)]
        target = setting.target if setting.target in (lacking or every) else max(lacking or every)
        assert target is not None
    if len(names) > 2:
        _require_some_known(setting, frame, target)
    conditions = [_column_condition(setting, frame, at, at == target) for at in every]
    coding = variables.codings.get(names[target])
    if mean and coding and not coding.is_numeric:
        raise ArgumentError(
            f"{names[target]!r} holds categories, which have no mean. Give a quantile."
        )
    usable = complete(np.array([one.high for one in conditions]))
    distributions, dependence, known = setting.in_rows(frame, usable)
    own = [one._map(itemgetter(known)) for one in conditions]
    for at_fault, reason in setting.impossible_values(distributions, own):
        warn(f"{at_fault.sum():,} row(s) are impossible, and get no prediction: {reason}")
        usable[np.flatnonzero(known)[at_fault]] = False
    if not usable[known].all():
        # Any other warning about these rows has just been given.
        with ignoring(LancopulaWarning):
            distributions, dependence, known = setting.in_rows(frame, usable)
    conditions = [one._map(itemgetter(known)) for one in conditions]
    result = np.full((len(frame), levels.size), np.nan)
    if known.any():
        setting.cautions.warn_if_unreached(distributions, conditions, asked=False)
        boxes = boxes_of(distributions, conditions, [True] * len(names), int(known.sum()))
        chances = dependence.mass(boxes)
        require_possible(setting, chances, data)
        setting.cautions.warn_if_far(boxes, chances * boxes.depth)
        rows, law = (
            _Rows(setting, dependence, boxes, target, distributions[target]),
            setting.columns.laws[target],
        )
        result[known] = rows.means()[:, None] if mean else rows.checked_quantiles(levels.ravel())
        reached = law.ppf(np.array([0.0, 1.0])) if mean else result[known]
        setting.cautions.warn_if_censored(names[target], law, reached, "prediction")
    found = [values if mean else setting.labelled(target, values) for values in result.T]
    if levels.ndim:
        return pd.DataFrame(dict(enumerate(found)), frame.index).set_axis(
            pd.Index(levels, name="q"), axis=1
        )
    return pd.Series(found[0], frame.index, name=names[target])


def _require_some_known(setting: Setting, frame: pd.DataFrame, target: int) -> None:
    """A column that is left out is averaged over, so one that is misspelt must not pass for
    that."""
    variables = setting.columns.variables
    lacking = [
        name
        for at, name in enumerate(setting.names)
        if at != target and not variables.is_in(frame, at)
    ]
    if len(lacking) == len(setting.names) - 1:
        raise ArgumentError(f"data holds none of the columns to predict from: {listing(lacking)}.")
    for name in (
        name for name in frame.columns if name not in (*setting.names, *variables.covariates)
    ):
        if hint := suggestion(name, lacking, closeness=0.85):
            warn(f"data holds {name!r}, which is not a column of the fit, and is ignored.{hint}")


def _as_table(data: Any, name: Label) -> object:
    """Bare values are the column `name`. A condition on an array is one for each row."""
    data = data if hasattr(data, "columns") else to_pandas(data)
    if isinstance(data, Mapping):
        return {key: _one_each(value) for key, value in data.items()}
    if isinstance(data, pd.Series):
        return data.to_frame(name if data.name is None else data.name)
    if not hasattr(data, "columns") and np.ndim(data) < 2:
        return pd.Series(np.atleast_1d(_one_each(data))).to_frame(name)
    return data


def _one_each(value: Any) -> Any:
    if not isinstance(value, Condition) or not value.high.ndim:
        return value
    return [value._map(itemgetter((at, ...))) for at in range(len(value.high))]


def _column_condition(setting: Setting, frame: pd.DataFrame, at: int, is_target: bool) -> Condition:
    """The target's own values are not used, unless they are conditions."""
    variables = setting.columns.variables
    for name in dict.fromkeys([setting.names[at], *variables.sources(at)]):
        cells = frame[name] if list(frame.columns).count(name) == 1 else pd.Series([], dtype=float)
        if cells.dtype == object and any(isinstance(cell, Condition) for cell in cells):
            parts = [
                equal_to(np.array(np.nan))
                if pd.isna(cell)
                else setting.condition(name, cell, "data")[1]
                for cell in cells
            ]
            return Condition(
                *(
                    np.array([getattr(one, part) for one in parts])
                    for part in ("low", "high", "exact")
                )
            )
    if is_target or (len(setting.names) > 2 and not variables.is_in(frame, at)):
        return ANYTHING._map(lambda part: np.broadcast_to(part, len(frame)))
    flags = variables.censoring.found_in(frame, setting.names[at])
    return as_recorded(variables.values(frame, at), flags.read(frame, setting.names)[at])


@dataclass(frozen=True)
class _Rows:
    """The target column's conditional law in each box."""

    setting: Setting
    dependence: Dependence
    boxes: Boxes
    target: int
    distribution: ColumnDistribution

    def _blocks(self, each: int) -> Iterator[tuple[Indices, Boxes]]:
        """Some rows at a time, each repeated."""
        for part in blocks(self.boxes.near.shape[1], _BLOCK_POINTS // each):
            rows = np.repeat(np.arange(part.start, part.stop), each)
            yield rows, self.boxes.take(rows)

    def _quantiles(self, levels: Array) -> Iterator[tuple[Array, Array]]:
        """For each block: the quantiles, and the chance in the column's own law of lying below."""
        for rows, boxes in self._blocks(len(levels)):
            upper, p = boxes.upper[self.target], np.resize(levels, len(rows))
            (found,) = self.dependence.quantiles(
                boxes, [self.target], np.where(upper, 1 - p, p)[None]
            )
            found = np.where((p > 0) & (p < 1), interior(found), found)
            values = values_at(self.distribution.take(rows), upper, found)
            yield values.reshape(-1, len(levels)), np.where(upper, 1 - found, found)

    def checked_quantiles(self, levels: Array) -> Array:
        values, places = zip(*self._quantiles(levels), strict=True)
        # The sample's own law has always stopped at its ends, as the manual says.
        if not isinstance(self.setting.columns.laws[self.target], Empirical):
            u = np.concatenate(places)
            for upper, chance in enumerate((u.min(), 1 - u.max())):
                self.setting.cautions.warn_if_too_rare(chance, [self.target], bool(upper))
        return np.vstack(values)

    def means(self) -> Array:
        if (summed := self._summed()) is not None:
            return summed
        weights, means, unsettled = scipy.special.softmax(-(_SCORES**2) / 2), [], False
        outer = weights * (np.abs(_SCORES) > _SCORES[-1] - 1)
        for values, _ in self._quantiles(scipy.special.ndtr(_SCORES)):
            sizes = np.abs(values - np.median(values, axis=1, keepdims=True))
            unsettled |= bool((sizes @ outer > _UNSETTLED * (sizes @ weights)).any())
            means.append(values @ weights)
        if unsettled:
            warn_of_heavy_tail(self.setting.names[self.target], "mean")
        return np.concatenate(means)

    def _summed(self) -> Array | None:
        """The means of a discrete column, exactly."""
        means = []
        for part in blocks(self.boxes.near.shape[1], _BLOCK_POINTS // MOST_ATOMS * 4):
            rows = np.arange(part.start, part.stop)
            if (atoms := self.distribution.take(rows).atoms()) is None or len(
                atoms.values
            ) > self.dependence.most_atoms:
                return None
            values, mass, below, above = (
                np.broadcast_to(one, (len(one), len(rows))).T for one in atoms
            )
            boxes = self.boxes.take(np.repeat(rows, mass.shape[1]))
            near, far = boxes.near.copy(), boxes.far.copy()
            start = np.where(boxes.upper[self.target], above.ravel(), below.ravel())
            near[self.target], far[self.target] = np.clip(
                [start, start + mass.ravel()], near[self.target], far[self.target]
            )
            chances = self.dependence.mass(replace(boxes, near=near, far=far)).reshape(mass.shape)
            means.append(np.average(values, axis=1, weights=chances))
        return np.concatenate(means)
