"""The correlations that many columns share, from a factor model of their normal scores.

One weak edge cannot be told from independence. Hundreds of them with a common cause can, and
together they decide the spread of a sum.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.copulas.vines.edges import Edge, Ends
from lancopula.core.matrices import correlation_of, with_eigenvalues
from lancopula.core.numerics import Array, Indices, interior, normal_pdf

# What a model must gain in log-likelihood, for being tried and for each parameter. The best factor
# of independent columns gains about 1 a parameter, by the law of Marchenko and Pastur.
_ENTRY_COST = 3.0
_PARAMETER_COST = 1.5
# A link between two columns costs more, since it is chosen as the strongest of many.
_LINK_COST = 3.0
_MOST_FACTORS = 8
_STEPS = 40
# No column or combination is explained more fully than this, so every matrix can be inverted.
_LEAST_VARIANCE = 1e-3
# A side narrower than this is read at its middle.
_NARROW = 1e-6


def hermite_means(ends: Ends) -> Array:
    """The first three orthonormal Hermite polynomials of the normal score, averaged over sides."""
    low, high = ends
    z = scipy.special.ndtri(interior((low + high) / 2))
    means = np.array([z, z * z - 1, z * (z * z - 3)])
    if low is not high:
        wide = high - low > _NARROW
        edges = scipy.special.ndtri(interior(np.array([low[wide], high[wide]])))
        integrals = -normal_pdf(edges) * np.array([np.ones(edges.shape), edges, edges * edges - 1])
        means[:, wide] = (integrals[:, 1] - integrals[:, 0]) / (high - low)[wide]
    return means / np.sqrt([[1], [2], [6]])


def partial_correlation(correlation: Array, edge: Edge) -> float:
    """Of an edge's two variables given its others, from the correlations of all."""
    chosen = [edge.first, edge.second, *edge.given]
    precision = np.linalg.inv(correlation[np.ix_(chosen, chosen)])
    return float(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]))


class _Model(NamedTuple):
    """A model of the correlations. `gain` is its log-likelihood less its parameters' cost."""

    gain: float
    matrix: Array
    loadings: float
    links: int
    factors: int


@dataclass(frozen=True)
class FactorModel:
    """The best factor model. `correlation` is that of the columns' latent normal variables.

    Each column of `directions` weights the normal scores to give a sum that the factors drive,
    and the first gives the plain sum.
    If it `has_links`, a tree joins the columns directly too, and `parameters` leaves those out.
    """

    correlation: Array
    directions: Array
    parameters: float
    has_links: bool

    @classmethod
    def fit(cls, scores: Array, weights: Array, total: float) -> "FactorModel | None":
        """None if the columns, which are the rows of `scores`, show no common factor."""
        covariance = np.cov(scores, aweights=weights, ddof=0)
        seen = correlation_of(covariance)
        gain, model, loadings, links, factors = max(_models(seen, total), key=lambda one: one.gain)
        if gain <= 0 or not factors:
            return None
        # As in James and Stein's estimator, what is left over is kept as far as it is not noise.
        above = np.triu_indices(len(seen), 1)
        left_over = len(above[0]) - loadings - links
        unique = 1 / np.linalg.inv(model).diagonal()
        chi_square = total * np.sum((seen - model)[above] ** 2 / np.outer(unique, unique)[above])
        kept = max(1 - left_over / max(chi_square, 1e-9), 0)
        # Rounding to a few values weakens a correlation by the spreads of both columns' scores.
        strengths = np.minimum(np.sqrt(covariance.diagonal()), 1)
        latent = (model + kept * (seen - model)) / np.outer(strengths, strengths)
        directions = np.column_stack([np.ones(len(seen)), np.linalg.eigh(seen)[1][:, -factors:]])
        return cls(_valid(latent), directions, loadings + kept * left_over, bool(links))

    def parameters_of(self, edge: Edge) -> float:
        """The edge's share of the model's parameters."""
        is_link = self.has_links and not edge.given
        return self.parameters / math.comb(len(self.correlation), 2) + (1 if is_link else 0)

    def spread_ratios(self, seen: Array, weights: Array, simulated: Sequence[Array]) -> Array:
        """In each direction, the spread of the `simulated` normal scores over the `seen` ones'."""
        variances = np.cov(self.directions.T @ seen, aweights=weights).diagonal()
        return np.std(self.directions.T @ np.array(simulated), axis=1) / np.sqrt(variances + 1e-300)


