"""The estimators, by name."""

from lancopula.arguments import option, refuse_unused
from lancopula.estimation.base import Estimate
from lancopula.estimation.maxent.estimator import MaxentEstimate
from lancopula.estimation.parametric import FamilyEstimate
from lancopula.estimation.series import SeriesEstimate

_METHODS: tuple[type[Estimate], ...] = (SeriesEstimate, MaxentEstimate)
ESTIMATORS: dict[str, type[Estimate]] = {kind.kind: kind for kind in _METHODS}
ESTIMATORS[FamilyEstimate.kind] = FamilyEstimate


def estimator_for(method: str, family: str | None) -> type[Estimate]:
    option("method", method, [kind.kind for kind in _METHODS])
    if family is None:
        return ESTIMATORS[method]
    refuse_unused("to a fit with family=", method=method != SeriesEstimate.kind)
    return FamilyEstimate
