"""The terms that lancopula adds to patsy's: s(x), a penalised smooth, and offset(x)."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lancopula.core.arguments import whole_number
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array, Indices, panel_rule

# Enough to follow three full waves. The penalty, and not this number, sets the roughness.
_KNOTS, _MOST_KNOTS = 14, 60
# Other transforms may stand inside the brackets, and other factors around them.
_SMOOTH_COLUMN = re.compile(r"((?:^|:)s\(.*?\))\[(\d+)\](?=:|$)")


class SmoothTerm:
    """A natural cubic spline, in patsy's protocol for a transform that learns from the data.

    Column 0 is the straight line. The others run from smooth to rough, scaled so that the integral
    of the squared second derivative is in proportion to the sum of their squared coefficients.
    """

    def memorize_chunk(self, x: ArrayLike, k: int = _KNOTS) -> None:
        self._distinct, self._rows = np.unique(np.asarray(x, float), return_counts=True)
        self._count = whole_number("k", k, 3, _MOST_KNOTS)

    def memorize_finish(self) -> None:
        distinct = self._distinct
        shares = self._rows / self._rows.sum()
        del self._distinct, self._rows
        if len(distinct) < 3:
            raise DataError("s() needs a covariate with three values or more. Use it as it is.")
        self._centre = shares @ distinct
        self._unit = np.sqrt(shares @ (distinct - self._centre) ** 2)
        knots = np.quantile(distinct, np.linspace(0, 1, min(self._count, len(distinct))))
        knots = (knots - self._centre) / self._unit
        self._spline = scipy.interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        nodes, weights = (part.ravel() for part in panel_rule(knots[:-1], knots[1:], 2))
        bends = self._spline(nodes, 2) * np.sqrt(weights)[:, None]
        _, roughness, shapes = np.linalg.svd(bends)
        self._mixing = shapes[: len(knots) - 2].T / roughness[: len(knots) - 2]
        line, waves = self._parts(distinct)
        self._trend = line.T * shares @ waves
        curves = (waves - line @ self._trend) * np.sqrt(shares)[:, None]
        _, sizes, turn = np.linalg.svd(np.linalg.qr(curves, mode="r"))
        turn *= np.sign(turn @ self._mixing[0])[:, None] / sizes[0]
        self._mixing, self._trend = self._mixing @ turn.T, self._trend @ turn.T

    def _parts(self, x: Array) -> tuple[Array, Array]:
        z = (x - self._centre) / self._unit
        inner = np.clip(z, self._spline.x[0], self._spline.x[-1])
        values = self._spline(inner) + (z - inner)[:, None] * self._spline(inner, 1)
        return np.column_stack([np.ones(len(z)), z]), values @ self._mixing

    def transform(self, x: ArrayLike, k: int = _KNOTS) -> Array:
        line, waves = self._parts(np.asarray(x, float).ravel())
        return np.column_stack([line[:, 1], waves - line @ self._trend])


def _smooth(x: ArrayLike, k: int = _KNOTS) -> Array:
    raise DataError("s() must be called directly in a formula, as in 'y1 + y2 ~ s(age)'.")


def _offset(x: ArrayLike) -> ArrayLike:
    return x


vars(_smooth)["__patsy_stateful_transform__"] = SmoothTerm
OWN_TERMS: dict[str, Callable[..., object]] = {"s": _smooth, "offset": _offset}


def split_label(label: str) -> tuple[str, int]:
    """For a column of a smooth, the smooth's name and its number; for any other, its label and
    -1."""
    found = _SMOOTH_COLUMN.search(label)
    return (_SMOOTH_COLUMN.sub(r"\1", label), int(found[2])) if found else (label, -1)


def penalty_groups(labels: Sequence[str]) -> Indices:
    """Each smooth's curved columns are one group. All other columns have -1."""
    split = list(map(split_label, labels))
    smooths = list(dict.fromkeys(name for name, number in split if number > 0))
    return np.array([smooths.index(name) if number > 0 else -1 for name, number in split], int)
