"""The evidence (marginal likelihood) of a penalty, by Laplace's approximation (MacKay, 1992).

    log p(data | penalty) = (bᵀ (I + H)⁻¹ b - log det(I + H)) / 2

b and H are the log-likelihood's slope and curvature, in units of the prior's deviations.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.copulas.tilting import inverse_of_definite
from lancopula.core.numerics import Array
from lancopula.estimators.maxent.prior import FREE_VARIANCE, Prior

# Tuning stops when the log evidence would gain under half the first, or gains under the second.
_LEAST_EXPECTED, _LEAST_GAIN = 0.05, 0.01
# Against independence, β_11 is judged as if it had this prior variance, at these prior odds. Both
# were chosen on the development copulas.
_WEAK_VARIANCE, _INDEPENDENCE_ODDS = 0.1, 0.3


@dataclass(frozen=True)
class Posterior:
    """The Gaussian posterior of the patterns' weights, in units of their prior deviations."""

    deviations: Array
    mean: Array
    covariance: Array
    log_evidence: float

    @property
    def weights(self) -> Array:
        return self.deviations * self.mean


class Working:
    """The Gaussian log-likelihood signal·β - βᵀ curvature β / 2, in terms of the patterns."""

    def __init__(self, patterns: Array, curvature: Array, signal: Array) -> None:
        self.patterns, self.curvature, self.beta_signal = patterns, curvature, signal
        self.information, self.signal = patterns.T @ curvature @ patterns, signal @ patterns

    def posterior(self, deviations: Array) -> Posterior:
        precision = self.information * np.outer(deviations, deviations)
        precision.flat[:: len(deviations) + 1] += 1
        covariance, log_determinant = inverse_of_definite(precision)
        mean = covariance @ (deviations * self.signal)
        evidence = (mean @ (deviations * self.signal) - log_determinant) / 2
        return Posterior(deviations, mean, covariance, float(evidence))

    def damped(self, deviations: Array, weights: Array, damping: float) -> Array:
        """The best weights if moving β away from where `weights` put it has a cost too."""
        curvature = self.curvature + damping * np.eye(len(self.curvature))
        signal = self.beta_signal + damping * (self.patterns @ weights)
        return Working(self.patterns, curvature, signal).posterior(deviations).weights

    def without_edge(self, deviations: Array) -> float:
        """The log evidence if the basis were two orders smaller."""
        orders = np.arange(round(len(self.curvature) ** 0.5))
        inner = np.maximum.outer(orders, orders).ravel() < max(len(orders) - 2, 1)
        used = self.patterns[inner].any(axis=0)
        patterns, curvature = self.patterns[np.ix_(inner, used)], self.curvature[inner][:, inner]
        smaller = Working(patterns, curvature, self.beta_signal[inner])
        return smaller.posterior(deviations[used]).log_evidence


def _slope_and_curvature(prior: Prior, fit: Posterior, shape: Array) -> tuple[Array, Array]:
    """Of the log evidence in the hyperparameters, their own standard normal prior included."""
    learned = np.eye(len(fit.mean)) - fit.covariance
    slopes = (fit.mean**2 - learned.diagonal()) / 2
    # Where the data exceed the prior, Fisher's curvature is too low and steps would overshoot.
    inner = (learned * learned + np.diag(np.maximum(slopes, 0))) / 2
    return slopes @ prior.design - shape, prior.design.T @ inner @ prior.design + np.eye(len(shape))


def tune(
    prior: Prior, model: Working, shape: Array, strength: float, updates: int
) -> tuple[Posterior, Array, bool]:
    """Fisher scoring on the hyperparameters: the posterior, the shape, and whether it settled."""
    fit = model.posterior(prior.deviations(shape, strength))
    for _ in range(updates):
        slope, curvature = _slope_and_curvature(prior, fit, shape)
        step = np.linalg.solve(curvature, slope)
        trial_shape = shape + step / max(1, np.abs(step).max())
        if step @ slope < _LEAST_EXPECTED:
            return fit, shape, True
        trial = model.posterior(prior.deviations(trial_shape, strength))
        gain = (
            trial.log_evidence - fit.log_evidence - (trial_shape @ trial_shape - shape @ shape) / 2
        )
        if gain < _LEAST_GAIN:
            return fit, shape, True
        fit, shape = trial, trial_shape
    return fit, shape, False


@dataclass(frozen=True)
class Average:
    """The flattened β, and the derivative of the model's moments in the sample's."""

    beta: Array
    smoother: Array


def average(prior: Prior, model: Working, fit: Posterior, shape: Array, beta: Array) -> Average:
    """Average independence, the Gaussian copula and the full model by their evidence.

    No smooth prior on variances can shrink all the way to the first two.
    """
    curvature = _slope_and_curvature(prior, fit, shape)[1]
    full_evidence = fit.log_evidence - (shape @ shape + np.linalg.slogdet(curvature)[1]) / 2
    first = Working(np.ones((1, 1)), model.curvature[:1, :1], model.beta_signal[:1])
    single = first.posterior(np.sqrt([FREE_VARIANCE]))
    independence = np.log(_INDEPENDENCE_ODDS) - np.log(FREE_VARIANCE / _WEAK_VARIANCE) / 2
    _, gaussian, full = scipy.special.softmax([independence, single.log_evidence, full_evidence])
    scaled = prior.patterns * fit.deviations
    beta, response = full * beta, full * (scaled @ fit.covariance @ scaled.T)
    beta[0] += gaussian * single.weights[0]
    response[0, 0] += gaussian * FREE_VARIANCE * single.covariance[0, 0]
    return Average(beta, model.curvature @ response)
