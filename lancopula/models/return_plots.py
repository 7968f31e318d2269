"""Return curves over the data, and their bands."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np

from lancopula.answers import returns
from lancopula.answers.members import Answers
from lancopula.answers.model import JointModel
from lancopula.core.arguments import as_mapping, floats
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, LogAxes, MaybeAxes
from lancopula.data.sample import Sample
from lancopula.inference.bootstrap import BootstrapResult
from lancopula.inference.percentiles import percentiles
from lancopula.models.unit_plots import axes_with_rows, rows_at
from lancopula.plots import units

Resampled = TypeVar("Resampled", bound=Answers)
_ALPHA = 0.05
_LINES_PAST = 30
_TITLES = {
    "and": "Levels that both columns pass",
    "or": "Levels that either column passes",
    "kendall": "Levels of Kendall's return period",
}


class CurveRequest(NamedTuple):
    """The arguments of `return_curve`, for several periods."""

    years: object
    per_year: float
    kind: str
    below: object
    at: object

    @property
    def periods(self) -> list[float]:
        return np.ravel(floats("years", self.years)).tolist()

    def curves(self, model: JointModel) -> list[Array]:
        """Each has shape (2, points)."""
        arguments = self.per_year, self.kind, self.below, self.at
        return [np.array(returns.curve_levels(model, one, *arguments)) for one in self.periods]


class _Diagonals(NamedTuple):
    """Parallel lines, one through each point of a fitted curve, that any other curve crosses once.

    In `units`, both columns rise toward the rare corner, and a line keeps their difference. More
    lines lie past the ends, so that a band can be cut square where the fitted curve stops, at
    `ends`.
    """

    units: Array
    offsets: Array
    ends: Array
    needs_both: bool

    @classmethod
    def through(cls, curve: Array, model: JointModel, request: CurveRequest) -> Self:
        marginals = model.marginals.in_one_row(as_mapping("at", request.at))
        ranges = [np.ptp(one.ppf(np.array([0.05, 0.95]))) or 1.0 for one in marginals]
        signs = np.where(returns.upper_columns(model, request.below), 1, -1)
        units = (signs * np.array(ranges))[:, None]
        x, y = scaled = curve / units
        past = np.ptp(x - y) * np.geomspace(0.01, 10, _LINES_PAST)
        offsets = np.sort(np.r_[np.min(x - y) - past, x - y, np.max(x - y) + past])
        needs_both = request.kind == "and"
        ends = scaled.min(axis=1) if needs_both else scaled.max(axis=1)
        return cls(units, offsets, ends[:, None], needs_both)

    def crossings(self, curve: Array) -> Array:
        """How far along each line the curve lies. Past its ends it runs parallel to the axes."""
        x, y = curve / self.units
        order = np.argsort(x - y)
        own = (x - y)[order]
        beyond = np.abs(self.offsets - self.offsets.clip(own[0], own[-1]))
        within = np.interp(self.offsets, own, (x + y)[order])
        return within - beyond if self.needs_both else within + beyond

    def points(self, crossings: Array) -> Array:
        points = np.array([crossings + self.offsets, crossings - self.offsets]) / 2
        return (np.maximum if self.needs_both else np.minimum)(points, self.ends) * self.units


def _bands(
    model: JointModel,
    request: CurveRequest,
    curves: Sequence[Array],
    bootstrap: BootstrapResult[Resampled],
) -> list[Array]:
    """The outline of each curve's band."""
    diagonals = [_Diagonals.through(curve, model, request) for curve in curves]

    def crossings(others: Sequence[Array]) -> Array:
        return np.concatenate(list(map(_Diagonals.crossings, diagonals, others)))

    own = crossings(curves)
    draws, _ = bootstrap._answers(lambda fit: crossings(request.curves(fit._model)), own, _ALPHA)
    # A correction for bias would differ from line to line, and leave the band jagged.
    low, high = percentiles(draws, _ALPHA)
    lower, upper = np.reshape([np.minimum(low, own), np.maximum(high, own)], (2, len(curves), -1))
    sides = zip(diagonals, lower, upper, strict=True)
    return [np.hstack([one.points(low), one.points(high)[:, ::-1]]) for one, low, high in sides]


def return_curves(
    model: JointModel,
    sample: Sample,
    request: CurveRequest,
    bootstrap: BootstrapResult[Resampled] | None,
    ax: MaybeAxes,
    log: LogAxes,
) -> Axes:
    if bootstrap is not None and getattr(bootstrap, "_sample", None) is not sample:
        raise ArgumentError("bootstrap must be the result of this fit's own bootstrap().")
    curves = request.curves(model)
    bands = [] if bootstrap is None else _bands(model, request, curves, bootstrap)
    labels = ["1 year" if period == 1 else f"{period:,g} years" for period in request.periods]
    rows = rows_at(model.marginals, sample, request.at)
    marginals = model.marginals.in_one_row(as_mapping("at", request.at))
    axes = axes_with_rows(model.variables, rows, marginals, [0, 1], ax, log)
    units.outlines(axes.ax, bands)
    units.curves(axes.ax, dict(zip(labels, curves, strict=True)))
    return axes.finish(_TITLES[request.kind] + (", with 95% bands" if bands else ""))
