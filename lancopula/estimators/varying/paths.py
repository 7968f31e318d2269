"""Copulas indexed by a few numbers, of which the first is the strength of the dependence."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.bases.tempered import TEMPERED, Tempered
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula
from lancopula.copulas.grid import GridCopula, balance, sinkhorn
from lancopula.copulas.knots import Knots, crowded_knots
from lancopula.core.numerics import Array, midpoints
from lancopula.core.optimize import central_differences
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.maxent_estimator import MaxentEstimate
from lancopula.estimators.parametric.criteria import as_fitted
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.rectangles.grid import crowded_edges
from lancopula.estimators.series.estimate import SeriesEstimate
from lancopula.estimators.table import cell_density

# Fitting reads each copula on so many cells a side. Finer cells cost time, and gain only near τ =
# 1.
EDGES = crowded_edges(64)
WIDTHS = np.diff(EDGES)
AREAS = np.outer(WIDTHS, WIDTHS)
SHAPES = ("pooled shape", "shape 12+21", "shape 12-21", "shape 22")
# Neighbouring copulas of a lattice are this far apart, in standard errors from one row. The error
# of mixing them falls as the square of this.
_STEP = 0.12
# A shape with less information than this, beyond the earlier ones, is one of those again.
_LEAST_INFORMATION = 0.002
# The limit of Fisher's z, which is a correlation of 0.99.
_STRONGEST = 2.6
# The limit of a shape, in its own units.
_MOST_SHAPE = 1.5
# To save time a base is moved onto so many knots,
_MOST_KNOTS = 200
# unless its Fisher's z is above this, which shows a narrow ridge.
_NARROW = 1.5
# The step of central differences, on a link's scale.
_DIFFERENCE = 1e-3
# Under this Fisher's z, a base is too near independence to be scaled into a strong copula.
_CLEAR_SIGN = 0.2
# The share of independence that keeps every row possible.
_TRACE = 1e-5
# Near independence a parameter holds little information, so its step is capped: on a link's scale,
_WIDEST_LINKED = 0.25
# and on its own.
_WIDEST_PLAIN = 1.0


class CopulaPath(ABC):
    """A set of copulas, with a direction for each of `names`.

    `start` is the constant fit's point, and `steps` the lattice's. `bounds` has shape
    (2, n_directions), for the lows and the highs.
    """

    names: list[str]
    start: Array
    steps: Array
    bounds: Array
    # Whether `copula` is cheap, and so need not be mixed from a lattice.
    is_exact: ClassVar[bool]

    @abstractmethod
    def cells(self, point: Array) -> tuple[Array, Array]:
        """The density in each cell, and its score in each direction."""

    @abstractmethod
    def copula(self, point: Array) -> Copula: ...

    @abstractmethod
    def refit(self, sample: Sample) -> "CopulaPath":
        """The same directions, from the constant fit to other rows."""


def information(density: Array, scores: Array) -> Array:
    """Fisher's information of one row, from the density and the scores in each cell."""
    flat = scores.reshape(len(scores), -1)
    return flat * (density * AREAS).ravel() @ flat.T


def _efficient(density: Array, functions: Array) -> Array:
    """Each less the functions of u alone and of v alone that keep the margins uniform."""
    given_u = density * WIDTHS
    given_v = density.T * WIDTHS
    by_u = np.sum(functions * given_u, axis=2)
    by_v = np.sum(functions * given_v.T, axis=1)
    system = (1 + 1e-9) * np.eye(len(WIDTHS)) - given_u @ given_v + WIDTHS
    across = np.linalg.solve(system, (by_u - by_v @ given_u.T).T).T
    return functions - across[:, :, None] - (by_v - across @ given_v.T)[:, None]


def _terms(log_base: Array, scores: Array) -> Array:
    """The product of order 1, and then one function for each of SHAPES."""
    first, second = scores
    linear = np.outer(first, first)
    mixed = np.outer(first, second)
    return np.array([linear, log_base, mixed + mixed.T, mixed - mixed.T, np.outer(second, second)])


