"""fit(family=...): pseudo-likelihood, or minimum distance where the support moves."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from lancopula.copulas.base import Copula
from lancopula.copulas.mixture import Mixture, Product
from lancopula.data.rectangles import Rectangles
from lancopula.data.sample import Sample
from lancopula.errors import ArgumentError, LancopulaWarning
from lancopula.estimation import base
from lancopula.estimation.base import THETA, Estimate, FitCheck, Options, RowTerms
from lancopula.estimation.blend import wide_ties
from lancopula.estimation.mean_density import finite_logs, log_mean_density, mean_loss
from lancopula.estimation.search_space import SearchSpace
from lancopula.estimation.sums import accumulate
from lancopula.estimation.table import coarsened, tabulate
from lancopula.families.base import Family
from lancopula.margins.base import Margin
from lancopula.numerics import Array, interior

_DEGREE = 4
_MATCHED = base.legendre_products(_DEGREE)
_STEP = 1e-3
_REFUSED = 1e6
# Under heavy ties θ̂ is that of the rounded variables, so minimum distance would be biased. The
# likelihood of a table serves there: a coarse one if the support has an edge, which must cut
# across cells for the likelihood to be smooth; and a fine one, which loses little, for Dask.
_EDGE_CELLS, _PARTITIONED_CELLS = 12, 96
# A tie that holds this share of the rows weakens θ̂_44 by about a hundredth.
_BIASING_SHARE = 0.03


def _model_theta(copula: Family) -> Array:
    return copula._theta(_DEGREE)[1:, 1:].ravel()


def _quietly(space: SearchSpace, point: Array) -> Family:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LancopulaWarning)
        return space.copula(point)


def _first_allowed(space: SearchSpace) -> Family:
    """The family at the first start that it accepts. If there is none, its refusal stands."""
    for point in space.starts():
        try:
            return _quietly(space, point)
        except ArgumentError:
            continue
    return space.copula(space.starts()[0])


def _with_strays(copula: Copula, share: float) -> Copula:
    return Mixture([copula, Product()], np.array([1 - share, share]))


def _as_fitted(copula: Family, total: float) -> Copula:
    """A cell outside the support costs what one stray row would."""
    return copula if copula.likelihood_is_regular else _with_strays(copula, 1 / total)


def _loss(space: SearchSpace, sample: Sample) -> Callable[[Family], float]:
    if not _first_allowed(space).likelihood_is_regular:
        rows = tabulate(sample, _EDGE_CELLS).rectangles()
    elif sample.partial:
        rows = tabulate(sample, _PARTITIONED_CELLS).rectangles()
    else:
        rows = sample.rectangles().distinct()[0]
    return lambda copula: mean_loss(_as_fitted(copula, sample.total), rows)


def _minimise(space: SearchSpace, loss: Callable[[Family], float], starts: Array) -> Array:
    def objective(point: Array) -> float:
        try:
            return loss(_quietly(space, point))
        except ArgumentError:
            return _REFUSED

    start = min(starts, key=objective) if len(starts) > 1 else starts[0]
    tolerances = {"ftol": 1e-11, "gtol": 1e-5, "eps": 1e-6, "maxiter": 200}
    return scipy.optimize.minimize(
        objective, start, method="L-BFGS-B", bounds=space.bounds, options=tolerances
    ).x


def _match_theta(space: SearchSpace, target: Array, starts: Array) -> Array:
    """The point whose θ_nk are nearest to `target`, by Gauss-Newton steps."""

    def misses(point: Array) -> Array:
        try:
            return _model_theta(_quietly(space, point)) - target
        except ArgumentError:
            return np.full(len(target), _REFUSED)

    start = min(starts, key=lambda at: np.sum(misses(at) ** 2)) if len(starts) > 1 else starts[0]
    return scipy.optimize.least_squares(
        misses, start, bounds=tuple(space.bounds.T), method="dogbox", ftol=1e-9, gtol=1e-10
    ).x


@dataclass(frozen=True, eq=False, kw_only=True)
class FamilyEstimate(Estimate):
    """`parameters` holds every parameter, and `point` the free ones in the search's coordinates."""

    kind = "family"
    title = "Lancaster Family Results"
    name: str
    parameters: dict[str, Any]
    fixed: dict[str, Any]
    rotation: int
    point: Array
    by_likelihood: bool

    @classmethod
    def check(cls, options: Options) -> None:
        options.allow_only("to a fit with family=", "family", "fixed", "rotation")

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        fixed = {} if options.fixed is None else options.fixed
        space = SearchSpace(options.family, fixed, options.rotation)
        by_likelihood = _first_allowed(space).likelihood_is_regular and not sample.partial
        by_likelihood |= any(len(wide_ties(ranks, _BIASING_SHARE)) for ranks in sample.ranks)
        starts = space.starts()
        if by_likelihood and len(sample.rows) > 5000:
            starts = _minimise(space, _loss(space, sample.thinned(2000)), starts)[None]
        return cls._fit(sample, space, by_likelihood, starts)

    @classmethod
    def _fit(cls, sample: Sample, space: SearchSpace, by_likelihood: bool, starts: Array) -> Self:
        theta = accumulate(sample, [THETA])[0].means
        if by_likelihood:
            point = _minimise(space, _loss(space, sample), starts)
        else:
            point = _match_theta(space, theta[:_DEGREE, :_DEGREE].ravel(), starts)
        return cls(
            theta=theta,
            name=space.kind.name,
            parameters=space.parameters(point),
            fixed=space.fixed,
            rotation=space.rotation,
            point=point,
            by_likelihood=by_likelihood,
        )

    def refit(self, sample: Sample, reselect: bool) -> Self:
        return self._fit(sample, self._space, self.by_likelihood, self.point[None])

    @cached_property
    def _space(self) -> SearchSpace:
        return SearchSpace(self.name, self.fixed, self.rotation)

    @cached_property
    def copula(self) -> Family:
        return self._space.kind(**self.parameters).rotate(self.rotation)

    def scored(self, sample: Sample) -> Copula:
        if self.copula.likelihood_is_regular:
            return self.copula
        return _with_strays(self.copula, self._stray_share(sample))

    def _stray_share(self, sample: Sample) -> float:
        rows = sample.rectangles().distinct()[0]
        outside = np.average(np.isinf(log_mean_density(self.copula, rows)), weights=rows.weights)
        return float(np.clip(outside, 1 / sample.total, 0.5))

    @property
    def labels(self) -> list[str]:
        return list(self._space.free)

    @property
    def values(self) -> Array:
        return np.array([self.parameters[name] for name in self.labels])

    @property
    def doubtful(self) -> Any:
        return np.full(len(self.point), self._space.on_edge(self.point).any())

    @property
    def shapes(self) -> list[int]:
        ranges: list[Any] = [self._space.kind.parameters[name] for name in self.labels]
        open_ended = (r.high == np.inf and (r.low == 0 or isinstance(r.low, str)) for r in ranges)
        return [at for at, is_open in enumerate(open_ended) if is_open and self.values[at] > 0]

    @property
    def reference_margins(self) -> tuple[Margin, Margin]:
        return self.copula.margins

    @property
    def diagonal_bases(self) -> Any:
        return self.copula.margins

    @cached_property
    def _centre(self) -> Array:
        """The estimate, moved far enough from the box's faces for central differences."""
        low, high = self._space.bounds.T
        return np.clip(self.point, low + 2.01 * _STEP, high - 2.01 * _STEP)

    def _slopes(self, function: Callable[[Array], Array], at: Array | None = None) -> Array:
        """Derivatives in the search's coordinates, one row for each."""
        at = self._centre if at is None else at
        steps = _STEP * np.eye(len(at))
        return np.array([(function(at + h) - function(at - h)) / (2 * _STEP) for h in steps])

    @cached_property
    def _theta_slopes(self) -> Array:
        return self._slopes(lambda point: _model_theta(_quietly(self._space, point)))

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        to_parameters = self._slopes(self._space.free_values).T
        if not self.by_likelihood:
            slopes = self._theta_slopes
            gain = to_parameters @ _floored_inverse(slopes @ slopes.T) @ slopes
            (terms,) = base.product_terms(sample, THETA.bases, base.product_indices(_MATCHED))
            moved: Any = terms.moved
            yield RowTerms(gain @ terms.at_rows, lambda column, u: gain @ moved(column, u))
            return
        regular, loss = self.copula.likelihood_is_regular, _loss(self._space, sample)
        rounded = sample if regular else coarsened(sample, _EDGE_CELLS)
        rows, place = rounded.rectangles().distinct()

        def gradient(point: Array) -> Array:
            return self._slopes(lambda near: np.array(loss(_quietly(self._space, near))), point)

        def logs(point: Array, rows: Rectangles) -> Array:
            return finite_logs(_as_fitted(_quietly(self._space, point), sample.total), rows)

        gain = to_parameters @ _floored_inverse(self._slopes(gradient))
        scores, at_fit = gain @ self._slopes(lambda at: logs(at, rows)), logs(self._centre, rows)

        def moved_score(column: int, u: Array) -> Array:
            """An end of a wide side moves the score in proportion to the density at that end."""
            ends = np.empty(len(rows))
            ends[place] = interior(u)
            edge = rows.collapsed(column, ends)
            change = gain @ self._slopes(lambda at: logs(at, edge)) - scores
            wide = rows.low[column] < rows.high[column]
            if wide.any():
                change *= np.where(
                    wide, np.exp(np.minimum(logs(self._centre, edge) - at_fit, 50)), 1
                )
            return (scores + change)[:, place]

        yield RowTerms(scores[:, place], moved_score, rounded)

    def fit_check(self) -> FitCheck:
        # To first order, any refit takes up the part of θ̂ that the parameters can move.
        expected, slopes = _model_theta(self.copula), self._theta_slopes
        projection = slopes.T @ _floored_inverse(slopes @ slopes.T) @ slopes
        return FitCheck(_MATCHED, _MATCHED, projection, expected, expected)

    def short_name(self) -> str:
        return f"family={self.copula!r}"

    def description(self) -> list[tuple[str, str]]:
        rows = [
            ("Family", self.name),
            ("Method", "pseudo-likelihood" if self.by_likelihood else "minimum distance"),
            ("Rotation", f"{self.rotation} degrees"),
            ("Margin of u", repr(self.copula.margins[0])),
            ("Margin of v", repr(self.copula.margins[1])),
        ]
        return rows + [("Held fixed", f"{name} = {value}") for name, value in self.fixed.items()]

    def notes(self, sample: Sample) -> list[str]:
        names = " and ".join(self.labels[at] for at in self.shapes)
        skewed = f"Estimates of {names} are skewed, so intervals are formed on the log scale."
        notes = [skewed] * bool(names)
        if not self.copula.likelihood_is_regular:
            notes.append(
                f"This family's support has an edge, and ranks are too rough to stay inside it. "
                f"So its likelihood is that of a mixture with {self._stray_share(sample):.2%} of "
                "independence: the share of the rows that fall outside, or else of one row."
            )
        return notes

    def doubts(self, sample: Sample) -> list[str]:
        edge = np.array(self.labels)[self._space.on_edge(self.point)]
        if not len(edge):
            return []
        where = " and ".join(f"{name} = {self.parameters[name]:.4g}" for name in edge)
        middle = _first_allowed(self._space)._sequence[0]
        if middle * self.theta[0, 0] < 0:
            sign = "negative" if self.theta[0, 0] < 0 else "positive"
            turns = sorted((self.rotation + turn) % 360 for turn in (90, 270))
            remedy = (
                f"The data's dependence is {sign}, which this family cannot follow. Use "
                f"rotation={turns[0]} or rotation={turns[1]}, or family='gaussian'."
            )
        else:
            remedy = (
                "Hold it with fixed=, exchange the columns, or try another rotation, another "
                "family or method='maxent'."
            )
        return [f"The estimate {where} is on the boundary of the range searched. {remedy}"]


def _floored_inverse(matrix: Array) -> Array:
    """An inverse in which a flat direction gives a huge variance, and not an error or none."""
    values, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return axes / np.maximum(np.abs(values), 1e-12) @ axes.T
