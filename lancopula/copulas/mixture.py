"""Independence, and mixtures of copulas."""

from collections.abc import Callable, Sequence

import numpy as np

from lancopula.copulas.copula import Copula, Corner, TailFree, Transposable, Transposed
from lancopula.copulas.grid import GridCopula
from lancopula.core.numerics import Array, Deferred, arcsine_rule

# τ is integrated on so many nodes in turn, until two rules agree this well. The last is enough for
# that at τ = 0.95.
_KENDALL_NODES = (48, 72, 128, 256)
_KENDALL_ERROR = 1e-5


class Product(Transposable, TailFree):
    """The independence copula, C = uv."""

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.ones(len(u))

    def _logpdf(self, u: Array, v: Array) -> Array:
        return np.zeros(len(u))

    def _cdf(self, u: Array, v: Array) -> Array:
        return u * v

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return v.copy()

    def _mirrored(self, corner: Corner) -> Copula:
        return self

    def _hinv1(self, u: Array, p: Array) -> Array:
        return p.copy()

    def _theta(self, degree: int) -> Array:
        return np.pad([[1.0]], (0, degree))

    def _kendall(self) -> float:
        return 0.0


class Mixture(Copula):
    """Σ share × member, with each member as exact as it is alone."""

    def __init__(self, members: Sequence[Copula], shares: Array) -> None:
        self.members = members
        self.shares = shares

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

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self._inverse(self, u, p, lambda grid: grid._hinv1(u, p))

    def _hinv2(self, p: Array, v: Array) -> Array:
        return self._inverse(Transposed(self), v, p, lambda grid: grid._hinv2(p, v))

    def _inverse(
        self, oriented: Copula, u: Array, p: Array, of_grid: Callable[[Copula], Array]
    ) -> Array:
        """A member that is a grid has a closed form, which starts the search near its end."""
        grid = next((one for one in self.members if isinstance(one, GridCopula)), None)
        return oriented._searched_hinv1(u, p, None if grid is None else of_grid(grid))

    def _pdf_grid(self, u: Array, v: Array) -> Array:
        return self._mean(lambda member: member._pdf_grid(u, v))

    def _cdf_grid(self, u: Array, v: Array) -> Array:
        return self._mean(lambda member: member._cdf_grid(u, v))

    def _theta(self, degree: int) -> Array:
        return self._mean(lambda member: member._theta(degree))

    def _kendall(self) -> float:
        """1 - 4 ∫∫ h1 h2, which needs no inverse."""
        tau = np.inf
        for u, weights in map(arcsine_rule, _KENDALL_NODES):
            before = tau
            products = self.hfunc1(u[:, None], u) * self.hfunc2(u[:, None], u)
            tau = float(1 - 4 * weights @ products @ weights)
            if abs(tau - before) < _KENDALL_ERROR:
                break
        return tau

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        counts = rng.multinomial(size, self.shares)
        members = zip(self.members, counts, strict=True)
        parts = [member._deferred_rvs(count, rng) for member, count in members]
        if len(parts) == 1:
            return parts[0]
        order = rng.permutation(size)
        return lambda: np.vstack([part() for part in parts])[order]

    def _mirrored(self, corner: Corner) -> Copula:
        return Mixture([member._mirrored(corner) for member in self.members], self.shares)

    def _tail_limit(self, corner: Corner) -> float:
        return float(self.shares @ [member._tail_limit(corner) for member in self.members])
