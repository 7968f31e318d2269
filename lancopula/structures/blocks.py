"""Exact Lancaster copulas of two blocks of variables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.lancaster.gaussian import Gaussian
from lancopula.copulas.copula import Copula, Tails
from lancopula.copulas.cube import sobol
from lancopula.copulas.cube_series import Coordinates, MultivariateSeries
from lancopula.copulas.samplers import ImportanceSampler
from lancopula.copulas.vines.sampler import VineSampler
from lancopula.copulas.vines.vine import Vine
from lancopula.copulas.wrappers import Transposed
from lancopula.core.arguments import floats, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, Indices, interior
from lancopula.estimators.multivariate.coordinates import NormalScoreMap
from lancopula.estimators.multivariate.terms import multi_indices
from lancopula.estimators.vine.trees import star_edges
from lancopula.structures.standardized import ExactBlocks, theta_of_draws

MAX_DEGREE = 300
# scipy's normal cdf has an absolute error of about 1e-5, which is too much for less than this.
_FAINT = 1e-3


@dataclass(frozen=True)
class _ProductSeries:
    """The product of bivariate series, cut at a total degree."""

    families: Sequence[Family]
    degree: int

    def __call__(self, points: Array, integrate: bool) -> Array:
        # Multiplying as power series in the degree never lists the multi-indices.
        product = np.zeros((self.degree + 1, points.shape[1]))
        product[0] = 1
        for family, *pair in zip(self.families, *np.split(points, 2), strict=True):
            left, right = (
                (basis.integrals if integrate else basis.scores)(u, self.degree)
                for basis, u in zip(family.margins, pair, strict=True)
            )
            terms = np.r_[1, family._sequence[: self.degree]][:, None] * left * right
            for n in range(self.degree, -1, -1):
                product[n] = np.einsum("nk,nk->k", product[: n + 1], terms[n::-1])
        return product.sum(axis=0)

    def terms(self) -> tuple[Indices, Array]:
        indices = multi_indices(len(self.families), self.degree, 1, len(self.families))
        factors = [np.r_[1, f._sequence][n] for f, n in zip(self.families, indices.T, strict=True)]
        return indices, np.prod(factors, axis=0)


class BlockCopula(ExactBlocks):
    """Independent bivariate Lancaster copulas of (x_j, y_j), as a copula of the blocks x and y.

    Made by `block_product` and `gaussian_blocks`. The variables are x1 ... xd, then y1 ... yd.
    """

    _coordinates: Coordinates | None = None

    def __init__(self, families: Sequence[Family]) -> None:
        self._families = tuple(families)

    def __repr__(self) -> str:
        return f"block_product({list(self._families)})"

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the variables, in order."""
        return tuple(f"{block}{j + 1}" for block in "xy" for j in range(len(self._families)))

    def truncate(self, N: int) -> MultivariateSeries:
        """The series over the multi-indices of total degree at most `N`, which may be up to 300."""
        series = _ProductSeries(self._families, whole_number("N", N, 0, MAX_DEGREE))
        return MultivariateSeries(self.columns, N, series, series.terms, self._coordinates)

    @property
    def tail_dependence(self) -> Tails:
        """A lone pair's own; or 0, since two pairs are independent or Gaussian."""
        return self._families[0].tail_dependence if len(self._families) == 1 else Tails(0.0, 0.0)

    def _theta(self, indices: Indices) -> Array:
        pairs = zip(self._families, *np.split(indices.T, 2), strict=True)
        return np.prod(
            [family._theta(max(indices.max(initial=0), 1))[n, k] for family, n, k in pairs], axis=0
        )

    @property
    def _is_summable(self) -> bool:
        return all(family.conditions().condition_20 for family in self._families)

    def _sf(self, points: Array) -> Array:
        return np.prod([family.sf(u, v) for family, u, v in self._pairs(points)], axis=0)

    def _pairs(self, points: Array) -> Iterable[tuple[Family, Array, Array]]:
        first, second = np.split(points, 2)
        return zip(self._families, first, second, strict=True)

    def _logpdf(self, points: Array) -> Array:
        return np.sum([family.logpdf(u, v) for family, u, v in self._pairs(points)], axis=0)

    def _cdf(self, points: Array) -> Array:
        return np.prod([family.cdf(u, v) for family, u, v in self._pairs(points)], axis=0)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        draws = np.array([family.rvs(size, rng) for family in self._families])
        return draws.transpose(2, 0, 1).reshape(self.dim, size)

    def _bivariate(self, first: int, second: int) -> Copula:
        if abs(first - second) != len(self._families):
            return Gaussian(0)
        return self._families[first] if first < second else Transposed(self._families[second])


