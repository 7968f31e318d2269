"""Copulas indexed by a few numbers, of which the first is the strength of the dependence."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.bases.tempered import TEMPERED, Tempered
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula
from lancopula.copulas.grid import GridCopula, balance, sinkhorn
from lancopula.copulas.knots import Knots, crowded_knots
from lancopula.core.numerics import Array
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.maxent.estimator import MaxentEstimate
from lancopula.estimators.parametric.criteria import as_fitted
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.rectangles.cover import crowded_edges
from lancopula.estimators.series.estimate import SeriesEstimate
from lancopula.estimators.table import cell_density

# Fitting reads each copula on so many cells a side. Finer cells cost time, and gain only near τ =
# 1.
EDGES = crowded_edges(64)
WIDTHS = np.diff(EDGES)
SHAPES = ("pooled shape", "shape 12+21", "shape 12-21", "shape 22")
# Neighbouring copulas of a lattice are this far apart, in standard errors from one row. The error
# of mixing them falls as the square of this.
_STEP = 0.12
# A shape with less information than this, beyond the earlier ones, is one of those again.
_LEAST_INFORMATION = 0.002
# The limits of Fisher's z, and of a shape in its own units.
_STRONGEST, _MOST_SHAPE = 2.6, 1.5
# To save time a base is moved onto fewer knots, unless its Fisher's z shows a narrow ridge.
_MOST_KNOTS, _NARROW = 200, 1.5
_DIFFERENCE = 1e-3
# Under this Fisher's z, a base is too near independence to be scaled into a strong copula.
_CLEAR_SIGN = 0.2
# The share of independence that keeps every row possible.
_TRACE = 1e-5
# Near independence a parameter holds little information, so its step is capped.
_WIDEST_LINKED, _WIDEST_PLAIN = 0.25, 1.0


class Path(ABC):
    """`start` is the constant fit's place. `bounds` has a row of lows and a row of highs."""

    names: list[str]
    start: Array
    steps: Array
    bounds: Array
    # Whether `copula` is cheap, and so need not be mixed from a lattice.
    is_exact: ClassVar[bool]

    @abstractmethod
    def cells(self, place: Array) -> tuple[Array, Array]:
        """The density in each cell, and its log's slope in each direction."""

    @abstractmethod
    def copula(self, place: Array) -> Copula: ...


def information(density: Array, scores: Array) -> Array:
    flat = scores.reshape(len(scores), -1)
    return flat * (density * np.outer(WIDTHS, WIDTHS)).ravel() @ flat.T


def _efficient(density: Array, functions: Array) -> Array:
    """Each less the functions of u alone and of v alone that keep the margins uniform."""
    given_u, given_v = density * WIDTHS, density.T * WIDTHS
    by_u, by_v = np.sum(functions * given_u, axis=2), np.sum(functions * given_v.T, axis=1)
    system = (1 + 1e-9) * np.eye(len(WIDTHS)) - given_u @ given_v + WIDTHS
    across = np.linalg.solve(system, (by_u - by_v @ given_u.T).T).T
    return functions - across[:, :, None] - (by_v - across @ given_v.T)[:, None]


def _terms(log_base: Array, scores: Array) -> Array:
    """The product of order 1, and then one function for each of SHAPES."""
    (first, second), outer = scores, np.outer
    mixed = outer(first, second)
    return np.array(
        [outer(first, first), log_base, mixed + mixed.T, mixed - mixed.T, outer(second, second)]
    )


