"""The terms that lancopula adds to patsy's: s(x), a penalised smooth, and offset(x)."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lancopula.core.arguments import whole_number
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array, Indices, panel_rule
from lancopula.data.cycles import CyclicBasis

# Enough to follow three full waves. The penalty, and not this number, sets the roughness.
_KNOTS = 14
# The most that a user may ask for.
_MOST_KNOTS = 60
# Other transforms may stand inside the brackets, and other factors around them.
_SMOOTH_COLUMN = re.compile(r"((?:^|:)s\(.*?\))\[(\d+)\](?=:|$)")
_PERIOD = re.compile(r", period=")


class SmoothTerm:
    """s(), in patsy's protocol for a transform that learns from the data."""

    _basis: "_NaturalSpline | CyclicBasis"

    def memorize_chunk(self, x: ArrayLike, k: int = _KNOTS, **options: object) -> None:
        """Learn the basis. The training rows always come as one chunk."""
        size = whole_number("k", k, 3, _MOST_KNOTS)
        if "by" in options:
            raise DataError("s() with by= must be a term of its own, or a factor of one.")
        for name in options.keys() - {"period"}:
            raise DataError(f"s() has no argument {name!r}. It takes k, by and period.")
        if "period" in options:
            self._basis = CyclicBasis(x, size, options["period"])
        else:
            self._basis = _NaturalSpline(x, size)

    def memorize_finish(self) -> None:
        """Nothing is left to learn."""

    def transform(self, x: ArrayLike, k: int = _KNOTS, **options: object) -> Array:
        return self._basis.columns(x)


class _NaturalSpline:
    """A natural cubic spline.

    Column 0 is the straight line. The others run from smooth to rough, scaled so that the integral
    of the squared second derivative is in proportion to the sum of their squared coefficients.
    """

    def __init__(self, x: ArrayLike, size: int) -> None:
        distinct, counts = np.unique(np.asarray(x, float), return_counts=True)
        count = min(size, len(distinct))
        if count < 3:
            raise DataError("s() needs a covariate with three values or more. Use it as it is.")
        shares = counts / counts.sum()
        self._mean = shares @ distinct
        self._sd = np.sqrt(shares @ (distinct - self._mean) ** 2)
        knots = (np.quantile(distinct, np.linspace(0, 1, count)) - self._mean) / self._sd
        self._spline = scipy.interpolate.CubicSpline(knots, np.eye(count), bc_type="natural")

        # Combinations of the cardinal splines whose penalty matrix is the identity.
        nodes, weights = map(np.ravel, panel_rule(knots[:-1], knots[1:], 2))
        second_derivatives = self._spline(nodes, 2) * np.sqrt(weights)[:, None]
        _, roughness, directions = np.linalg.svd(second_derivatives)
        self._mixing = directions[: count - 2].T / roughness[: count - 2]

        # Each is made orthogonal to the line, and then to the others, over the training rows.
        line, curves = self._line_and_curves(distinct)
        self._trend = line.T * shares @ curves
        residuals = (curves - line @ self._trend) * np.sqrt(shares)[:, None]
        _, sizes, rotation = np.linalg.svd(np.linalg.qr(residuals, mode="r"))
        rotation *= np.sign(rotation @ self._mixing[0])[:, None] / sizes[0]
        self._mixing = self._mixing @ rotation.T
        self._trend = self._trend @ rotation.T

    def _line_and_curves(self, x: Array) -> tuple[Array, Array]:
        """The constant and the line; and the curves, which go on straight past the end knots."""
        z = (x - self._mean) / self._sd
        inner = np.clip(z, self._spline.x[0], self._spline.x[-1])
        values = self._spline(inner) + (z - inner)[:, None] * self._spline(inner, 1)
        return np.column_stack([np.ones(len(z)), z]), values @ self._mixing

    def columns(self, x: ArrayLike) -> Array:
        line, curves = self._line_and_curves(np.asarray(x, float).ravel())
        return np.column_stack([line[:, 1], curves - line @ self._trend])


def _smooth(x: ArrayLike, k: int = _KNOTS, **options: object) -> Array:
    raise DataError("s() must be called directly in a formula, as in 'y1 + y2 ~ s(age)'.")


def _offset(x: ArrayLike) -> ArrayLike:
    return x


vars(_smooth)["__patsy_stateful_transform__"] = SmoothTerm
OWN_TERMS: dict[str, Callable[..., object]] = {"s": _smooth, "offset": _offset}


def split_label(label: str) -> tuple[str, int]:
    """The smooth that a design's column is part of, and its number; or else the label and -1.

    Number 0 is the straight line, which a cyclic smooth lacks.
    """
    found = _SMOOTH_COLUMN.search(label)
    if not found:
        return label, -1
    first = 1 if _PERIOD.search(found[1]) else 0
    return _SMOOTH_COLUMN.sub(r"\1", label), first + int(found[2])


def smooth_names(labels: Sequence[str]) -> list[str]:
    """For each column of a design, the smooth that it is part of, or else empty text."""
    return [name if position >= 0 else "" for name, position in map(split_label, labels)]


def penalty_groups(labels: Sequence[str]) -> Indices:
    """Each smooth's curved columns are one group. All other columns have -1."""
    split = list(map(split_label, labels))
    smooths = list(dict.fromkeys(name for name, number in split if number > 0))
    return np.array([smooths.index(name) if number > 0 else -1 for name, number in split], int)
