"""Any continuous scipy distribution as a margin."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from lancopula.bases.quadrature import QuadratureBasis
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.quiet import ignoring


@dataclass(frozen=True, repr=False)
class Numeric(QuadratureBasis):
    """A margin known only through a scipy distribution."""

    kind = "scipy"
    distribution: Any = field(kw_only=True)

    @property
    def name(self) -> str:
        return str(self.distribution.name)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.distribution.support(*self.shapes)
        return float(low), float(high)

    def logpdf(self, x: Array) -> Array:
        values = self._quietly(self.distribution.logpdf, x)
        return np.where(np.isfinite(values), values, -np.inf)

    def cdf(self, x: Array) -> Array:
        return self._quietly(self.distribution.cdf, x)

    def ppf(self, u: Array) -> Array:
        return self._quantile(self.distribution.ppf, u)

    def isf(self, q: Array) -> Array:
        return self._quantile(self.distribution.isf, q)

    def _quantile(self, inverse: Callable[..., Array], p: Array) -> Array:
        x = np.array(self._quietly(inverse, p))
        # Many scipy quantiles go through 1 - p, and are infinite once that rounds to 1.
        lost = ~np.isfinite(x)
        x[lost] = self._quietly(inverse, np.clip(p[lost], 1e-15, 1 - 1e-15))
        return x

    def _quietly(self, method: Callable[..., Array], x: Array) -> Array:
        with np.errstate(all="ignore"), ignoring(RuntimeWarning):
            return method(x, *self.shapes)

    def checked(self) -> Self:
        """This margin, unless its log density falls more slowly than any line along a tail."""
        for end in self.support:
            if np.isfinite(end):
                continue
            x, minus_logpdf = self.tail_profile(np.sign(end))
            slopes = np.diff(minus_logpdf) / np.abs(np.diff(x))
            if len(slopes) > 3 and slopes[-1] < 0.995 * slopes[-2]:
                raise ArgumentError(
                    f"The margin {self!r} has no exponential moment, so its polynomials cannot "
                    "expand a copula. Data with such tails are fine: keep scores='ranks' and use "
                    "margins='auto', 'normal' or 'exponential'."
                )
        return self
