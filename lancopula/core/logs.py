"""Arithmetic on logarithms, for quantities that would underflow or cancel."""

import numpy as np

from lancopula.core.numerics import Array

# Under this, e^x is less than the rounding of 1.
_NEGLIGIBLE = -37.0
# Above this, the logarithm of 1 - e^x loses under two digits. Few points then need the other form.
_FAR = -4.0


def softplus(x: Array) -> Array:
    """log(1 + e^x). numpy's logaddexp is several times slower."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log_sum(x: Array, y: Array) -> Array:
    """log(e^x + e^y), where at most one is minus infinity."""
    return np.maximum(x, y) + np.log1p(np.exp(-np.abs(x - y)))


def log_complement(x: Array) -> Array:
    """log(1 - e^x), for x < 0 (Mächler, 2012)."""
    x = np.asarray(np.minimum(x, -1e-300))
    result = np.asarray(np.log(-np.expm1(x)))
    far = x < _FAR
    result[far] = np.log1p(-np.exp(x[far]))
    return result


def log_rise(log_t: Array) -> Array:
    """log(1 - e^-t), from log t."""
    return np.where(log_t < _NEGLIGIBLE, log_t, log_complement(-np.exp(log_t)))


def log_fall(x: Array) -> Array:
    """log(-log(1 - e^x)), the inverse of `log_rise`."""
    return np.where(x < _NEGLIGIBLE, x, np.log(-log_complement(np.maximum(x, _NEGLIGIBLE))))


def log_expm1(log_t: Array) -> Array:
    """log(e^t - 1), from log t."""
    return np.exp(log_t) + log_rise(log_t)


def log_softplus(x: Array) -> Array:
    """log(log(1 + e^x)), the inverse of `log_expm1`."""
    return np.where(x < _NEGLIGIBLE, x, np.log(softplus(np.maximum(x, _NEGLIGIBLE))))
