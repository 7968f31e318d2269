"""Reading the argument `distributions`: what is asked for each column."""

from collections.abc import Collection, Mapping
from typing import TypeAlias, cast

import numpy as np
import scipy

from lancopula.core.arguments import listing, suggestion, unknown_name
from lancopula.core.errors import ArgumentError
from lancopula.core.scipy_distributions import continuous_family, is_family, is_newer
from lancopula.core.types import Label, Names
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.registry import keywords
from lancopula.marginals.scipy_marginal import ScipyMarginal
from lancopula.marginals.tails import ParetoTails

# A keyword or the name of a scipy family; tails at chosen quantiles; or a known distribution.
Request: TypeAlias = str | ParetoTails | Marginal
SMOOTHERS = ("smooth", "tails")


def read_requests(given: object, names: Names, labelled: Collection[Label]) -> list[Request]:
    """A column that a dict leaves out keeps the sample's own distribution.

    So does a `labelled` one, if the request is to smooth the whole table.
    """
    if isinstance(given, ParetoTails) or (isinstance(given, str) and given in SMOOTHERS):
        return ["empirical" if name in labelled else given for name in names]
    if isinstance(given, list | tuple) and len(given) == len(names):
        return list(map(_request, given))
    if not isinstance(given, Mapping):
        return [_request(given) for _ in names]
    for key in given.keys() - set(names):
        raise unknown_name("distributions", key, names)
    return [_request(given.get(name, "empirical")) for name in names]


def _request(given: object) -> Request:
    is_name = isinstance(given, str) and (given in keywords() or continuous_family(given))
    if is_name or isinstance(given, ParetoTails):
        return cast(Request, given)
    is_frozen = is_family(getattr(given, "dist", None))
    if not (is_frozen or is_newer(given)):
        message = (
            f"distributions={given!r:.80} is not known. Give one of {listing(keywords())}, "
            "lancopula.tails(...), the name of a continuous scipy family such as 'lognorm', a "
            "distribution with its parameters such as scipy.stats.poisson(2), or a dict of those "
            "by column."
        )
        if isinstance(given, str):
            families = filter(continuous_family, vars(scipy.stats))
            message += suggestion(given, [*keywords(), *families])
        raise ArgumentError(message)
    marginal = ScipyMarginal.known(given)
    if not marginal.is_valid or np.ndim(marginal.support[0]):
        raise ArgumentError(
            f"The distribution {marginal.name} needs each parameter as one valid number."
        )
    return marginal