class _GaussianBlocks(BlockCopula):
    """In canonical coordinates, (X, X + X') is a product of bivariate Gaussian copulas."""

    def __init__(self, cov: Array, cov_added: Array) -> None:
        total = cov + cov_added
        joint = np.block([[cov, cov], [cov, total]])
        scales = np.sqrt(joint.diagonal())
        self._correlation = joint / np.outer(scales, scales)
        if all(np.count_nonzero(matrix) == len(matrix) for matrix in (cov, cov_added)):
            squares = cov.diagonal() / total.diagonal()
        else:
            squares, axes = (part[..., ::-1] for part in scipy.linalg.eigh(cov, total))
            whiten = scipy.linalg.block_diag(axes.T / np.sqrt(squares)[:, None], axes.T) * scales
            self._coordinates = NormalScoreMap(whiten)
        super().__init__([Gaussian(r) for r in np.sqrt(squares).tolist()])

    def __repr__(self) -> str:
        correlations = ", ".join(f"{family.params['r']:.4g}" for family in self._families)
        return f"<Gaussian blocks with canonical correlations {correlations}>"

    def _logpdf(self, points: Array) -> Array:
        return NormalScoreMap(np.linalg.inv(np.linalg.cholesky(self._correlation))).forward(points)[
            1
        ]

    def _cdf(self, points: Array) -> Array:
        if self._coordinates is None:
            return super()._cdf(points)
        limits = scipy.special.ndtri(interior(points)).T
        normal = scipy.stats.multivariate_normal
        found = np.array([normal(cov=self._correlation, seed=0).cdf(limit) for limit in limits])
        faint = found < _FAINT
        found[faint] = self._orthant(points[:, faint], False)[0]
        return found

    def _sf(self, points: Array) -> Array:
        return self._cdf(1 - points)

    @cached_property
    def _sampler(self) -> ImportanceSampler:
        """A Gaussian copula is the vine of its partial correlations."""
        edges = []
        for edge in sorted(star_edges(self.dim), key=lambda one: len(one.given)):
            chosen = [edge.first, edge.second, *edge.given]
            precision = np.linalg.inv(self._correlation[np.ix_(chosen, chosen)])
            edges.append(
                replace(
                    edge,
                    copula=Gaussian(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])),
                )
            )
        return VineSampler(Vine(self.dim, edges), range(self.dim))

    def _theta(self, indices: Indices) -> Array:
        if self._coordinates is None:
            return super()._theta(indices)
        z = np.linalg.cholesky(self._correlation) @ scipy.special.ndtri(sobol(self.dim, 17, seed=2))
        return theta_of_draws(scipy.special.ndtr(z), np.full(2**17, 2.0**-17), indices)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((self.dim, size))
        return scipy.special.ndtr(np.linalg.cholesky(self._correlation) @ noise)

    def _bivariate(self, first: int, second: int) -> Copula:
        return Gaussian(float(self._correlation[first, second]))


def block_product(families: Iterable[Family]) -> BlockCopula:
    """The block copula in which each pair (x_j, y_j) follows one family, independently.

    Parameters
    ----------
    families : list of Family

    Returns
    -------
    BlockCopula
        Its coefficients are the products of the families' ρ_n.
    """
    listed = list(families) if isinstance(families, Iterable) else []
    if not listed or not all(isinstance(family, Family) for family in listed):
        raise ArgumentError("block_product takes a list of copulas made by lancopula.family.")
    return BlockCopula(listed)


def gaussian_blocks(cov: ArrayLike, cov_added: ArrayLike) -> BlockCopula:
    """The copula of (X, X + X'), for independent Gaussian vectors X and X'.

    Parameters
    ----------
    cov, cov_added : array_like of shape (d, d)
        The covariances of X and of X'; both positive definite.

    Returns
    -------
    BlockCopula
        In 2d variables. Its coefficients are products of powers of the canonical correlations.
    """
    first, second = _covariance("cov", cov), _covariance("cov_added", cov_added)
    if first.shape != second.shape:
        raise ArgumentError(f"cov is {first.shape} and cov_added {second.shape}. They must agree.")
    return _GaussianBlocks(first, second)


def _covariance(name: str, values: ArrayLike) -> Array:
    matrix = np.atleast_2d(floats(name, values))
    if matrix.shape != (len(matrix),) * 2 or not matrix.size or not np.isfinite(matrix).all():
        raise ArgumentError(
            f"{name} must be a square matrix of finite numbers; got {values!r:.80}."
        )
    scales = np.sqrt(np.abs(matrix.diagonal())) + 1e-150
    correlation = matrix / scales / scales[:, None]
    if not np.allclose(correlation, correlation.T, atol=1e-10):
        raise ArgumentError(f"{name} is not symmetric, so it is not a covariance matrix.")
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise ArgumentError(
            f"{name} is not positive definite, so the copula would have no density."
        )
    return (matrix + matrix.T) / 2
