"""A block copula from a user's own polynomials and coefficients.

c(u, v) = c_X(u) c_Y(v) (1 + Σ ρ_n P_n(F⁻¹(u)) Q_n(G⁻¹(v)))
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.bases.functions import MAX_ORDER
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.bases.projection import legendre_projection
from lancopula.bases.registry import margin
from lancopula.copulas.copula import Copula, Tails
from lancopula.copulas.cube import MultivariateCopula, sobol
from lancopula.core.arguments import floats, whole_number
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, Indices, interior
from lancopula.core.types import Names
from lancopula.data import frames
from lancopula.estimators.simulated import SimulatedCopula
from lancopula.structures.standardized import ExactBlocks, theta_of_draws

Polynomials: TypeAlias = Callable[[tuple[int, ...], Array], ArrayLike]
# The checks use 2^16 quasi-random points, which leave this much error in a product's mean.
_POWER, _TOLERANCE = 16, 0.05
# A negative part with less mass than this changes no probability that is worth quoting.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class _Block:
    """One block's margins, its own copula if it has one, and its polynomials if not products."""

    margins: tuple[PolynomialBasis, ...]
    within: Copula | MultivariateCopula | None
    polynomials: Polynomials | None

    def values(self, indices: Indices, u: Array, integrate: bool = False) -> Array:
        """With one array row for each multi-index."""
        if self.polynomials is None:
            parts = zip(self.margins, u, indices.T, strict=True)
            return np.prod(
                [
                    (one.integrals if integrate else one.scores)(x, n.max())[n]
                    for one, x, n in parts
                ],
                axis=0,
            )
        x = np.column_stack(
            [one.loc + one.scale * one.ppf(part) for one, part in zip(self.margins, u, strict=True)]
        )
        found = [floats("A polynomial", self.polynomials(tuple(n), x)) for n in indices.tolist()]
        if any(one.shape != (len(x),) for one in found):
            raise ArgumentError(
                "A function in polynomials must give one value for each row of its points."
            )
        return np.array(found)

    def log_density(self, u: Array) -> Array | float:
        return 0.0 if self.within is None else np.asarray(self.within.logpdf(u.T))

    def draws(self, uniforms: Array, rng: np.random.Generator) -> Array:
        if isinstance(self.within, Copula):
            return interior(np.array([uniforms[0], self.within.hinv1(*uniforms)]))
        return uniforms if self.within is None else self.within.rvs(uniforms.shape[1], rng).T


class OwnBlocks(ExactBlocks, SimulatedCopula):
    """A block copula with a finite series. Made by `block_copula`.

    Attributes
    ----------
    negative_mass : float
        The integral of the series' negative part, which the density leaves out.
    """

    def __init__(self, blocks: Sequence[_Block], indices: Indices, values: Array) -> None:
        self._blocks, self._indices, self._values, self._size = (
            blocks,
            indices,
            values,
            indices.shape[1],
        )
        self._base = self._independent_blocks(
            sobol(self.dim, _POWER, seed=2), np.random.default_rng(0)
        )
        for name, block, part in zip("xy", blocks, np.split(self._base, 2), strict=True):
            table = (
                np.vstack([np.ones(2**_POWER), block.values(indices, part)])
                if block.polynomials or block.within
                else None
            )
            if table is not None:
                _require_orthonormal(name, table)
        self._heights = self._sum(self._base)
        self.negative_mass = float(np.maximum(-self._heights, 0).mean())
        if self.negative_mass > _NEGLIGIBLE:
            warn(
                f"These coefficients do not give a density: the series is negative on a mass of "
                f"{self.negative_mass:.2g}. That part is cut off, so the margins are not quite "
                f"uniform. Add terms, or make them smaller."
            )

    def __repr__(self) -> str:
        return f"<block copula in {self.dim} variables, with {len(self._values)} terms>"

    @property
    def columns(self) -> Names:
        """The names of the variables, in order."""
        return tuple(f"{block}{j + 1}" for block in "xy" for j in range(self._size))

    @property
    def tail_dependence(self) -> Tails:
        """Both 0, since a finite series is square-integrable."""
        return Tails(0.0, 0.0)

    @property
    def _is_plain(self) -> bool:
        """Whether the density is a sum of products of one-variable functions."""
        return not self.negative_mass and not any(
            one.within or one.polynomials for one in self._blocks
        )

    def _independent_blocks(self, uniforms: Array, rng: np.random.Generator) -> Array:
        return np.vstack(
            [
                one.draws(part, rng)
                for one, part in zip(self._blocks, np.split(uniforms, 2), strict=True)
            ]
        )

    def _sum(self, points: Array, integrate: bool = False) -> Array:
        left, right = (
            one.values(self._indices, part, integrate)
            for one, part in zip(self._blocks, np.split(points, 2), strict=True)
        )
        return (points.prod(axis=0) if integrate else 1) + self._values @ (left * right)

    def _logpdf(self, points: Array) -> Array:
        within = sum(
            one.log_density(part)
            for one, part in zip(self._blocks, np.split(points, 2), strict=True)
        )
        with np.errstate(divide="ignore"):
            return within + np.log(np.maximum(self._sum(points), 0) / (1 + self.negative_mass))

    def _cdf(self, points: Array) -> Array:
        return self._sum(points, True) if self._is_plain else super()._cdf(points)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        """By rejection, under twice the greatest height seen."""
        ceiling, kept = 2 * self._heights.max(), [np.zeros((self.dim, 0))]
        while sum(part.shape[1] for part in kept) < size:
            points = self._independent_blocks(interior(rng.random((self.dim, 2**15))), rng)
            kept.append(points[:, rng.random(2**15) * ceiling < self._sum(points)])
        return np.hstack(kept)[:, :size]

    def from_uniforms(self, uniforms: Array) -> Array:
        """Rejection has no fixed transform, so these are fresh draws of the same number."""
        return self._rvs(uniforms.shape[1], np.random.default_rng(1))

    def _theta(self, indices: Indices) -> Array:
        if not self._is_plain:
            weights = np.maximum(self._heights, 0)
            return theta_of_draws(self._base, weights / weights.sum(), indices)
        margins, orders = (
            [one for block in self._blocks for one in block.margins],
            np.tile(self._indices.T, (2, 1)),
        )
        parts = zip(margins, orders, indices.T, strict=True)
        factors = [
            legendre_projection(one, n.max(), max(k.max(initial=0), 1))[np.ix_(n, k)]
            for one, n, k in parts
        ]
        return self._values @ np.prod(factors, axis=0)

    @property
    def _is_summable(self) -> bool | None:
        margins = [one for block in self._blocks for one in block.margins]
        used = [
            one
            for one, n in zip(margins, np.tile(self._indices.T, (2, 1)), strict=True)
            if n[self._values != 0].any()
        ]
        if not all(one.bounded for one in used):
            return False
        return (
            True
            if all(one.name == "uniform" for one in used)
            and not any(one.within for one in self._blocks)
            else None
        )


