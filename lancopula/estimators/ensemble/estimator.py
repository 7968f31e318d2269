"""method="ensemble": c = Σ w_k c_k, over maxent, the classical families and a kernel estimate.

It is an addition to the paper. A mixture of copulas is a copula, and each member stays exact in its
far tails.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lancopula.catalogue.lancaster.gaussian import Gaussian
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.catalogue.registry import CLASSICAL
from lancopula.copulas.copula import Copula
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.mixture import Mixture, Product
from lancopula.copulas.repair import LEAST_ROWS
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.core.optimize import maximize
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.blend import CELLS, wide_ties
from lancopula.estimators.ensemble.kernel import kernel_copula
from lancopula.estimators.ensemble.weights import evidence_weights, maxent_cost, with_kernel
from lancopula.estimators.estimate import Description, FitCheck
from lancopula.estimators.maxent_estimator import MaxentEstimate, MaxentEstimator, ReportsTheta
from lancopula.estimators.parametric.criteria import (
    Criterion,
    RowCriterion,
    TableCriterion,
    logs_at,
    model_theta,
    rough_criterion,
)
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.search_space import SearchSpace, rotations_toward
from lancopula.estimators.table import tabulate

# Past this many rows a table of counts is the cheaper.
_MOST_ROWS = 5000
# With this many cells a side, it loses almost nothing.
_TABLE_CELLS = 72
# A family's search stops when it is this near its maximum, in log-likelihood.
_TOLERANCE = 0.02
# It also stops when it will end this far under maxent.
_HOPELESS = 15
# Nearer to 1 than this, BB8 is Joe without its tail dependence, and few samples tell them apart.
_MOST_BB8_DELTA = 0.95
_FAMILIES: list[type[ParametricCopula]] = [Gaussian, *CLASSICAL.values()]
# The kernel estimate gains about this times √m on its own rows, as measured on Gaussian samples.
_KERNEL_PARAMETERS = 1.3


@dataclass(frozen=True)
class EnsembleEstimator:
    context: ClassVar[str] = "to method='ensemble'"

    def fit(self, sample: Sample) -> "EnsembleEstimate":
        smooth = MaxentEstimator().fit(sample)
        # A kernel spreads a tied row evenly over its rectangle, which weakens the dependence.
        tied = sample.has_own_rectangles or any(one.heavily_tied for one in sample.ranks)
        return _weigh(sample, smooth, judged=smooth, has_kernel=not tied)


def _weigh(
    sample: Sample, smooth: MaxentEstimate, judged: MaxentEstimate, has_kernel: bool
) -> "EnsembleEstimate":
    """Fit the families, and weigh every member. `smooth` gets what `judged` earns on the sample."""
    criterion = _criterion(sample)
    logs = [criterion.logs(judged.copula)]
    cost = maxent_cost(logs[0], criterion.weights, judged.degrees_of_freedom)
    bar = float(criterion.weights @ logs[0]) - cost
    families = list(_fitted_families(criterion, smooth.theta, bar - _HOPELESS))
    logs += [logs_at(one.space, criterion)(one.point) for one in families]
    parameters = np.array([judged.degrees_of_freedom, *(len(one.point) for one in families)])
    evidence = evidence_weights(np.array(logs), criterion.weights, parameters)
    kernel = None
    kernel_weight = 0.0
    weights = evidence.sum(axis=0)
    if has_kernel:
        weights, kernel_weight = with_kernel(weights, sample.total, 1 - smooth.blend.share)
        kernel = kernel_copula(tabulate(sample, CELLS))
    kept = np.flatnonzero(weights[1:])
    weights = np.r_[weights[0], kernel_weight, weights[1:][kept]]
    families = [families[at] for at in kept]
    evidence = evidence[:, np.r_[0, kept + 1]]
    return EnsembleEstimate(smooth, kernel, families, weights, evidence, sample.total)


def _criterion(sample: Sample) -> Criterion:
    if sample.has_own_rectangles:
        return rough_criterion(sample)
    is_large = sample.is_subsample or sample.total > _MOST_ROWS
    if is_large or any(len(wide_ties(ranks)) for ranks in sample.ranks):
        return TableCriterion(tabulate(sample, _TABLE_CELLS))
    # Across a narrow tie the density at the middle serves, for a fraction of the cost.
    middles = np.array(sample.middles())
    return RowCriterion(Observations(middles, middles, sample.rows.counts), sample.total)


def _fitted_families(
    criterion: Criterion, theta: Array, hopeless: float
) -> Iterator[FamilyEstimate]:
    for kind in _FAMILIES:
        for rotation in rotations_toward(kind, theta[0, 0]):
            space = SearchSpace(kind, {}, rotation)
            start = space.near(theta[0, 0])
            bounds = space.bounds.copy()
            assert start is not None
            if kind.name == "bb8":
                bounds[1, 1] = _MOST_BB8_DELTA
            logs = logs_at(space, criterion)
            point = maximize(logs, criterion.weights, start, bounds, _TOLERANCE, hopeless).point
            yield FamilyEstimate(theta, space, space.parameters(point), point, by_likelihood=True)


@dataclass(frozen=True, eq=False)
class EnsembleEstimate(ReportsTheta):
    """`weights` are those of `smooth`, of `kernel`, and then of each of `families`.

    `evidence` is what the weights were before the kernel had its share: in one row for each member
    as a rival to the others, and in another as a part of their best mixture.

    As for maxent, the parameters reported are the sample's θ̂_nk.
    """

    kind = "ensemble"
    smooth: MaxentEstimate
    kernel: GridCopula | None
    families: list[FamilyEstimate]
    weights: Array
    evidence: Array
    total: float

    def __post_init__(self) -> None:
        vars(self)["theta"] = self.smooth.theta

    @cached_property
    def copula(self) -> Copula:
        members = [self.smooth.copula, self.kernel, *(one.copula for one in self.families)]
        weighted = zip(members, self.weights, strict=True)
        used = {one: weight for one, weight in weighted if one and weight}
        # As for the other methods, no density is lower than the sample could justify.
        floor = LEAST_ROWS / self.total
        shares = (1 - floor) * np.array(list(used.values()))
        return Mixture([*used, Product()], np.r_[shares, floor])

    @property
    def members(self) -> dict[str, tuple[float, str]]:
        """Each member's weight and fitted parameters, the heaviest first."""
        details = {"maxent": f"{self.smooth.degrees_of_freedom:.1f} effective", "kernel": ""}
        for one in self.families:
            details[one.space.label] = ", ".join(f"{k}={v:.4g}" for k, v in one.values.items())
        names = list(details)
        heaviest_first = np.argsort(-self.weights, kind="stable")
        return {names[at]: (float(self.weights[at]), details[names[at]]) for at in heaviest_first}

    @property
    def degrees_of_freedom(self) -> float:
        counts = [self.smooth.degrees_of_freedom, _KERNEL_PARAMETERS * self.total**0.5]
        return float(self.weights @ [*counts, *(len(one.point) for one in self.families)])

    def refit(self, sample: Sample, reselect: bool) -> "EnsembleEstimate":
        return EnsembleEstimator().fit(sample)

    def refit_resample(self, sample: Sample, reselect: bool) -> "EnsembleEstimate":
        """maxent is judged as it was first fitted (Kishino and Hasegawa, 1989).

        Fitted again, it would take repeated rows for structure, and crowd out the families.
        """
        smooth = self.smooth.refit(sample, reselect)
        return _weigh(sample, smooth, self.smooth, self.kernel is not None)

    def fit_check(self) -> FitCheck:
        """A refit is taken to move as the heaviest member's would."""
        if self.weights[0] >= self.weights[2:].max(initial=0):
            return self.smooth.fit_check()
        check = self.families[self.weights[2:].argmax()].fit_check()
        expected = model_theta(self.copula)
        return replace(check, expected=expected, anchor=expected)

    @property
    def description(self) -> Description:
        name, (weight, _) = next(iter(self.members.items()))
        rows = [("Method", "ensemble"), ("Heaviest", f"{name}, {weight:.0%}")]
        remedy = "Compare a family that has tail dependence in that corner, with compare_families."
        return Description("Ensemble Copula Results", "method=ensemble", rows, remedy)

    @property
    def _mostly_maxent(self) -> bool:
        return bool(self.weights[0] > 0.5)

    def notes(self, sample: Sample) -> list[Diagnostic]:
        return self.smooth.blend.notes() if self._mostly_maxent else []

    def warnings(self, sample: Sample) -> list[Diagnostic]:
        return self.smooth.warnings(sample) if self._mostly_maxent else []
