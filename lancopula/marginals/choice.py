"""From the argument `distributions` to each column's law."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy

from lancopula.core.arguments import fraction, listing, suggestion
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.scipy_distributions import NewStyle, is_newer, older_twin
from lancopula.core.types import Names
from lancopula.data.ranks import Ranks
from lancopula.marginals.point_masses import smooth_law
from lancopula.marginals.marginal import Empirical, Law
from lancopula.marginals.regressions.registry import OUTCOMES
from lancopula.marginals.pareto import Tail, WithTails
from lancopula.marginals.scipy_marginal import ScipyLaw, fit_family

_WORDS = ("empirical", "smooth", "tails", "auto", *OUTCOMES)
# "auto" gives a tail this many rows, so that its shape has a standard error near 0.15, within this
# range of shares.
_AUTO_ROWS, _AUTO_SHARES = 50, (0.05, 0.15)
# Smoothing moves half of a value's rows above it. "auto" will not do that to more rows than both.
_COARSE_SHARE, _COARSE_ROWS = 0.06, 10


@dataclass(frozen=True)
class ParetoTails:
    """The quantiles beyond which a column has Pareto tails. Made by `tails`."""

    upper: float | None
    lower: float | None


def tails(upper: float | None = 0.95, lower: float | None = None) -> ParetoTails:
    """A smooth distribution with generalised Pareto tails, for ``distributions=``.

    Parameters
    ----------
    upper, lower : float or None
        The quantiles beyond which each tail starts, such as 0.95 and 0.05; None for no such tail.
        For a threshold in the data's units, give the share of the rows at or below it.
    """
    top, bottom = (
        None if q is None else fraction(name, q) for name, q in (("upper", upper), ("lower", lower))
    )
    if top is None and bottom is None or (bottom or 0) >= (top or 1):
        raise ArgumentError(
            f"tails(upper={upper}, lower={lower}) needs a tail, with lower under upper, as in "
            "tails(upper=0.95, lower=0.05)."
        )
    return ParetoTails(top, bottom)


Recipe: TypeAlias = str | ParetoTails | Law


def recipes_for(given: object, names: Names) -> list[Recipe]:
    """A column that a dict leaves out keeps the sample's own distribution."""
    if isinstance(given, list | tuple) and len(given) == len(names):
        return list(map(_recipe, given))
    if not isinstance(given, Mapping):
        return [_recipe(given)] * len(names)
    for key in given.keys() - set(names):
        raise ArgumentError(
            f"distributions names {key!r}, which is not one of {listing(names)}."
            + suggestion(key, names)
        )
    return [_recipe(given.get(name, "empirical")) for name in names]


def _recipe(given: Any) -> Recipe:
    if isinstance(given, ParetoTails) or (isinstance(given, str) and given in _WORDS):
        return tails() if given == "tails" else given
    families = {
        name
        for name, kind in vars(scipy.stats).items()
        if isinstance(kind, scipy.stats.rv_continuous)
    }
    if isinstance(given, str) and given in families:
        return given
    if is_newer(given):
        law = ScipyLaw(older_twin(NewStyle(given)) or NewStyle(given))
    elif isinstance(
        getattr(given, "dist", None), scipy.stats.rv_continuous | scipy.stats.rv_discrete
    ):
        law = ScipyLaw(given)
    else:
        raise ArgumentError(
            f"distributions={given!r:.80} is not known. Give one of {listing(_WORDS)}, "
            "lancopula.tails(...), the name of a continuous scipy family such as 'lognorm', a "
            "distribution with its parameters such as scipy.stats.poisson(2), or a dict of those "
            "by column." + suggestion(given, [*_WORDS, *families]) * isinstance(given, str)
        )
    if (median := law.ppf(np.array(0.5))).ndim or np.isnan(median):
        raise ArgumentError(
            f"The distribution {law.name} needs each parameter as one valid number."
        )
    return law


def fit_law(recipe: Recipe, ranks: Ranks) -> tuple[Law, str]:
    """The law, and the reason for it if it was chosen here."""
    if isinstance(recipe, Law):
        return recipe, ""
    if isinstance(recipe, ParetoTails):
        levels = ((-1, recipe.lower), (1, recipe.upper))
        ends = tuple(Tail.fit(ranks, sign, level) for sign, level in levels if level)
        return WithTails(smooth_law(ranks), ends), ""
    if recipe == "auto":
        return _automatic(ranks)
    if recipe == "smooth":
        law = smooth_law(ranks)
        return law, "it has too few values to smooth" * isinstance(law, Empirical)
    return Empirical(ranks) if recipe == "empirical" else fit_family(
        vars(scipy.stats)[recipe], ranks
    ), ""


def _automatic(ranks: Ranks) -> tuple[Law, str]:
    body, share = smooth_law(ranks), max(_AUTO_ROWS / ranks.total, _AUTO_SHARES[0])
    if isinstance(body, Empirical):
        return body, f"it takes only {len(ranks.levels)} values"
    smoothed = ranks.counts[body.mass(ranks.levels) == 0].max()
    if smoothed > max(_COARSE_SHARE * ranks.total, _COARSE_ROWS):
        return Empirical(ranks), "its values are too coarse to smooth"
    if share > _AUTO_SHARES[1]:
        return body, "there are too few rows to fit a tail"
    ends, bounded = [], np.isfinite(body.ppf(np.array([0.0, 1.0])))
    for sign, level in np.array([(-1, share), (1, 1 - share)])[~bounded].tolist():
        try:
            tail = Tail.fit(ranks, int(sign), level)
        except DataError:
            continue
        # A threshold that lands on a point mass leaves strays beyond it, and not a tail.
        ends += [tail] * (not tail.is_abrupt and not body.mass(np.array(tail.threshold)))
    if not ends:
        return body, "its ends are bounded or abrupt"
    sides = " and ".join(tail.side for tail in ends)
    return WithTails(body, tuple(ends)), f"it has enough rows, and no bound, on its {sides} side"
