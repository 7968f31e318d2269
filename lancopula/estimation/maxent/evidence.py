"""The evidence (marginal likelihood) of a penalty, by Laplace's approximation."""

from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.copulas.tilting import inverse_of_definite
from lancopula.estimation.maxent.prior import FREE_VARIANCE, Prior
from lancopula.numerics import Array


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
        if step @ slope < 0.05:
            return fit, shape, True
        trial = model.posterior(prior.deviations(trial_shape, strength))
        gain = (
            trial.log_evidence - fit.log_evidence - (trial_shape @ trial_shape - shape @ shape) / 2
        )
        if gain < 0.01:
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
    # Against independence, β_11 is judged as if its prior variance were 0.1, at odds of 0.3.
    independence = np.log(0.3) - np.log(FREE_VARIANCE / 0.1) / 2
    _, gaussian, full = scipy.special.softmax([independence, single.log_evidence, full_evidence])
    scaled = prior.patterns * fit.deviations
    beta, response = full * beta, full * (scaled @ fit.covariance @ scaled.T)
    beta[0] += gaussian * single.weights[0]
    response[0, 0] += gaussian * FREE_VARIANCE * single.covariance[0, 0]
    return Average(beta, model.curvature @ response)