def _require_orthonormal(name: str, table: Array) -> None:
    products = table @ table.T / table.shape[1]
    noise = np.sqrt(table**2 @ (table**2).T) / table.shape[1]
    if (np.abs(products - np.eye(len(table))) > _TOLERANCE + 4 * noise).any():
        raise ArgumentError(
            f"The polynomials of the block {name} are not orthonormal under its distribution. "
            f"Products of one-variable polynomials are so only for independent variables: with "
            f"within=, give polynomials= too."
        )


def block_copula(
    x: Sequence[object],
    y: Sequence[object],
    coefficients: Mapping[tuple[int, ...], float] | pd.Series,
    *,
    polynomials: tuple[Polynomials | None, Polynomials | None] = (None, None),
    within: tuple[Copula | MultivariateCopula | None, Copula | MultivariateCopula | None] = (
        None,
        None,
    ),
) -> OwnBlocks:
    """The Lancaster copula of two blocks, from your own polynomials and coefficients.

    Parameters
    ----------
    x, y : list
        The reference margin of each variable in a block, as for `margin`. The lists have one
        length.
    coefficients : dict or Series
        From a multi-index, with a degree for each variable of a block, to ρ.
    polynomials : pair of functions, optional
        Each block's orthonormal polynomials, as ``P(multi_index, points)`` for points of shape
        (k, d) in the margins' units. By default they are products of the margins' own.
    within : pair of copulas, optional
        Each block's own copula, if its variables are dependent. The polynomials must then be
        orthonormal under that dependence, which is checked.

    Returns
    -------
    A copula in 2d variables
        With ``pdf``, ``cdf``, ``sf``, ``rvs``, ``standardize``, ``summability`` and
        ``tail_concentration``. It warns if the series is negative anywhere that matters.
    """
    margins = [
        tuple(map(margin, frames.as_names(name, block))) for name, block in (("x", x), ("y", y))
    ]
    size = len(margins[0])
    if (
        not size
        or len(margins[1]) != size
        or np.shape(np.array([polynomials, within], object)) != (2, 2)
    ):
        raise ArgumentError(
            "x and y must list the same number of margins, and polynomials and within must each "
            "be a pair."
        )
    for one in within:
        if one is not None and (2 if isinstance(one, Copula) else getattr(one, "dim", 0)) != size:
            raise ArgumentError(
                f"within holds {one!r:.80}, which is not a copula in {size} variables."
            )
    entries = dict(coefficients.items()) if isinstance(coefficients, Mapping | pd.Series) else {}
    terms = {tuple(np.atleast_1d(key).tolist()): value for key, value in entries.items()}
    if terms.pop((0,) * size, 1) != 1 or not terms or any(len(key) != size for key in terms):
        raise ArgumentError(
            f"coefficients must be a dict from multi-indices of length {size} to numbers, as in "
            f"{{{(1,) * size}: 0.1}}. The constant term is 1."
        )
    indices = np.array([[whole_number("A degree", n, 0, MAX_ORDER) for n in key] for key in terms])
    values = floats("coefficients", list(terms.values()))
    if not (np.abs(values) <= 1).all():
        raise ArgumentError("Each coefficient is a correlation, and must lie in [-1, 1].")
    return OwnBlocks(list(map(_Block, margins, within, polynomials)), indices, values)
