"""One distribution, shifted and stretched in each row of covariates."""

from dataclasses import dataclass, replace

import numpy as np

from lancopula.core.numerics import Array, midpoints
from lancopula.marginals.marginal import Atoms, Bounds, Marginal, in_rows

# A few times the relative error of one sum of floats.
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class LocationScale(Marginal):
    """The distribution of location + scale × residual; or of its exponential if `logged`."""

    residual: Marginal
    location: Array
    scale: Array
    logged: bool = False

    @property
    def name(self) -> str:
        return self.residual.name

    def from_residuals(self, residuals: Array) -> Array:
        values = residuals * self.scale + self.location
        return np.exp(np.minimum(values, 700)) if self.logged else values

    def _standardized(self, x: Array) -> Array:
        if self.logged:
            x = np.where(x > 0, np.log(np.maximum(x, 1e-300)), -np.inf)
        residuals = np.asarray((x - self.location) / self.scale)
        levels = self.residual.values if self.residual.is_empirical else None
        if levels is None:
            return residuals
        # A mean plus a residual, less that mean, must be that residual again, or it has no mass.
        nearest = levels[midpoints(levels).searchsorted(residuals)]
        room = _ROUNDING * (np.abs(nearest) + (np.abs(self.location) + self.logged) / self.scale)
        return np.where(np.abs(residuals - nearest) <= room, nearest, residuals)

    def cdf(self, x: Array) -> Array:
        return self.residual.cdf(self._standardized(x))

    def sf(self, x: Array) -> Array:
        return self.residual.sf(self._standardized(x))

    def ppf(self, u: Array) -> Array:
        return self.from_residuals(self.residual.ppf(u))

    def isf(self, q: Array) -> Array:
        return self.from_residuals(self.residual.isf(q))

    def logpdf(self, x: Array) -> Array:
        stretch = self.scale * np.maximum(x, 1e-300) if self.logged else self.scale
        jacobian = np.where(self.mass(x) > 0, 0, np.log(stretch))
        return self.residual.logpdf(self._standardized(x)) - jacobian

    def mass(self, x: Array) -> Array:
        return self.residual.mass(self._standardized(x))

    def bounds(self, x: Array) -> Bounds:
        return self.residual.bounds(self._standardized(x))

    @property
    def supported_range(self) -> tuple[Array, Array]:
        low, high = map(self.from_residuals, self.residual.supported_range)
        return low, high

    def atoms(self) -> Atoms | None:
        atoms = self.residual.atoms()
        return atoms and atoms._replace(values=self.from_residuals(atoms.values))

    def take(self, rows: np.ndarray) -> Marginal:
        return replace(self, location=in_rows(self.location, rows), scale=in_rows(self.scale, rows))
