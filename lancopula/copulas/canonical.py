"""Lancaster's expansion of a copula, as a user sees it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.polynomials import BasisPair, PolynomialBasis
from lancopula.bases.registry import automatic_pairs
from lancopula.copulas.canonical_pairs import (
    FINEST_TAIL,
    MOST_PAIRS,
    CanonicalPairs,
    Functions,
    inner_product_rule,
)
from lancopula.core.arguments import probabilities
from lancopula.core.diagnostics import warn
from lancopula.core.numerics import Array, interior
from lancopula.core.types import Figure, Names
from lancopula.plots import canonical as drawing

# A function is unsettled if this share of its variance lies within this many times the finest
# tail. Hermite's of degree 10 has 2% there, and those of a tail-dependent family have 5% or more.
_UNSETTLED_SHARE = 0.03
_FAR_TAIL = 1e3
# A function hardly matters if its correlation is under this.
_SLIGHT = 0.01
# The plot has this many functions, out to this normal score.
_DRAWN = 4
_DRAWN_SCORE = 3.0


class CanonicalExpansion:
    """Lancaster's expansion, c(u, v) = 1 + Σ ρ_n f_n(u) g_n(v). Made by ``copula.canonical()``.

    f_1(U) and g_1(V) have the highest correlation that any two functions of U and of V can have.
    Each later pair has the highest among functions that are uncorrelated with the earlier ones.

    Examples
    --------
    >>> import lancopula as lc
    >>> copula = lc.family("gaussian", 0.5)
    >>> copula.canonical(3).correlations.tolist()
    [0.5, 0.25, 0.125]
    """

    def __init__(
        self, pairs: CanonicalPairs, count: int, names: Names | None, bases: BasisPair | None
    ) -> None:
        self._pairs = pairs
        self._count = count
        self._names = names or ("u", "v")
        self._bases = bases
        self._caution = ""

    def __repr__(self) -> str:
        table = self.correlations.to_frame().T.to_string(float_format="{:.4f}".format)
        nearness = self.nearness.head(3).to_string(float_format="{:.3f}".format)
        lines = ["Canonical correlations", table, "", "Nearest reference margins", nearness]
        return "\n".join([*lines, "", self._caution]).rstrip()

    @property
    def correlations(self) -> pd.Series:
        """ρ_1 to ρ_k, from the highest down. The first is the maximal correlation."""
        index = pd.RangeIndex(1, self._count + 1, name="n")
        return pd.Series(
            self._pairs.correlations[: self._count], index, name="correlation", copy=True
        )

    def _evaluate(self, functions: Functions, name: str, points: ArrayLike) -> Array:
        values = probabilities(name, points).ravel()
        found = np.full((len(values), self._count), np.nan)
        is_known = ~np.isnan(values)
        found[is_known] = functions(values[is_known])[:, : self._count]
        return found

    def left(self, u: ArrayLike) -> Array:
        """f_1 to f_k at points of the unit interval, with shape (points, k).

        They are orthonormal, and each has a mean of 0.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> copula.canonical(1).left([0.025, 0.975]).round(2)
        array([[-1.96],
               [ 1.96]])
        """
        return self._evaluate(self._pairs.left, "u", u)

    def right(self, v: ArrayLike) -> Array:
        """g_1 to g_k; see `left`.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> copula.canonical(1).right([0.025, 0.975]).round(2)
        array([[-1.96],
               [ 1.96]])
        """
        return self._evaluate(self._pairs.right, "v", v)

    def _references(self) -> Iterator[BasisPair]:
        yield from [self._bases] if self._bases else []
        yield from automatic_pairs()
        yield LEGENDRE, LEGENDRE

    @cached_property
    def _overlaps(self) -> dict[str, tuple[BasisPair, Array, Array]]:
        """By reference: the correlation of each of its polynomials with each function."""
        u, weights = inner_product_rule()
        left = self.left(u) * weights[:, None]
        right = self.right(u) * weights[:, None]

        @cache
        def polynomials(basis: PolynomialBasis) -> Array:
            return basis.scores(interior(u), MOST_PAIRS)[1:]

        found = {}
        for first, second in self._references():
            label = ", ".join(dict.fromkeys([repr(first), repr(second)]))
            found[label] = (first, second), polynomials(first) @ left, polynomials(second) @ right
        return found

    @property
    def nearness(self) -> pd.DataFrame:
        """How near the functions are to the polynomials of each reference margin.

        The rows are the margins that ``margins="auto"`` tries and the copula's own, the nearest
        first. ``share`` is the part of these pairs' Σ ρ_n² that a diagonal series in those margins
        can carry, which is 1 for their Lancaster copulas. Column n has the correlation of the nth
        pair of functions with the nearest pair of polynomials, both of one degree.
        """
        correlations = self.correlations.to_numpy()
        total = correlations @ correlations
        rows = {}
        for label, (_, left, right) in self._overlaps.items():
            diagonal = left * right @ correlations
            nearest = np.sqrt(np.abs(left * right).max(axis=0))
            nearest[correlations == 0] = np.nan
            share = diagonal @ diagonal / total if total else np.nan
            rows[label] = np.minimum(np.r_[share, nearest], 1)
        headings = ["share", *range(1, self._count + 1)]
        table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="margins"), headings)
        return table.sort_values("share", ascending=False, kind="stable")

    def plot(self) -> Figure:
        """Draw the correlations, and the first four pairs of functions against normal scores.

        Dashed beside each function is the nearest polynomial of the first row of `nearness`.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> figure = copula.canonical().plot()
        """
        label = self.nearness.index[0]
        bases, *overlaps = self._overlaps[label]
        count = int(np.clip(np.count_nonzero(self.correlations), 1, _DRAWN))
        degrees = np.abs(overlaps[0] * overlaps[1]).argmax(axis=0)[:count]
        z = np.linspace(-_DRAWN_SCORE, _DRAWN_SCORE, 241)
        u = scipy.special.ndtr(z)
        sides = []
        parts = zip(self._names, (self.left, self.right), bases, overlaps, strict=True)
        for name, functions, basis, overlap in parts:
            signs = np.sign(overlap[degrees, np.arange(count)])
            nearest = basis.scores(u, MOST_PAIRS)[degrees + 1].T * signs
            sides.append(drawing.Side(str(name), functions(u)[:, :count], nearest, repr(basis)))
        return drawing.figure(self.correlations.to_numpy(), z, sides)

    def _check_tails(self, has_tail_dependence: bool) -> None:
        """Warn of functions that lie as far out as the table reaches, and so would go further."""
        u, weights = inner_product_rule()
        is_far = np.minimum(u, 1 - u) < _FAR_TAIL * FINEST_TAIL
        shares = [
            weights[is_far] @ functions(u[is_far]) ** 2 for functions in (self.left, self.right)
        ]
        is_unsettled = (np.max(shares, axis=0) > _UNSETTLED_SHARE) & (self.correlations > _SLIGHT)
        if not is_unsettled.any():
            return
        first = is_unsettled.idxmax()
        reason = "This copula's dependence reaches far into its tails."
        if has_tail_dependence:
            reason = (
                "This copula has tail dependence, so its density is not square-integrable, and its "
                "correlations do not fall to 0."
            )
        self._caution = (
            f"{reason} Pair {first} already lies in the furthest tail that is resolved, a chance "
            f"of {FINEST_TAIL:g}. Each number is still a correlation that its functions reach, but "
            "from there on it is a lower bound that would rise if more of the tail were resolved. "
            "To describe the body, pool the tails, as with canonical(tail=0.001)."
        )
        warn("unresolved-tail", self._caution)