def _models(seen: Array, total: float) -> Iterator[_Model]:
    """Equal correlations; some factors; and some factors beside a tree of direct links."""
    dim = len(seen)

    def scored(matrix: Array, factors: int, loadings: float, links: int) -> _Model:
        misfit = np.linalg.slogdet(matrix)[1] + np.trace(np.linalg.solve(matrix, seen))
        cost = _ENTRY_COST + _PARAMETER_COST * loadings + _LINK_COST * links
        return _Model(total * (dim - misfit) / 2 - cost, matrix, loadings, links, factors)

    common = np.clip((seen.sum() - dim) / (dim * (dim - 1)), 0, 1 - _LEAST_VARIANCE)
    yield scored(common + (1 - common) * np.eye(dim), 1, 1, 0)
    for parents in (np.full(dim, -1), _strongest_tree(seen)):
        links = int(np.sum(parents >= 0))
        best = -np.inf
        for factors in range(0 if links else 1, _MOST_FACTORS + 1):
            loadings = dim * factors - factors * (factors - 1) / 2
            if loadings + links > dim * (dim - 1) / 2:
                break
            found = scored(_factored(seen, factors, parents), factors, loadings, links)
            yield found
            if found.gain < best and factors > 1:
                break
            best = found.gain


def _strongest_tree(seen: Array) -> Indices:
    """Each column's parent in the tree of the highest correlations; the root has a negative one."""
    tree = scipy.sparse.csgraph.minimum_spanning_tree(np.triu(2 - np.abs(seen), 1))
    return scipy.sparse.csgraph.breadth_first_order(tree, 0, directed=False)[1]


def _factored(seen: Array, factors: int, parents: Indices) -> Array:
    """The correlations when each column is regressed on its parent and on some latent factors.

    They are found by EM (Rubin and Thayer, 1982), from the principal components.
    """
    dim = len(seen)
    own = np.arange(dim)
    has_parent = parents >= 0
    values, axes = np.linalg.eigh(seen)
    # The factors' regression on the columns, and their covariance about it.
    to_factors = (axes / np.sqrt(values.clip(_LEAST_VARIANCE)))[:, dim - factors :].T * 0.9
    unexplained = 0.19 * np.eye(factors)
    # A column with no parent is regressed on a spare variable, which is independent of all.
    regressors = np.column_stack(
        [np.where(has_parent, parents, dim + factors), np.tile(dim + np.arange(factors), (dim, 1))]
    )
    moments = scipy.linalg.block_diag(seen, unexplained, 1)
    for _ in range(_STEPS if factors else 1):
        moments[dim:-1, :dim] = to_factors @ seen
        moments[:dim, dim:-1] = moments[dim:-1, :dim].T
        moments[dim:-1, dim:-1] = moments[dim:-1, :dim] @ to_factors.T + unexplained
        among = moments[regressors[:, :, None], regressors[:, None]]
        across = moments[own[:, None], regressors]
        coefficients = np.linalg.solve(among, across[:, :, None])[:, :, 0]
        noise = np.maximum(1 - np.sum(coefficients * across, axis=1), _LEAST_VARIANCE)
        unlinked = np.eye(dim)
        unlinked[own[has_parent], parents[has_parent]] = -coefficients[has_parent, 0]
        loadings = coefficients[:, 1:] @ np.linalg.cholesky(moments[dim:-1, dim:-1])
        unexplained = np.linalg.inv(np.eye(factors) + loadings.T / noise @ loadings)
        to_factors = unexplained @ (loadings.T / noise) @ unlinked
    linked = np.linalg.inv(unlinked)
    return _valid(correlation_of(linked @ (loadings @ loadings.T + np.diag(noise)) @ linked.T))


def _valid(matrix: Array) -> Array:
    """A correlation matrix near the one that has these entries off its diagonal."""
    unit = matrix + np.diag(1 - matrix.diagonal())
    return correlation_of(with_eigenvalues(unit, lambda values: values.clip(_LEAST_VARIANCE)))
