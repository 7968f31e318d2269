"""The kinds of marginal. To add one, write its file and list it here."""

import inspect

from lancopula.data.ranks import Ranks
from lancopula.formats.nodes import Node
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.kaplan_meier import KaplanMeier
from lancopula.marginals.marginal import Marginal, unsavable
from lancopula.marginals.point_masses import WithPointMasses
from lancopula.marginals.regressions.registry import families_by_keyword
from lancopula.marginals.regressions.regression import MarginalRegression
from lancopula.marginals.regressions.scale import ScaleRegression
from lancopula.marginals.scipy_marginal import ScipyMarginal
from lancopula.marginals.smooth import Smooth
from lancopula.marginals.tails import WithTails
from lancopula.marginals.turnbull import Turnbull
from lancopula.marginals.whole_numbers import WholeNumbers

MARGINALS: list[type[Marginal]] = [
    Empirical,
    Smooth,
    WithPointMasses,
    WithTails,
    ScipyMarginal,
    KaplanMeier,
    Turnbull,
    MarginalRegression,
    ScaleRegression,
    WholeNumbers,
]


def marginals_by_keyword() -> dict[str, type[Marginal]]:
    """The first listed keeps a keyword, which a subclass may only have inherited."""
    found: dict[str, type[Marginal]] = {}
    for kind in MARGINALS:
        if kind.keyword:
            found.setdefault(kind.keyword, kind)
    return found


def keywords() -> list[str]:
    """Every word that `distributions` takes, other than the names of scipy's families."""
    return [*marginals_by_keyword(), "auto", *families_by_keyword()]


def _by_file_tag() -> dict[str, type[Marginal]]:
    # The first listed keeps a tag, so that a subclass cannot take over the tag that it inherits.
    return {kind.file_tag: kind for kind in reversed(MARGINALS) if kind.file_tag}


def write_marginal(marginal: Marginal) -> dict[str, object]:
    """A marginal is refused unless reading its tag would give back its own class."""
    kind = type(marginal)
    has_reader = inspect.getattr_static(kind, "read") is not vars(Marginal)["read"]
    if kind not in _by_file_tag().values() or not has_reader:
        raise unsavable(marginal)
    return marginal.tagged()


def read_marginal(node: Node, ranks: Ranks) -> Marginal:
    kinds = _by_file_tag()
    return kinds[node["kind"].text(kinds)].read(node, ranks)