class Tilts(Path):
    """c = a(u) b(v) base(u, v) exp(Σ weight × term), in products of the fit's own basis.

    Each row of `mixing` makes a direction from the terms. Strength is measured so that, from a
    Gaussian base, it is Fisher's z of the correlation; `centre` is the base's own.
    """

    is_exact = False

    def __init__(
        self, constant: PairEstimate, mixing: Array, centre: float, names: list[str]
    ) -> None:
        self.constant, self.mixing, self.centre, self.names = constant, mixing, centre, names
        self.start, self.steps = np.r_[centre, np.zeros(len(names) - 1)], np.full(len(names), _STEP)
        self.bounds = np.outer(
            [-1, 1], np.r_[max(_STRONGEST, abs(centre)), np.full(len(names) - 1, _MOST_SHAPE)]
        )

    @classmethod
    def candidates(cls, constant: PairEstimate) -> Iterator["Tilts"]:
        """Strength adds the product of order 1; or, if the base has a clear sign, scales it all.

        A base with a kernel part is never scaled, since its own rows would ask to sharpen it.
        """
        smooth = not _has_kernel(constant)
        terms = _cell_terms(constant)
        density, z = np.exp(terms[1]), _cell_means(TEMPERED)[0]
        inner = information(density, _efficient(density, np.vstack([terms, np.outer(z, z)[None]])))
        centre = float(np.arctanh(np.clip((z * WIDTHS) @ density @ (z * WIDTHS), -0.99, 0.99)))
        for leader in (0, 1) if smooth and abs(centre) > _CLEAR_SIGN else (0,):
            rows, names = [np.eye(6)[leader] * inner[5, 5] / inner[leader, 5]], ["strength"]
            for name, term in zip(SHAPES, (1 - leader, 2, 3, 4), strict=True):
                row = np.eye(6)[term] * (smooth or term != 1)
                for earlier in rows:
                    row = row - earlier * (row @ inner @ earlier) / (earlier @ inner @ earlier)
                if row @ inner @ row > _LEAST_INFORMATION * inner[0, 0]:
                    rows.append(row / np.sqrt(row @ inner @ row))
                    names.append(name)
            yield cls(constant, np.array(rows)[:, :5], centre, names)

    def only(self, chosen: list[int]) -> "Tilts":
        return Tilts(
            self.constant, self.mixing[chosen], self.centre, [self.names[at] for at in chosen]
        )

    def _tilted(self, terms: Array, place: Array) -> Array:
        weights = (
            np.r_[(np.sinh(2 * place[0]) - np.sinh(2 * self.centre)) / 2, place[1:]] @ self.mixing
        )
        exponent = terms[1] + np.tensordot(weights, terms, 1)
        # Taking the peaks off both ways keeps every row and column in range.
        exponent -= (exponent.max(axis=1)[:, None] + exponent.max(axis=0)) / 2
        return np.exp(np.maximum(exponent - exponent.max(axis=1)[:, None], -60))

    @cached_property
    def _on_cells(self) -> Array:
        return _cell_terms(self.constant)

    def cells(self, place: Array) -> tuple[Array, Array]:
        values = self._tilted(self._on_cells, place)
        a, b = sinkhorn(values, WIDTHS, WIDTHS, 1e-6)
        density, directions = (
            a[:, None] * values * b + 1e-9,
            np.tensordot(self.mixing, self._on_cells, 1),
        )
        directions[0] *= np.cosh(2 * place[0])
        return density, _efficient(density, directions)

    @cached_property
    def _on_knots(self) -> tuple[Knots, Array]:
        base = self.constant.copula
        fine = _has_kernel(self.constant) or abs(self.centre) > _NARROW
        own = isinstance(base, GridCopula) and (fine or len(base.knots) <= _MOST_KNOTS)
        knots = cast(GridCopula, base).knots if own else crowded_knots(_MOST_KNOTS - 7)
        u = np.clip(knots.points, knots.points[1], knots.points[-2])
        return knots, _terms(
            np.log(base.pdf(u[:, None], u) + 1e-12), _basis(self.constant).scores(u, 2)[1:]
        )

    def copula(self, place: Array) -> GridCopula:
        knots, terms = self._on_knots
        return GridCopula(knots, (1 - _TRACE) * balance(knots, self._tilted(terms, place)) + _TRACE)


def _has_kernel(constant: PairEstimate) -> bool:
    return isinstance(constant, MaxentEstimate | SeriesEstimate) and constant.blend.share > 0


def _basis(constant: PairEstimate) -> Tempered | PolynomialBasis:
    return LEGENDRE if constant.kind == "series" else TEMPERED


def _cell_means(basis: Tempered | PolynomialBasis) -> Array:
    return np.diff(basis.integrals(EDGES, 2)[1:], axis=1) / WIDTHS


def _cell_terms(constant: PairEstimate) -> Array:
    return _terms(np.log(cell_density(constant.copula, EDGES)), _cell_means(_basis(constant)))


class Links(Path):
    """A family's parameters on unbounded scales. The one that most moves ρ_S comes first."""

    is_exact = True

    def __init__(self, constant: FamilyEstimate) -> None:
        self.constant, space = constant, constant.space
        self._order = np.arange(len(space.free))
        self.bounds = np.sort([space.relinked(end) for end in space.bounds.T], axis=0)
        density, scores = self.cells(space.relinked(constant.point))
        spreads, middles = (
            np.sqrt(information(density, scores).diagonal() + 1e-12),
            (EDGES[1:] + EDGES[:-1] - 1) * WIDTHS,
        )
        self._order = np.argsort(
            -np.abs(middles @ (density * scores) @ middles) / spreads, kind="stable"
        )
        self.names = [space.link_names()[at] for at in self._order]
        self.start, self.bounds = (
            space.relinked(constant.point)[self._order],
            self.bounds[:, self._order],
        )
        widest = np.where(
            [name in space.free for name in self.names], _WIDEST_PLAIN, _WIDEST_LINKED
        )
        self.steps = np.minimum(_STEP / spreads[self._order], widest)

    @property
    def is_independent_at_zero(self) -> np.ndarray:
        """Marks the directions whose link is 0 at the parameter's value for independence."""
        space = self.constant.space
        at_zero = space.free_values(space.relinked(np.zeros(len(self.names)), back=True))
        return np.isclose(at_zero, space.independent_values)[self._order]

    def copula(self, place: Array) -> ParametricCopula:
        space = self.constant.space
        return space.copula(
            np.clip(space.relinked(place[np.argsort(self._order)], back=True), *space.bounds.T)
        )

    def cells(self, place: Array) -> tuple[Array, Array]:
        def density(at: Array) -> Array:
            return cell_density(as_fitted(self.copula(at), 1 / _TRACE), EDGES) + 1e-7

        place = np.clip(place, self.bounds[0] + _DIFFERENCE, self.bounds[1] - _DIFFERENCE)
        moves = _DIFFERENCE * np.eye(len(place))
        return density(place), np.array(
            [np.log(density(place + move) / density(place - move)) for move in moves]
        ) / (2 * _DIFFERENCE)
