"""The evidence (marginal likelihood) of a penalty, by Laplace's approximation (MacKay, 1992).

    log p(data | penalty) = (bᵀ (I + H)⁻¹ b - log det(I + H)) / 2

b and H are the log-likelihood's gradient and information, in units of the prior's deviations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lancopula.core.matrices import Cholesky
from lancopula.core.numerics import Array
from lancopula.estimators.maxent.prior import FREE_VARIANCE, Prior

# Tuning stops when a step is expected to gain under half of this in log evidence.
_LEAST_DECREMENT = 0.05
# It also stops when a step in fact gains under this.
_LEAST_GAIN = 0.01
# Against independence, β_11 is judged as if it had this prior variance. Chosen on the development
# copulas.
_WEAK_VARIANCE = 0.1
# The prior odds of independence, chosen together with that variance.
_INDEPENDENCE_ODDS = 0.3


@dataclass(frozen=True)
class Posterior:
    """The Gaussian posterior of the patterns' weights, in units of their prior deviations."""

    deviations: Array
    mean: Array
    precision: Cholesky
    log_evidence: float

    @cached_property
    def covariance(self) -> Array:
        return self.precision.inverse()

    @property
    def weights(self) -> Array:
        return self.deviations * self.mean


class WorkingModel:
    """The Gaussian log-likelihood linear·β - βᵀ information β / 2, with β = patterns @ weights.

    The attributes `information` and `linear` are in the weights, and those named `beta_` in β.
    """

    def __init__(self, patterns: Array, information: Array, linear: Array) -> None:
        self.patterns = patterns
        self.beta_information = information
        self.beta_linear = linear
        self.information = patterns.T @ information @ patterns
        self.linear = linear @ patterns

    def loglik(self, beta: Array) -> float:
        return float(self.beta_linear @ beta - beta @ self.beta_information @ beta / 2)

    def posterior(self, deviations: Array) -> Posterior:
        precision = self.information * np.outer(deviations, deviations)
        precision.flat[:: len(deviations) + 1] += 1
        factor = Cholesky(precision)
        linear = deviations * self.linear
        mean = factor.solve(linear)
        return Posterior(
            deviations, mean, factor, float(mean @ linear - factor.log_determinant) / 2
        )

    def damped(self, deviations: Array, weights: Array, damping: float) -> Array:
        """The best weights if moving β away from where `weights` put it has a cost too."""
        information = self.beta_information + damping * np.eye(len(self.patterns))
        linear = self.beta_linear + damping * (self.patterns @ weights)
        return WorkingModel(self.patterns, information, linear).posterior(deviations).weights

    def without_top_orders(self, deviations: Array) -> float:
        """The log evidence if the basis were two orders smaller."""
        orders = np.arange(round(len(self.patterns) ** 0.5))
        inner = np.maximum.outer(orders, orders).ravel() < max(len(orders) - 2, 1)
        used = self.patterns[inner].any(axis=0)
        patterns = self.patterns[np.ix_(inner, used)]
        information = self.beta_information[inner][:, inner]
        smaller = WorkingModel(patterns, information, self.beta_linear[inner])
        return smaller.posterior(deviations[used]).log_evidence


def _gradient_and_information(
    prior: Prior, fit: Posterior, hyperparameters: Array
) -> tuple[Array, Array]:
    """Of the log evidence in the hyperparameters, their own standard normal prior included."""
    learned = np.eye(len(fit.mean)) - fit.covariance
    scores = (fit.mean**2 - learned.diagonal()) / 2
    # Where the data exceed the prior, Fisher's information is too low and steps would overshoot.
    inner = (learned * learned + np.diag(np.maximum(scores, 0))) / 2
    information = prior.design.T @ inner @ prior.design + np.eye(len(hyperparameters))
    return scores @ prior.design - hyperparameters, information


def tune(
    prior: Prior, model: WorkingModel, hyperparameters: Array, strength: float, updates: int
) -> tuple[Posterior, Array, bool]:
    """Fisher scoring. It gives the posterior, the hyperparameters, and whether they settled."""
    fit = model.posterior(prior.deviations(hyperparameters, strength))
    for _ in range(updates):
        gradient, information = _gradient_and_information(prior, fit, hyperparameters)
        step = np.linalg.solve(information, gradient)
        if step @ gradient < _LEAST_DECREMENT:
            return fit, hyperparameters, True
        moved = hyperparameters + step / max(1, np.abs(step).max())
        trial = model.posterior(prior.deviations(moved, strength))
        prior_loss = (moved @ moved - hyperparameters @ hyperparameters) / 2
        if trial.log_evidence - fit.log_evidence - prior_loss < _LEAST_GAIN:
            return fit, hyperparameters, True
        fit = trial
        hyperparameters = moved
    return fit, hyperparameters, False


@dataclass(frozen=True)
class ModelAverage:
    """The flattened β, and the derivative of the model's moments in the sample's."""

    beta: Array
    smoother: Array


def full_model(prior: Prior, model: WorkingModel, fit: Posterior, beta: Array) -> ModelAverage:
    """The penalised fit alone."""
    scaled = prior.patterns * fit.deviations
    return ModelAverage(beta, model.beta_information @ scaled @ fit.covariance @ scaled.T)


def average(
    prior: Prior, model: WorkingModel, fit: Posterior, hyperparameters: Array, beta: Array
) -> ModelAverage:
    """Average independence, the Gaussian copula and the full model by their evidence.

    No smooth prior on variances can shrink all the way to the first two.
    """
    _, information = _gradient_and_information(prior, fit, hyperparameters)
    occam = (hyperparameters @ hyperparameters + np.linalg.slogdet(information)[1]) / 2
    first = WorkingModel(np.ones((1, 1)), model.beta_information[:1, :1], model.beta_linear[:1])
    single = first.posterior(np.sqrt([FREE_VARIANCE]))
    independence = np.log(_INDEPENDENCE_ODDS) - np.log(FREE_VARIANCE / _WEAK_VARIANCE) / 2
    log_evidences = [independence, single.log_evidence, fit.log_evidence - occam]
    _, gaussian, full = scipy.special.softmax(log_evidences)
    scaled = prior.patterns * fit.deviations
    beta = full * beta
    beta[0] += gaussian * single.weights[0]
    covariance = full * (scaled @ fit.covariance @ scaled.T)
    covariance[0, 0] += gaussian * FREE_VARIANCE * single.covariance[0, 0]
    return ModelAverage(beta, model.beta_information @ covariance)
