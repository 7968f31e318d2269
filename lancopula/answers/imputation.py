"""Filling a table's missing cells from the rest of each row."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from lancopula.answers.boxes import values_at
from lancopula.answers.dependence import SimulatedDependence
from lancopula.answers.model import JointModel
from lancopula.answers.rows import KnownRows, row_conditions
from lancopula.answers.targets import Predictand
from lancopula.core.boxes import WeightedPoints
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError, LancopulaWarning
from lancopula.core.numerics import Array, effective_size, equal_columns, interior
from lancopula.core.progress import Advance, progress_bar
from lancopula.core.quiet import ignoring
from lancopula.core.types import Label
from lancopula.data import frames
from lancopula.data.filling import with_cells
from lancopula.data.intervals import WITHIN

# In a model of many columns, a median comes from so many weighted draws. Its error then adds under
# 1% to that of the cell.
_MEDIAN_DRAWS = 256
# One draw is chosen among so many.
_CANDIDATES = 128
# A call warns if over this share of its rows rest on fewer effective draws than this.
_ROUGH_SHARE = 0.05
_FEWEST_EFFECTIVE = 5


def single(model: JointModel, data: object) -> object:
    gaps = _Gaps.of(model, data)
    with progress_bar(gaps.n_incomplete, "rows") as advance:
        return gaps.filled(data, gaps.typical_values(advance))


def multiple(
    model: JointModel,
    models: Iterator[JointModel],
    count: int,
    data: object,
    rng: np.random.Generator,
) -> list[object]:
    """`models` are `count` others that the training rows could as well have given."""
    gaps = _Gaps.of(model, data)
    copies = []
    with progress_bar(count, "imputations") as advance:
        for _ in range(count):
            own = gaps
            if gaps.n_incomplete:
                # The fit itself has given any warning that there is of these rows.
                with ignoring(LancopulaWarning):
                    own = _Gaps.of(next(models), gaps.frame)
            copies.append(gaps.filled(data, own.drawn_values(rng)))
            advance(1)
    return copies


@dataclass(frozen=True)
class _Gaps:
    """A table, the mask of its missing cells by column, and its incomplete `rows`."""

    model: JointModel
    frame: pd.DataFrame
    missing: np.ndarray
    rows: KnownRows

    @classmethod
    def of(cls, model: JointModel, data: object) -> "_Gaps":
        variables = model.variables
        if not frames.is_table(data) and not isinstance(data, np.ndarray):
            raise ArgumentError(f"impute takes a table, and was given a {type(data).__name__}.")
        for at, name in enumerate(model.names):
            if variables.sources(at) != [name]:
                raise ArgumentError(
                    f"impute fills columns, and {name!r} is a term of a formula. Compute it as a "
                    "column of its own, and fit that."
                )
        frame = model.frame(data, None)
        missing = np.isnan(variables.all_intervals(frame, variables.censoring.found_in(frame)).low)
        incomplete = frame[missing.any(axis=0)]
        rows = KnownRows.of(model, incomplete, row_conditions(variables, incomplete, (), True))
        if not rows.kept.all():
            raise DataError(
                f"Row {incomplete.index[~rows.kept].tolist()[0]!r} cannot be filled, since it "
                "lacks a covariate or a censoring flag, or holds a value that the model rules out."
            )
        return cls(model, frame, missing, rows)

    @property
    def n_incomplete(self) -> int:
        return len(self.rows.boxes)

    @property
    def _wanted(self) -> np.ndarray:
        """The mask of the missing cells in the incomplete rows."""
        return self.missing[:, self.missing.any(axis=0)]

    def filled(self, data: object, values: Array) -> object:
        """`values` has shape (columns, incomplete rows)."""
        schema = self.model.variables.schema
        cells = {}
        for at, (name, wanted) in enumerate(zip(self.model.names, self._wanted, strict=True)):
            if wanted.any():
                self.model.checks.warn_if_censored(at, values[at, wanted], "imputation")
                cells[name] = self.missing[at], self.model.labelled(at, values[at, wanted])
        # Beside a missing end, a filled start would read as a lower limit.
        for (name, direction), end in self.model.variables.censoring.found_in(
            self.frame
        ).flags.items():
            if direction == WITHIN and name in cells:
                cells[cast(Label, end)] = cells[name]
        for name, value in schema.constants.items():
            if value is not None and name in list(self.frame.columns):
                absent = frames.column(self.frame, name).isna().to_numpy()
                if absent.any():
                    cells[name] = absent, schema.constant(name, int(absent.sum()))
        return with_cells(data, self.frame, cells)

    def typical_values(self, advance: Advance) -> Array:
        """Each missing cell's median, or its likeliest label."""
        conditional, _, boxes, _ = self.rows
        values = np.full(self._wanted.shape, np.nan)
        if not self.n_incomplete:
            return values
        if not isinstance(conditional.dependence, SimulatedDependence):
            for at in np.flatnonzero(self._wanted.any(axis=1)).tolist():
                column = Predictand(self.model, conditional, boxes, at)
                values[at] = column.typical(np.array([0.5]))[:, 0]
            return values
        nominal = self.model.variables.nominal
        for drawn in self._draws(conditional.dependence, _MEDIAN_DRAWS, None):
            for at, name in enumerate(self.model.names):
                wanted = self._wanted[at, drawn.chosen]
                if not wanted.any():
                    continue
                rows = drawn.chosen[wanted]
                marginal = conditional.marginals[at].take(rows)
                points = drawn.points[wanted, at]
                weights = drawn.weights[wanted]
                if name in nominal:
                    values[at, rows] = _modes(marginal.ppf(points.T).T, weights)
                else:
                    values[at, rows] = marginal.ppf(_medians(points, weights))
            advance(len(drawn.chosen))
        return values

    def drawn_values(self, rng: np.random.Generator) -> Array:
        """One joint draw of each row's missing cells."""
        conditional, _, boxes, _ = self.rows
        points = np.full(self._wanted.shape, 0.5)
        upper = np.zeros(points.shape, bool)
        if not self.n_incomplete:
            return points
        if isinstance(conditional.dependence, SimulatedDependence):
            for drawn in self._draws(conditional.dependence, _CANDIDATES, rng):
                points[:, drawn.chosen] = drawn.one_each(rng)
        else:
            upper = boxes.upper
            for rows in equal_columns(self._wanted):
                order = np.flatnonzero(self._wanted[:, rows[0]]).tolist()
                p = interior(rng.random((len(order), len(rows))))
                found = conditional.dependence.quantiles(boxes.take(rows), order, p)
                points[np.array(order)[:, None], rows] = found
        return np.array(list(map(values_at, conditional.marginals, upper, interior(points))))

    def _draws(
        self, dependence: SimulatedDependence, count: int, rng: np.random.Generator | None
    ) -> Iterator[WeightedPoints]:
        n_rough = 0
        for drawn in dependence.draws_within(self.rows.boxes, count, rng):
            n_rough += int(np.sum(effective_size(drawn.weights) < _FEWEST_EFFECTIVE))
            yield drawn
        if n_rough > _ROUGH_SHARE * self.n_incomplete:
            warn(
                "simulation-error",
                f"Over {_ROUGH_SHARE:.0%} of the incomplete rows were filled from fewer than "
                f"{_FEWEST_EFFECTIVE} effective draws, so their cells follow the rest of the row "
                "less closely than they should. Leave out columns that are functions of others.",
            )


def _medians(points: Array, weights: Array) -> Array:
    """Of each array row."""
    order = np.argsort(points, axis=1)
    running = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    middles = np.sum(running < running[:, -1:] / 2, axis=1, keepdims=True)
    return np.take_along_axis(points, np.take_along_axis(order, middles, axis=1), axis=1)[:, 0]


def _modes(codes: Array, weights: Array) -> Array:
    """The code with the most weight in each array row."""
    totals = np.zeros((len(codes), int(codes.max()) + 1))
    np.add.at(totals, (np.arange(len(codes))[:, None], codes.astype(np.intp)), weights)
    return totals.argmax(axis=1).astype(float)