class Tilts(CopulaPath):
    """Exponential tilts of the constant fit: c = a(u) b(v) base(u, v) exp(Σ weight × term).

    The terms are products of the fit's own basis.
    Each row of `mixing` makes a direction from the terms. Strength is measured so that, from a
    Gaussian base, it is Fisher's z of the correlation; `centre` is the base's own.
    The term that scales the base is the log density of `original`, by default `constant` itself.
    """

    is_exact = False

    def __init__(
        self,
        constant: PairEstimate,
        mixing: Array,
        centre: float,
        names: list[str],
        original: PairEstimate | None = None,
    ) -> None:
        self.constant = constant
        self._original = original or constant
        self.mixing = mixing
        self.centre = centre
        self.names = names
        self.start = np.r_[centre, np.zeros(len(names) - 1)]
        self.steps = np.full(len(names), _STEP)
        limits = np.full(len(names), _MOST_SHAPE)
        limits[0] = max(_STRONGEST, abs(centre))
        self.bounds = np.array([-limits, limits])

    @classmethod
    def candidates(cls, constant: PairEstimate) -> Iterator["Tilts"]:
        """Strength adds the product of order 1; or, if the base has a clear sign, scales it all.

        A base with a kernel part is never scaled, since its own rows would ask to sharpen it.
        """
        smooth = not _has_kernel(constant)
        terms = _cell_terms(constant)
        density = np.exp(terms[1])
        z = TEMPERED.cell_means(EDGES, 2)[0]
        # The last of these six functions is the Gaussian copula's, which sets the strength's scale.
        inner = information(density, _efficient(density, np.vstack([terms, np.outer(z, z)[None]])))
        unit = np.eye(6)
        centre = _fisher_z(density)
        leaders = (0, 1) if smooth and abs(centre) > _CLEAR_SIGN else (0,)
        for leader in leaders:
            rows = [unit[leader] * inner[5, 5] / inner[leader, 5]]
            names = ["strength"]
            for name, term in zip(SHAPES, (1 - leader, 2, 3, 4), strict=True):
                if term == 1 and not smooth:
                    continue
                row = unit[term]
                for earlier in rows:
                    row = row - earlier * (row @ inner @ earlier) / (earlier @ inner @ earlier)
                if row @ inner @ row > _LEAST_INFORMATION * inner[0, 0]:
                    rows.append(row / np.sqrt(row @ inner @ row))
                    names.append(name)
            yield cls(constant, np.array(rows)[:, :5], centre, names)

    def only(self, chosen: list[int]) -> "Tilts":
        """The path with only some of its directions."""
        names = [self.names[at] for at in chosen]
        return Tilts(self.constant, self.mixing[chosen], self.centre, names)

    def refit(self, sample: Sample) -> "Tilts":
        """The base is fitted again, but the term that scales it stays the original's.

        A base takes a resample's repeated rows for structure. Those rows would resist scaling it
        down, so that weak dependence would come out too strong.
        """
        constant = self.constant.refit(sample, False)
        centre = _fisher_z(cell_density(constant.copula, EDGES))
        return Tilts(constant, self.mixing, centre, self.names, self._original)

    def _tilted(self, log_base: Array, terms: Array, point: Array) -> Array:
        strength = (np.sinh(2 * point[0]) - np.sinh(2 * self.centre)) / 2
        exponent = log_base + np.tensordot(np.r_[strength, point[1:]] @ self.mixing, terms, 1)
        # Taking the peaks off both ways keeps every row and column in range.
        exponent -= (exponent.max(axis=1)[:, None] + exponent.max(axis=0)) / 2
        return np.exp(np.maximum(exponent - exponent.max(axis=1)[:, None], -60))

    @cached_property
    def _on_cells(self) -> tuple[Array, Array]:
        """The base's log density, and the terms."""
        return np.log(cell_density(self.constant.copula, EDGES)), _cell_terms(self._original)

    def cells(self, point: Array) -> tuple[Array, Array]:
        log_base, terms = self._on_cells
        values = self._tilted(log_base, terms, point)
        a, b = sinkhorn(values, WIDTHS, WIDTHS, 1e-6)
        density = a[:, None] * values * b + 1e-9
        directions = np.tensordot(self.mixing, terms, 1)
        directions[0] *= np.cosh(2 * point[0])
        return density, _efficient(density, directions)

    @cached_property
    def _on_knots(self) -> tuple[Knots, Array, Array]:
        base = self.constant.copula
        fine = _has_kernel(self.constant) or abs(self.centre) > _NARROW
        if isinstance(base, GridCopula) and (fine or len(base.knots) <= _MOST_KNOTS):
            knots = base.knots
        else:
            knots = crowded_knots(_MOST_KNOTS - 7)
        u = np.clip(knots.points, knots.points[1], knots.points[-2])
        copulas = base, self._original.copula
        log_base, log_original = (np.log(one.pdf(u[:, None], u) + 1e-12) for one in copulas)
        return knots, log_base, _terms(log_original, _basis(self.constant).scores(u, 2)[1:])

    def copula(self, point: Array) -> GridCopula:
        knots, log_base, terms = self._on_knots
        values = balance(knots, self._tilted(log_base, terms, point))
        return GridCopula(knots, (1 - _TRACE) * values + _TRACE)


