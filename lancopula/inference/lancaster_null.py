"""A copula near the data that is exactly Lancaster, for the test of that structure to draw from.

On normal margins every Lancaster sequence is a mixture of the sequences rⁿ, and on gamma margins
the mixtures of the gamma family play that part. A repaired series is not exactly diagonal, and on
these margins that is enough to spoil the test's size. On others it is what there is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.copulas.mixture import Mixture
from lancopula.data.sample import Sample, rank_columns
from lancopula.estimation.base import Options
from lancopula.estimation.mean_density import finite_logs, mean_loss
from lancopula.estimation.series import SeriesEstimate
from lancopula.families.base import Family
from lancopula.families.gamma import GammaFamily
from lancopula.families.gaussian import Gaussian
from lancopula.inference.replicates import Sampler
from lancopula.margins.base import Margin, Reflected
from lancopula.margins.classical import Gamma, Normal
from lancopula.numerics import Array


@dataclass(frozen=True)
class _Oriented:
    """`plain` lives on unreflected margins, with its columns in the order `columns`."""

    plain: Sampler
    reflected: list[bool]
    columns: list[int]

    def rvs(self, size: int, rng: np.random.Generator) -> Array:
        draws = self.plain.rvs(size, rng)[:, self.columns]
        return np.where(self.reflected, 1 - draws, draws)


def null_copula(sample: Sample, margins: tuple[Margin, Margin]) -> Sampler:
    reflected = [isinstance(margin, Reflected) for margin in margins]
    first, second = (m.original if isinstance(m, Reflected) else m for m in margins)
    member: Callable[[float], Family]
    if isinstance(first, Normal) and isinstance(second, Normal):
        member, rates, columns = Gaussian, np.tanh(np.linspace(-2.6, 2.6, 27)), [0, 1]
    elif isinstance(first, Gamma) and isinstance(second, Gamma):
        beta, alpha = sorted([first.alpha, second.alpha])
        columns = [0, 1] if first.alpha == alpha else [1, 0]
        member, rates = lambda lam: GammaFamily(alpha, beta, lam), np.tanh(np.linspace(0, 2.2, 12))
    else:
        return SeriesEstimate.fit(sample, Options(margins=margins)).copula
    part = sample.thinned(5000)
    values = [-part.values(at) if reflected[at] else part.values(at) for at in columns]
    rows = rank_columns(columns, values, part.rows.weights).rectangles().distinct()[0]
    weights = rows.weights / part.total
    single = scipy.optimize.minimize_scalar(
        lambda rate: mean_loss(member(float(rate)), rows),
        bounds=rates[[0, -1]],
        options={"xatol": 1e-3},
    )
    table = np.exp([finite_logs(member(float(rate)), rows) for rate in rates])
    shares = np.full(len(rates), 1 / len(rates))
    for _ in range(200):
        shares *= table @ (weights / (shares @ table))
    # Schwarz's rule: a second component costs a rate and a share.
    if weights @ np.log(shares @ table) + single.fun < np.log(part.total) / part.total:
        rates, shares = np.array([single.x]), np.ones(1)
    mixture = Mixture([member(float(rate)) for rate in rates], shares / shares.sum())
    return _Oriented(mixture, reflected, columns)
