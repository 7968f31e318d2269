"""The estimators, by the name of their method."""

from collections.abc import Callable
from inspect import signature

from lancopula.core.arguments import option, refuse_unused
from lancopula.estimators.ensemble.estimator import EnsembleEstimator
from lancopula.estimators.estimate import Estimator
from lancopula.estimators.maxent_estimator import MaxentEstimator
from lancopula.estimators.parametric.estimator import FamilyEstimator
from lancopula.estimators.series.estimator import SeriesEstimator

METHODS: dict[str, type[Estimator]] = {
    "series": SeriesEstimator,
    "maxent": MaxentEstimator,
    "ensemble": EnsembleEstimator,
}


def estimator_for(method: str = "series", **keywords: object) -> Estimator:
    """`keywords` are those that the user set. Each must be one of the estimator's own."""
    kind = METHODS[option("method", method, METHODS)]
    if "family" in keywords:
        refuse_unused(FamilyEstimator.context, method=kind is not SeriesEstimator)
        kind = FamilyEstimator
    make: Callable[..., Estimator] = kind
    refuse_unused(kind.context, **{key: key not in signature(make).parameters for key in keywords})
    return make(**keywords)
