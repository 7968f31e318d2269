"""A block copula from a user's own polynomials and coefficients.

c(u, v) = c_X(u) c_Y(v) (1 + Σ ρ_n P_n(F⁻¹(u)) Q_n(G⁻¹(v)))
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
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
from lancopula.data import frames
from lancopula.estimators.multivariate.terms import TermSet
from lancopula.estimators.simulated import SimulatedCopula
from lancopula.structures.standardized import ExactBlocks, theta_of_draws

Polynomials: TypeAlias = Callable[[tuple[int, ...], Array], ArrayLike]
Within: TypeAlias = Copula | MultivariateCopula | None
# The checks use 2^16 quasi-random points.
_POWER = 16
# Those points leave this much error in a product's mean.
_TOLERANCE = 0.05
# Rejection sampling proposes this many points at a time.
_BATCH = 2**15
# A negative part with less mass than this changes no probability that is worth quoting.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class _Block:
    """One block's margins, its own copula if it has one, and its polynomials if not products."""

    margins: tuple[PolynomialBasis, ...]
    within: Within
    polynomials: Polynomials | None

    @property
    def is_product(self) -> bool:
        """Whether its variables are independent, and its polynomials the margins' products."""
        return not (self.within or self.polynomials)

    def values(self, indices: Indices, u: Array, integrate: bool = False) -> Array:
        """The polynomials at points of shape (d, n), with shape (n_terms, n)."""
        if self.polynomials is None:
            tables = TermSet(self.margins, indices).tables(u, integrate)
            return np.prod([table[n] for table, n in zip(tables, indices.T, strict=True)], axis=0)
        parts = zip(self.margins, u, strict=True)
        x = np.column_stack([one.loc + one.scale * one.ppf(part) for one, part in parts])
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
        self._blocks = blocks
        self._indices = indices
        self._values = values
        self._block_size = indices.shape[1]
        uniforms = sobol(self.dim, _POWER, seed=2)
        self._proposals = self._independent_blocks(uniforms, np.random.default_rng(0))
        for name, (block, part) in zip("xy", self._by_block(self._proposals), strict=True):
            if not block.is_product:
                table = np.vstack([np.ones(2**_POWER), block.values(indices, part)])
                _require_orthonormal(name, table)
        self._series_at_proposals = self._series(self._proposals)
        self.negative_mass = float(np.maximum(-self._series_at_proposals, 0).mean())
        if self.negative_mass > _NEGLIGIBLE:
            warn(
                "negative-density",
                f"These coefficients do not give a density: the series is negative on a mass of "
                f"{self.negative_mass:.2g}. That part is cut off, so the margins are not quite "
                f"uniform. Add terms, or make them smaller.",
            )

    def __repr__(self) -> str:
        return f"<block copula in {self.dim} variables, with {len(self._values)} terms>"

    @property
    def tail_dependence(self) -> Tails:
        """Both 0, since a finite series is square-integrable."""
        return Tails(0.0, 0.0)

    @property
    def _is_plain(self) -> bool:
        """Whether the density is a sum of products of one-variable functions."""
        return not self.negative_mass and all(block.is_product for block in self._blocks)

    def _by_block(self, points: Array) -> Iterator[tuple[_Block, Array]]:
        return zip(self._blocks, np.split(points, 2), strict=True)

    def _by_variable(self) -> Iterator[tuple[PolynomialBasis, Indices]]:
        """Each variable's margin, with its degree in every term."""
        for block in self._blocks:
            yield from zip(block.margins, self._indices.T, strict=True)

    def _independent_blocks(self, uniforms: Array, rng: np.random.Generator) -> Array:
        """Draws in which each block has its own copula, and the two blocks are independent."""
        return np.vstack([block.draws(part, rng) for block, part in self._by_block(uniforms)])

    def _series(self, points: Array, integrate: bool = False) -> Array:
        """1 + Σ ρ_n P_n Q_n, or its integral from the origin."""
        left, right = (
            block.values(self._indices, part, integrate) for block, part in self._by_block(points)
        )
        constant = points.prod(axis=0) if integrate else 1
        return constant + self._values @ (left * right)

    def _logpdf(self, points: Array) -> Array:
        within = sum(block.log_density(part) for block, part in self._by_block(points))
        with np.errstate(divide="ignore"):
            return within + np.log(np.maximum(self._series(points), 0) / (1 + self.negative_mass))

    def _cdf(self, points: Array) -> Array:
        return self._series(points, True) if self._is_plain else super()._cdf(points)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        """By rejection, under twice the greatest value of the series seen."""
        ceiling = 2 * self._series_at_proposals.max()
        kept = [np.zeros((self.dim, 0))]
        while sum(part.shape[1] for part in kept) < size:
            points = self._independent_blocks(interior(rng.random((self.dim, _BATCH))), rng)
            kept.append(points[:, rng.random(_BATCH) * ceiling < self._series(points)])
        return np.hstack(kept)[:, :size]

    def from_uniforms(self, uniforms: Array) -> Array:
        """Rejection has no fixed transform, so these are fresh draws of the same number."""
        return self._rvs(uniforms.shape[1], np.random.default_rng(1))

    def _theta(self, indices: Indices) -> Array:
        if not self._is_plain:
            weights = np.maximum(self._series_at_proposals, 0)
            return theta_of_draws(self._proposals, weights / weights.sum(), indices)
        factors = [
            legendre_projection(basis, n.max(), k.max(initial=1))[np.ix_(n, k)]
            for (basis, n), k in zip(self._by_variable(), indices.T, strict=True)
        ]
        return self._values @ np.prod(factors, axis=0)

    @property
    def _is_summable(self) -> bool | None:
        used = [basis for basis, n in self._by_variable() if n[self._values != 0].any()]
        if not all(basis.bounded for basis in used):
            return False
        is_legendre = all(basis.name == "uniform" for basis in used)
        if is_legendre and not any(block.within for block in self._blocks):
            return True
        return None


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
    within: tuple[Within, Within] = (None, None),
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

    Examples
    --------
    >>> import lancopula as lc
    >>> copula = lc.block_copula(["uniform"] * 2, ["uniform"] * 2, {(1, 0): 0.2})
    >>> round(copula.pdf([0.9, 0.5, 0.9, 0.5]), 2)
    1.38
    """
    margins = [
        tuple(map(margin, frames.as_names(name, block))) for name, block in (("x", x), ("y", y))
    ]
    size = len(margins[0])
    are_pairs = np.array([polynomials, within], object).shape == (2, 2)
    if not size or len(margins[1]) != size or not are_pairs:
        raise ArgumentError(
            "x and y must list the same number of margins, and polynomials and within must each "
            "be a pair."
        )
    for one in within:
        dim = 2 if isinstance(one, Copula) else getattr(one, "dim", 0)
        if one is not None and dim != size:
            raise ArgumentError(
                f"within holds {one!r:.80}, which is not a copula in {size} variables."
            )
    entries = dict(coefficients.items()) if isinstance(coefficients, Mapping | pd.Series) else {}
    terms = {tuple(np.atleast_1d(key).tolist()): value for key, value in entries.items()}
    constant = terms.pop(tuple(repeat(0, size)), 1)
    if constant != 1 or not terms or any(len(key) != size for key in terms):
        raise ArgumentError(
            f"coefficients must be a dict from multi-indices of length {size} to numbers, as in "
            f"{{{tuple(repeat(1, size))}: 0.1}}. The constant term is 1."
        )
    indices = np.array([[whole_number("A degree", n, 0, MAX_ORDER) for n in key] for key in terms])
    values = floats("coefficients", list(terms.values()))
    if not (np.abs(values) <= 1).all():
        raise ArgumentError("Each coefficient is a correlation, and must lie in [-1, 1].")
    return OwnBlocks(list(map(_Block, margins, within, polynomials)), indices, values)
