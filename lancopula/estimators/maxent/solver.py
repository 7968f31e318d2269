"""Damped Newton steps on the penalised likelihood, while the evidence shapes the penalty."""

from dataclasses import dataclass

import numpy as np

from lancopula.copulas.tilting import Point, Quadratic
from lancopula.core.numerics import Array
from lancopula.core.optimize import backtrack
from lancopula.estimators.maxent import evidence
from lancopula.estimators.maxent.axes import Nodes
from lancopula.estimators.maxent.likelihood import MomentLikelihood
from lancopula.estimators.maxent.prior import make_prior

# These affect how the optimum is reached and not where it is. They were set on the development
# copulas, so that even a correlation of 0.99 converges.
_MOST_STEPS = 70
# After this many steps the hyperparameters are held fixed.
_TUNING_STEPS = 45
# A step is halved until it has been tried so many times.
_TRIES = 14
# At convergence, the log-likelihood could gain under half of this.
_LEAST_DECREMENT = 0.1
# And the mean square of the step that is left in log a is under this.
_LEAST_LOG_A_STEP = 1e-3
# An iteration that stalls within half of this of the best log-likelihood a row is close enough.
_STALLED_DECREMENT = 2e-4
# Damping starts here, when a step first has to be shortened.
_FIRST_DAMPING = 1e-3
# It is divided by this after each full step.
_RELAXATION = 5
# It ends when it is under this share of the weakest penalty.
_NEGLIGIBLE_DAMPING = 0.05
# The expansion has failed if it misses the average's log-likelihood by more than this. On 600
# censored copies of real pairs, 95% miss by under 1, and the worst by 400.
_MOST_MISS = 3


@dataclass(frozen=True)
class Solution:
    """The penalised fit at one size, as the start for another, and its model average.

    `top_evidence` is the log evidence that the two highest orders contribute. `patterns` are in
    units of their prior deviations, and `covariance` is their weights' posterior one. `information`
    is the sample's about β_11.
    """

    beta: Array
    nodes: tuple[Nodes, Nodes]
    log_a: Array
    hyperparameters: Array
    average: evidence.ModelAverage
    average_log_a: Array
    top_evidence: float
    converged: bool
    patterns: Array
    covariance: Array
    information: float


class _Search:
    """The state of the iteration. β is `prior.patterns @ weights`."""

    def __init__(self, likelihood: MomentLikelihood, total: float, start: Solution | None) -> None:
        self.likelihood = likelihood
        self.total = total
        self.prior = make_prior(likelihood.size)
        nodes = likelihood.nodes[0]
        r = min(likelihood.correlation, 0.9999)
        self.strength = -np.log1p(-r * r)
        self.damping = 0.0
        self.full_step = True
        if start is None:
            # The Gaussian copula, for which log a is known.
            beta = np.array([[r / (1 - r * r)]])
            self.hyperparameters: Array = np.zeros(self.prior.design.shape[1])
            log_a = np.log(nodes.weights) - r * beta[0] * nodes.z**2 / 2
        else:
            beta = start.beta
            self.hyperparameters = start.hyperparameters
            log_a = np.interp(nodes.z, start.nodes[0].z, start.log_a)
        flat = np.pad(beta, (0, likelihood.size - len(beta))).ravel()
        self.weights = (flat @ self.prior.patterns) * self.prior.is_term
        self.point = likelihood.at(flat, log_a)

    @property
    def beta(self) -> Array:
        return self.prior.patterns @ self.weights

    def move(self, local: Quadratic, model: evidence.WorkingModel, fit: evidence.Posterior) -> bool:
        """Step toward the working model's optimum. False if no step lowers the loss.

        The expansion cannot see regions that have almost no mass, where a full step may raise the
        exponent by thousands. Levenberg's damping, in the size of the change to β, can.
        """
        patterns = self.prior.patterns
        scale = fit.deviations * self.total**0.5
        target = fit.weights
        if self.damping:
            target = model.damped(fit.deviations, self.weights, self.damping * self.total)
        step = target - self.weights
        log_a_step = local.log_a_step + local.log_a_jacobian @ (patterns @ step)

        def objective(weights: Array, point: Point) -> float:
            return -point.loss - np.sum((weights / scale) ** 2) / 2

        def line(length: float) -> tuple[float, tuple[Array, Point]]:
            weights = self.weights + length * step
            trial = self.likelihood.at(patterns @ weights, self.point.log_a + length * log_a_step)
            return objective(weights, trial), (weights, trial)

        accepted = backtrack(line, objective(self.weights, self.point) - 1e-13, _TRIES)
        if accepted is None:
            length = 0.5 ** (_TRIES - 1)
        else:
            length = accepted.length
            self.weights, self.point = accepted.state
        self.full_step = length == 1
        if not self.full_step:
            least = _FIRST_DAMPING * np.exp(-2 * self.strength)
            self.damping = max(self.damping, least) / length**0.7
        elif self.damping * scale[1:].max(initial=0) ** 2 > _NEGLIGIBLE_DAMPING:
            self.damping /= _RELAXATION
        else:
            self.damping = 0.0
        return self.damping < 1e3

    def log_a_at(self, local: Quadratic, beta: Array) -> Array:
        return self.point.log_a + local.log_a_jacobian @ (beta - self.beta)

    def expansion_holds(self, local: Quadratic, model: evidence.WorkingModel, beta: Array) -> bool:
        """Whether moving to `beta` loses about as little log-likelihood as the quadratic says."""
        there = self.likelihood.at(beta, self.log_a_at(local, beta))
        lost = self.total * (there.loss - self.point.loss)
        expected = model.loglik(self.beta) - model.loglik(beta)
        return lost < expected + _MOST_MISS


def solve(likelihood: MomentLikelihood, total: float, start: Solution | None = None) -> Solution:
    """Fit positively dependent moments from `total` rows, perhaps from a smaller solution."""
    search = _Search(likelihood, total, start)
    prior = search.prior
    for count in range(_MOST_STEPS):
        local = likelihood.expand(search.point)
        linear = total * (local.hessian @ search.beta + local.descent)
        model = evidence.WorkingModel(prior.patterns, total * local.hessian, linear)
        # Tuning waits while steps are being cut short: the expansion is then a poor guide.
        updates = 2 if search.full_step and count < _TUNING_STEPS else 0
        fit, search.hyperparameters, settled = evidence.tune(
            prior, model, search.hyperparameters, search.strength, updates
        )
        step = fit.weights - search.weights
        decrement = step @ model.information @ step + np.sum((step / fit.deviations) ** 2)
        log_a_left = likelihood.across.weights @ local.log_a_step**2
        converged = decrement < _LEAST_DECREMENT and log_a_left < _LEAST_LOG_A_STEP
        if not search.move(local, model, fit):
            break
        if converged and (settled or count >= _TUNING_STEPS):
            break
    average = evidence.average(prior, model, fit, search.hyperparameters, search.beta)
    if not likelihood.is_concave and not search.expansion_holds(local, model, average.beta):
        average = evidence.full_model(prior, model, fit, search.beta)
    return Solution(
        beta=search.beta.reshape(likelihood.size, -1),
        nodes=likelihood.nodes,
        log_a=search.point.log_a,
        hyperparameters=search.hyperparameters,
        average=average,
        average_log_a=search.log_a_at(local, average.beta),
        top_evidence=fit.log_evidence - model.without_top_orders(fit.deviations),
        converged=bool(converged or decrement < _STALLED_DECREMENT * total),
        patterns=prior.patterns * fit.deviations,
        covariance=fit.covariance,
        information=float(model.beta_information[0, 0]),
    )
