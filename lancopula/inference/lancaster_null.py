"""A copula near the data that is exactly Lancaster, for the test of that structure to draw from.

On normal margins every Lancaster sequence is a mixture of the sequences rⁿ, and on gamma margins
the mixtures of the gamma family play that part. A repaired series is not exactly diagonal, and on
these margins that is enough to spoil the test's size. On others it is what there is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from lancopula.bases.classical import Gamma, Normal
from lancopula.bases.polynomials import PolynomialBasis, Reflected
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.lancaster.gamma import GammaFamily
from lancopula.catalogue.lancaster.gaussian import Gaussian
from lancopula.copulas.mixture import Mixture
from lancopula.core.numerics import Array, Deferred, interior
from lancopula.data.sample import Sample, rank_columns
from lancopula.estimators.mean_density import finite_logs, mean_loss
from lancopula.estimators.series.estimator import SeriesEstimator
from lancopula.inference.replicates import NullCopula

# The mixtures' members: 0.2 apart on Fisher's scale, out to about 0.98.
_CORRELATIONS = np.tanh(np.linspace(-2.6, 2.6, 27))
_GAMMA_RATES = np.tanh(np.linspace(0, 2.2, 12))
# The mixture is fitted to at most so many rows, in so many steps of EM.
_MOST_ROWS = 5000
_STEPS = 200


@dataclass(frozen=True)
class _Oriented:
    """The copula `plain`, with its columns taken in the order `columns` and some reflected."""

    plain: NullCopula
    reflected: list[bool]
    columns: list[int]

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        plain = self.plain._deferred_rvs(size, rng)

        def oriented() -> Array:
            draws = interior(plain())[:, self.columns]
            return np.where(self.reflected, 1 - draws, draws)

        return oriented


def null_copula(sample: Sample, bases: tuple[PolynomialBasis, PolynomialBasis]) -> NullCopula:
    reflected = [isinstance(basis, Reflected) for basis in bases]
    first, second = (m.original if isinstance(m, Reflected) else m for m in bases)
    member: Callable[[float], Family]
    if isinstance(first, Normal) and isinstance(second, Normal):
        member = Gaussian
        rates = _CORRELATIONS
        columns = [0, 1]
    elif isinstance(first, Gamma) and isinstance(second, Gamma):
        beta, alpha = sorted([first.alpha, second.alpha])
        columns = [0, 1] if first.alpha == alpha else [1, 0]
        member = partial(GammaFamily, alpha, beta)
        rates = _GAMMA_RATES
    else:
        return SeriesEstimator(bases).fit(sample).copula
    part = sample.thinned(_MOST_ROWS)
    values = [-part.values(at) if reflected[at] else part.values(at) for at in columns]
    rows = rank_columns(columns, values, part.rows.weights).observations().distinct()[0]
    weights = rows.weights / part.total
    single = scipy.optimize.minimize_scalar(
        lambda rate: mean_loss(member(float(rate)), rows),
        bounds=rates[[0, -1]],
        options={"xatol": 1e-3},
    )
    table = np.exp([finite_logs(member(float(rate)), rows) for rate in rates])
    shares = np.full(len(rates), 1 / len(rates))
    for _ in range(_STEPS):
        shares *= table @ (weights / (shares @ table))
    # Schwarz's rule: a second component costs a rate and a share.
    if weights @ np.log(shares @ table) + single.fun < np.log(part.total) / part.total:
        rates = np.array([single.x])
        shares = np.ones(1)
    mixture = Mixture([member(float(rate)) for rate in rates], shares / shares.sum())
    return _Oriented(mixture, reflected, columns)
