"""What a family's fit optimises.

Pseudo-likelihood maximises Σ log c(u_i, v_i) over the ranks (Genest, Ghoudi and Rivest, 1995), with
tied rows as rectangles. Minimum distance minimises Σ (θ_nk - θ̂_nk)² up to order 4.
"""

from collections.abc import Callable

import numpy as np
import scipy

from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula
from lancopula.copulas.mixture import Mixture, Product
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.mean_density import mean_loss
from lancopula.estimators.parametric.search_space import SearchSpace
from lancopula.estimators.products import (
    legendre_products,
)
from lancopula.estimators.table import tabulate

_DEGREE = 4
MATCHED = legendre_products(_DEGREE)
# The loss at a point that the family refuses: finite, so that the optimiser can step back.
_REFUSED = 1e6
# Under heavy ties θ̂ is that of the rounded variables, so minimum distance would be biased. The
# likelihood of a table serves there: a coarse one if the support has an edge, which must cut
# across cells for the likelihood to be smooth; and a fine one, which loses little, for Dask.
EDGE_CELLS, _PARTITIONED_CELLS = 12, 96


def model_theta(copula: ParametricCopula) -> Array:
    return copula._theta(_DEGREE)[1:, 1:].ravel()


def with_strays(copula: Copula, share: float) -> Copula:
    return Mixture([copula, Product()], np.array([1 - share, share]))


def as_fitted(copula: ParametricCopula, total: float) -> Copula:
    """A cell outside the support costs what one stray row would."""
    return copula if copula.likelihood_is_regular else with_strays(copula, 1 / total)


def loss_on(space: SearchSpace, sample: Sample) -> Callable[[ParametricCopula], float]:
    if not space.example.likelihood_is_regular:
        rows = tabulate(sample, EDGE_CELLS).observations()
    elif sample.partial:
        rows = tabulate(sample, _PARTITIONED_CELLS).observations()
    else:
        rows = sample.observations().distinct()[0]
    return lambda copula: mean_loss(as_fitted(copula, sample.total), rows)


def minimise(space: SearchSpace, loss: Callable[[ParametricCopula], float], starts: Array) -> Array:
    def objective(point: Array) -> float:
        try:
            return loss(space.copula(point))
        except ArgumentError:
            return _REFUSED

    start = min(starts, key=objective) if len(starts) > 1 else starts[0]
    tolerances = {"ftol": 1e-11, "gtol": 1e-5, "eps": 1e-6, "maxiter": 200}
    return scipy.optimize.minimize(
        objective, start, method="L-BFGS-B", bounds=space.bounds, options=tolerances
    ).x


def match_theta(space: SearchSpace, target: Array, starts: Array) -> Array:
    """The point whose θ_nk are nearest to `target`, by Gauss-Newton steps."""

    target = target[:_DEGREE, :_DEGREE].ravel()

    def misses(point: Array) -> Array:
        try:
            return model_theta(space.copula(point)) - target
        except ArgumentError:
            return np.full(len(target), _REFUSED)

    start = min(starts, key=lambda at: np.sum(misses(at) ** 2)) if len(starts) > 1 else starts[0]
    return scipy.optimize.least_squares(
        misses, start, bounds=tuple(space.bounds.T), method="dogbox", ftol=1e-9, gtol=1e-10
    ).x
