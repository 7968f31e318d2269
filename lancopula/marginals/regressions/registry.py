"""The response families. To add one, write its file and list it here."""

from lancopula.marginals.regressions.categories import Binary, Ordinal
from lancopula.marginals.regressions.continuous import Continuous
from lancopula.marginals.regressions.counts import Counts, TruncatedCounts
from lancopula.marginals.regressions.family import ResponseFamily
from lancopula.marginals.regressions.two_part import TwoPart

RESPONSE_FAMILIES: list[type[ResponseFamily]] = [Binary, Ordinal, Counts, TruncatedCounts, TwoPart]


def families_by_keyword() -> dict[str, type[ResponseFamily]]:
    """The first listed keeps a keyword, which a subclass may only have inherited."""
    found: dict[str, type[ResponseFamily]] = {}
    for kind in RESPONSE_FAMILIES:
        for keyword in kind.keywords:
            found.setdefault(keyword, kind)
    return found


def families_by_file_tag() -> dict[str, type[ResponseFamily]]:
    return {**families_by_keyword(), "continuous": Continuous}