def _fisher_z(density: Array) -> float:
    """Of the correlation of normal scores, from the density in each cell."""
    scores = TEMPERED.cell_means(EDGES, 2)[0] * WIDTHS
    return float(np.arctanh(np.clip(scores @ density @ scores, -0.99, 0.99)))


def _has_kernel(constant: PairEstimate) -> bool:
    return isinstance(constant, MaxentEstimate | SeriesEstimate) and constant.blend.share > 0


def _basis(constant: PairEstimate) -> Tempered | PolynomialBasis:
    return LEGENDRE if constant.kind == "series" else TEMPERED


def _cell_terms(constant: PairEstimate) -> Array:
    scores = _basis(constant).cell_means(EDGES, 2)
    return _terms(np.log(cell_density(constant.copula, EDGES)), scores)


class Links(CopulaPath):
    """A family's parameters on unbounded scales. The one that most moves ρ_S comes first."""

    is_exact = True

    def __init__(self, constant: FamilyEstimate) -> None:
        self.constant = constant
        space = constant.space
        start = space.link(constant.point)
        # The directions are in the family's own order until their effects are known.
        self._order = np.arange(len(space.free))
        self.bounds = np.sort([space.link(end) for end in space.bounds.T], axis=0)
        density, scores = self.cells(start)
        spreads = np.sqrt(information(density, scores).diagonal() + 1e-12)
        middles = (2 * midpoints(EDGES) - 1) * WIDTHS
        effects = np.abs(middles @ (density * scores) @ middles) / spreads
        self._order = np.argsort(-effects, kind="stable")
        self.names = [space.scales[at].link_name for at in self._order]
        self.start = start[self._order]
        self.bounds = self.bounds[:, self._order]
        widest = [_WIDEST_PLAIN if name in space.free else _WIDEST_LINKED for name in self.names]
        self.steps = np.minimum(_STEP / spreads[self._order], widest)

    def refit(self, sample: Sample) -> "Links":
        path = copy.copy(self)
        path.constant = self.constant.refit(sample, False)
        path.start = path.constant.space.link(path.constant.point)[self._order]
        return path

    @property
    def is_independent_at_zero(self) -> np.ndarray:
        """Marks the directions whose link is 0 at the parameter's value for independence."""
        space = self.constant.space
        at_zero = space.free_values(space.unlink(np.zeros(len(self.names))))
        return np.isclose(at_zero, space.independent_values)[self._order]

    def copula(self, point: Array) -> ParametricCopula:
        space = self.constant.space
        unlinked = space.unlink(point[np.argsort(self._order)])
        return space.copula(np.clip(unlinked, *space.bounds.T))

    def cells(self, point: Array) -> tuple[Array, Array]:
        def density(at: Array) -> Array:
            return cell_density(as_fitted(self.copula(at), 1 / _TRACE), EDGES) + 1e-7

        point = np.clip(point, self.bounds[0] + _DIFFERENCE, self.bounds[1] - _DIFFERENCE)
        steps = np.full(len(point), _DIFFERENCE)
        return density(point), central_differences(lambda at: np.log(density(at)), point, steps)
