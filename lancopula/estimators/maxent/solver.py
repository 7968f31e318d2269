"""Damped Newton steps on the penalised likelihood, while the evidence shapes the penalty."""

from dataclasses import dataclass

import numpy as np

from lancopula.copulas.tilting import Point, Quadratic
from lancopula.core.numerics import Array
from lancopula.estimators.maxent import evidence
from lancopula.estimators.maxent.axes import Nodes
from lancopula.estimators.maxent.likelihood import Likelihood
from lancopula.estimators.maxent.prior import make_prior

# These affect how the optimum is reached and not where it is. They were set on the development
# copulas, so that even a correlation of 0.99 converges.
_MOST_STEPS, _STEPS_WITH_FREE_SHAPE = 70, 45
# Converged: the log-likelihood could gain half of the first, and log a has the second left to move.
_LEAST_DECREMENT, _LEAST_LOG_A_STEP = 0.1, 1e-3
# An iteration that stalls within half of this of the best log-likelihood a row is close enough.
_STALLED_DECREMENT = 2e-4
# Damping starts at the first, falls by the second after a full step, and ends under the third.
_FIRST_DAMPING, _RELAXATION, _NEGLIGIBLE_DAMPING = 1e-3, 5, 0.05


@dataclass(frozen=True)
class Solution:
    """The penalised fit at one size, as the start for another, and its model average.

    `edge_evidence` is the log evidence that the two highest orders contribute. `patterns` are in
    units of their prior deviations, and `covariance` is their weights' posterior one. `information`
    is the sample's about β_11.
    """

    beta: Array
    nodes: tuple[Nodes, Nodes]
    log_a: Array
    shape: Array
    average: evidence.Average
    average_log_a: Array
    edge_evidence: float
    converged: bool
    patterns: Array
    covariance: Array
    information: float


class _Search:
    """The state of the iteration. β is `prior.patterns @ weights`."""

    def __init__(self, likelihood: Likelihood, total: float, start: Solution | None) -> None:
        self.likelihood, self.total, self.prior = likelihood, total, make_prior(likelihood.size)
        nodes, r = likelihood.nodes[0], min(likelihood.correlation, 0.9999)
        self.strength, self.damping, self.full_step = -np.log1p(-r * r), 0.0, True
        if start is None:
            # The Gaussian copula, for which log a is known.
            beta = np.array([[r / (1 - r * r)]])
            self.shape: Array = np.zeros(self.prior.design.shape[1])
            log_a = np.log(nodes.weights) - r * beta[0] * nodes.z**2 / 2
        else:
            beta, self.shape = start.beta, start.shape
            log_a = np.interp(nodes.z, start.nodes[0].z, start.log_a)
        flat = np.pad(beta, (0, likelihood.size - len(beta))).ravel()
        self.weights = (flat @ self.prior.patterns) * self.prior.is_term
        self.point: Point = likelihood.at(flat, log_a)

    @property
    def beta(self) -> Array:
        return self.prior.patterns @ self.weights

    def move(self, local: Quadratic, model: evidence.Working, fit: evidence.Posterior) -> bool:
        """Step toward the working model's optimum. False if no step lowers the loss.

        The expansion cannot see regions that have almost no mass, where a full step may raise the
        exponent by thousands. Levenberg's damping, in the size of the change to β, can.
        """
        patterns, scale = self.prior.patterns, fit.deviations * self.total**0.5
        target = fit.weights
        if self.damping:
            target = model.damped(fit.deviations, self.weights, self.damping * self.total)
        step = target - self.weights
        log_a_step = local.log_a_step + local.log_a_slope @ (patterns @ step)
        ceiling = self.point.loss + np.sum((self.weights / scale) ** 2) / 2 + 1e-13
        for length in 0.5 ** np.arange(14):
            weights = self.weights + length * step
            trial = self.likelihood.at(patterns @ weights, self.point.log_a + length * log_a_step)
            if trial.loss + np.sum((weights / scale) ** 2) / 2 <= ceiling:
                self.weights, self.point, self.full_step = weights, trial, length == 1
                break
        else:
            self.full_step = False
        if not self.full_step:
            self.damping = (
                max(self.damping, _FIRST_DAMPING * np.exp(-2 * self.strength)) / length**0.7
            )
        elif self.damping * scale[1:].max(initial=0) ** 2 > _NEGLIGIBLE_DAMPING:
            self.damping /= _RELAXATION
        else:
            self.damping = 0.0
        return self.damping < 1e3


def solve(likelihood: Likelihood, total: float, start: Solution | None = None) -> Solution:
    """Fit positively dependent moments from `total` rows, perhaps from a smaller solution."""
    search = _Search(likelihood, total, start)
    prior, converged = search.prior, False
    for count in range(_MOST_STEPS):
        local = likelihood.expand(search.point)
        signal = total * (local.hessian @ search.beta + local.descent)
        model = evidence.Working(prior.patterns, total * local.hessian, signal)
        # The shape waits while steps are being cut short: the expansion is then a poor guide.
        updates = 2 if search.full_step and count < _STEPS_WITH_FREE_SHAPE else 0
        fit, search.shape, settled = evidence.tune(
            prior, model, search.shape, search.strength, updates
        )
        step = fit.weights - search.weights
        decrement = step @ model.information @ step + np.sum((step / fit.deviations) ** 2)
        converged = bool(
            decrement < _LEAST_DECREMENT
            and likelihood.across.weights @ local.log_a_step**2 < _LEAST_LOG_A_STEP
        )
        if not search.move(local, model, fit):
            break
        if converged and (settled or count >= _STEPS_WITH_FREE_SHAPE):
            break
    average = evidence.average(prior, model, fit, search.shape, search.beta)
    return Solution(
        search.beta.reshape(likelihood.size, -1),
        likelihood.nodes,
        search.point.log_a,
        search.shape,
        average,
        search.point.log_a + local.log_a_slope @ (average.beta - search.beta),
        fit.log_evidence - model.without_edge(fit.deviations),
        bool(converged or decrement < _STALLED_DECREMENT * total),
        prior.patterns * fit.deviations,
        fit.covariance,
        float(model.curvature[0, 0]),
    )
