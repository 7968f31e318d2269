"""Independence, and mixtures of copulas."""

from collections.abc import Callable, Sequence

import numpy as np

from lancopula.copulas.copula import Copula, Corner, TailFree
from lancopula.core.numerics import Array


class Product(TailFree):
    """C = uv."""

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.ones(len(u))

    def _cdf(self, u: Array, v: Array) -> Array:
        return u * v

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return v.copy()

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return u.copy()

    def _mirrored(self, corner: Corner) -> Copula:
        return self


class Mixture(Copula):
    """Σ share × member, with each member as exact as it is alone."""

    def __init__(self, members: Sequence[Copula], shares: Array) -> None:
        self.members, self.shares = members, shares

    def _mean(self, of: Callable[[Copula], Array]) -> Array:
        return np.tensordot(self.shares, [of(member) for member in self.members], 1)

    def _pdf(self, u: Array, v: Array) -> Array:
        return self._mean(lambda member: member._pdf(u, v))

    def _cdf(self, u: Array, v: Array) -> Array:
        return self._mean(lambda member: member._cdf(u, v))

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self._mean(lambda member: member._hfunc1(u, v))

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self._mean(lambda member: member._hfunc2(u, v))

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(size, self.shares)
        parts = [one.rvs(count, rng) for one, count in zip(self.members, counts, strict=True)]
        return parts[0] if len(parts) == 1 else np.vstack(parts)[rng.permutation(size)]

    def _mirrored(self, corner: Corner) -> Copula:
        return Mixture([member._mirrored(corner) for member in self.members], self.shares)

    def _tail_limit(self, corner: Corner) -> float:
        return float(self.shares @ [member._tail_limit(corner) for member in self.members])
