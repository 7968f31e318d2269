"""Known copulas to draw samples from and to measure errors against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyvinecopulib as pv
from scipy import special, stats

from benchmarks.common import seeded
from lancopula import family


@dataclass(frozen=True)
class Truth:
    pdf: Callable  # points of shape (k, 2) -> density
    rvs: Callable  # (size, rng) -> points


def parametric(name, *parameters, rotation=0):
    copula = pv.Bicop(
        family=getattr(pv.BicopFamily, name),
        rotation=rotation,
        parameters=np.array(parameters, float).reshape(-1, 1),
    )

    def rvs(size, rng):
        points = rng.random((size, 2))
        return np.column_stack([points[:, 0], copula.hinv1(points)])

    return Truth(copula.pdf, rvs)


def lancaster(name, *parameters):
    copula = family(name, *parameters)
    return Truth(copula.pdf, copula.rvs)


def mixture(share, first, second):
    def rvs(size, rng):
        chosen = rng.random((size, 1)) < share
        return np.where(chosen, first.rvs(size, rng), second.rvs(size, rng))

    return Truth(lambda points: share * first.pdf(points) + (1 - share) * second.pdf(points), rvs)


def folded(inner, at=0.5):
    """A V shape, whose vertex lies at u = `at`."""

    def pdf(points):
        u, v = points.T
        distance = np.where(u < at, (at - u) / at, (u - at) / (1 - at))
        return inner.pdf(np.column_stack([distance, v]))

    def rvs(size, rng):
        distance, v = inner.rvs(size, rng).T
        u = np.where(rng.random(size) < at, at * (1 - distance), at + (1 - at) * distance)
        return np.column_stack([u, v])

    return Truth(pdf, rvs)


def clusters(*parts):
    """The copula of a mixture of normals, each (share, mean x, mean y, sd x, sd y, correlation)."""
    share, *rest = np.array(parts, float).T
    means, spreads, r = np.array(rest[:2]), np.array(rest[2:4]), rest[4]

    def standard(x, axis):
        return (x[:, None] - means[axis]) / spreads[axis]

    def pdf(points):
        line = np.linspace(-14, 14, 28001)
        scores, margins = [], 1
        for axis in (0, 1):
            x = np.interp(points[:, axis], special.ndtr(standard(line, axis)) @ share, line)
            scores.append(standard(x, axis))
            margins = margins * (np.exp(-(scores[-1] ** 2) / 2) @ (share / spreads[axis]))
        a, b = scores
        joint = np.exp(-(a * a - 2 * r * a * b + b * b) / (2 * (1 - r * r)))
        return joint @ (share / spreads.prod(axis=0) / np.sqrt(1 - r * r)) / margins

    def rvs(size, rng):
        k, (a, b) = rng.choice(len(share), size, p=share), rng.standard_normal((2, size))
        x = means[:, k] + spreads[:, k] * [a, r[k] * a + np.sqrt(1 - r[k] ** 2) * b]
        return np.column_stack([special.ndtr(standard(x[axis], axis)) @ share for axis in (0, 1)])

    return Truth(pdf, rvs)


def khoudraji(name, parameter, first, second):
    """u^(1 - a) v^(1 - b) C(u^a, v^b), which makes a symmetric copula asymmetric."""
    inner = pv.Bicop(
        family=getattr(pv.BicopFamily, name), parameters=np.array([[parameter]], float)
    )
    powers = np.array([first, second])

    def pdf(points):
        bent = points**powers
        terms = inner.cdf(bent) / bent.prod(axis=1), inner.hfunc1(bent) / bent[:, 1]
        terms += inner.hfunc2(bent) / bent[:, 0], inner.pdf(bent)
        return np.kron([1 - second, second], [1 - first, first]) @ np.array(terms)

    def rvs(size, rng):
        dependent = parametric(name, parameter).rvs(size, rng) ** (1 / powers)
        return np.maximum(dependent, rng.random((size, 2)) ** (1 / (1 - powers)))

    return Truth(pdf, rvs)


def squared_normal(r, shift):
    """The copula of (Z + shift)², for two correlated standard normals Z."""
    margin = stats.ncx2(1, shift**2)
    roots = np.linspace(0, shift + 8, 4001)

    def pdf(points):
        x, y = np.interp(points, margin.cdf(roots**2), roots).T
        normal = stats.multivariate_normal([shift] * 2, [[1, r], [r, 1]])
        joint = sum(normal.pdf(np.column_stack([a * x, b * y])) for a in (1, -1) for b in (1, -1))
        return joint / np.prod(stats.foldnorm(shift).pdf([x, y]), axis=0)

    def rvs(size, rng):
        return margin.cdf(rng.multivariate_normal([shift] * 2, [[1, r], [r, 1]], size) ** 2)

    return Truth(pdf, rvs)


def plackett(odds):
    def pdf(points):
        u, v = points.T
        spread = (1 + (odds - 1) * (u + v)) ** 2 - 4 * odds * (odds - 1) * u * v
        return odds * (1 + (odds - 1) * (u + v - 2 * u * v)) / spread**1.5

    def rvs(size, rng):
        # The conditional cdf is the root of a quadratic (Johnson, 1987).
        u, p = rng.random((2, size))
        a = p * (1 - p)
        middle = 2 * a * (u * odds**2 + 1 - u) + odds * (1 - 2 * a)
        root = np.sqrt(odds * (odds + 4 * a * u * (1 - u) * (1 - odds) ** 2))
        return np.column_stack(
            [u, (middle - (1 - 2 * p) * root) / (2 * (odds + a * (odds - 1) ** 2))]
        )

    return Truth(pdf, rvs)


def gaussian(r):
    return parametric("gaussian", r)


STANDARD = {
    "independence": gaussian(0),
    "Gaussian 0.5": gaussian(0.5),
    "Gaussian 0.9": gaussian(0.9),
    "Frank 4": parametric("frank", 4),
    "Clayton 1": parametric("clayton", 1),
    "Clayton 4": parametric("clayton", 4),
    "Gumbel 1.5": parametric("gumbel", 1.5),
    "Student 0.5, 4": parametric("student", 0.5, 4),
    "Downton 0.25": lancaster("downton", 0.25),
    "gamma 3, 3, 0.6": lancaster("gamma", 3, 3, 0.6),
    "Tawn 0.4, 0.9, 2.5": parametric("tawn", 0.4, 0.9, 2.5),
    "Gaussian ±0.7 mix": mixture(0.5, gaussian(0.7), gaussian(-0.7)),
    "V shape": folded(gaussian(0.7)),
}

# The estimators' constants were chosen on these, with the standard set as a check.
DEVELOPMENT = {
    "Gaussian -0.3": gaussian(-0.3),
    "Gaussian 0.97": gaussian(0.97),
    "Frank 10": parametric("frank", 10),
    "Clayton 0.4": parametric("clayton", 0.4),
    "Clayton 2.5, turned": parametric("clayton", 2.5, rotation=90),
    "Clayton 6": parametric("clayton", 6),
    "Gumbel 3": parametric("gumbel", 3),
    "Student 0.2, 3": parametric("student", 0.2, 3),
    "Tawn 0.9, 0.6, 3": parametric("tawn", 0.9, 0.6, 3),
    "Tawn 0.3, 1, 2": parametric("tawn", 0.3, 1, 2),
    "Downton 0.6": lancaster("downton", 0.6),
    "Gaussian 0.85 and 0 mix": mixture(0.6, gaussian(0.85), gaussian(0)),
    "V shape at 0.35": folded(parametric("frank", 5), 0.35),
    "two clusters": clusters((0.6, 0, 0, 1, 1, 0.3), (0.4, 2.5, 2, 0.8, 1.2, -0.2)),
    "BB1 0.3, 1.3, turned": parametric("bb1", 0.3, 1.3, rotation=180),
    "Joe 1.5": parametric("joe", 1.5),
    "Khoudraji Frank": khoudraji("frank", 12, 0.9, 0.5),
    "Clayton and Gumbel mix": mixture(0.5, parametric("clayton", 3), parametric("gumbel", 1.6)),
    "Student and Frank mix": mixture(0.4, parametric("student", 0.8, 3), parametric("frank", 2)),
    "squared normal 0.8, 0.5": squared_normal(0.8, 0.5),
    "Plackett 15": plackett(15),
}

# Fixed before any constant was chosen, and run only to report. Half are in no catalogue.
UNTUNED = {
    "Joe 2": parametric("joe", 2),
    "BB1 0.5, 1.5": parametric("bb1", 0.5, 1.5),
    "BB7 1.5, 0.8, turned": parametric("bb7", 1.5, 0.8, rotation=270),
    "BB8 4, 0.7": parametric("bb8", 4, 0.7),
    "Frank -7": parametric("frank", -7),
    "Student -0.7, 6": parametric("student", -0.7, 6),
    "Tawn 0.8, 0.5, 1.8, turned": parametric("tawn", 0.8, 0.5, 1.8, rotation=180),
    "gamma 4, 1.5, 0.8": lancaster("gamma", 4, 1.5, 0.8),
    "Clayton and Frank mix": mixture(0.7, parametric("clayton", 2), parametric("frank", -5)),
    "three clusters": clusters(
        (0.45, 0, 0, 1, 1, 0.4), (0.35, 2.2, -1.8, 1, 0.9, 0.5), (0.2, 2.8, 1, 1.1, 1, 0.2)
    ),
    "Khoudraji Clayton": khoudraji("clayton", 6, 0.6, 0.95),
    "Gumbel and Gaussian mix": mixture(0.5, parametric("gumbel", 3), gaussian(0.2)),
    "squared normal 0.7, 1": squared_normal(0.7, 1),
    "Plackett 6": plackett(6),
}

# The suite of the Vine Denoising Copula (Safaai, 2026), which has samples of 2,000 rows.
DENOISING = {
    "independence": gaussian(0),
    "Gaussian 0.7": gaussian(0.7),
    "Gaussian -0.7": gaussian(-0.7),
    "Student 0.7, 5": parametric("student", 0.7, 5),
    "Clayton 3": parametric("clayton", 3),
    "Clayton 3, turned": parametric("clayton", 3, rotation=90),
    "Gumbel 2.5": parametric("gumbel", 2.5),
    "Joe 3": parametric("joe", 3),
    "Frank 5": parametric("frank", 5),
}


def upper_corner(truth, q):
    """P(U > 1 - q, V > 1 - q), by the midpoint rule in the logs of 1 - u and 1 - v."""
    step = 0.04
    distances = q * np.exp(-step * (np.arange(300) + 0.5))
    points = 1 - np.stack(np.meshgrid(distances, distances), -1).reshape(-1, 2)
    return truth.pdf(points) @ np.outer(distances, distances).ravel() * step**2


SETS = {
    "standard": STANDARD,
    "untuned": UNTUNED,
    "development": DEVELOPMENT,
    "denoising": DENOISING,
}
POINTS = 20_000


@cache
def evaluation_points(group, name):
    """Points from an equal mix of the truth and independence, so that neither error has a blind
    spot; with the true density there, and importance weights."""
    truth, rng = SETS[group][name], seeded("points", name)
    points = np.vstack([truth.rvs(POINTS // 2, rng), rng.random((POINTS // 2, 2))])
    density = np.maximum(truth.pdf(points), 1e-300)
    return points, density, 2 / (1 + density) / POINTS
