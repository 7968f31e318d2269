"""Exact Lancaster copulas of two blocks of variables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.lancaster.gaussian import Gaussian
from lancopula.copulas.copula import Copula, Tails, Transposed
from lancopula.copulas.cube import sobol
from lancopula.copulas.cube_series import Coordinates, MultivariateSeries
from lancopula.copulas.samplers import ImportanceSampler
from lancopula.copulas.vines.sampler import VineSampler
from lancopula.copulas.vines.vine import Vine
from lancopula.core.arguments import floats, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, Indices, interior
from lancopula.estimators.multivariate.coordinates import NormalScoreMap
from lancopula.estimators.multivariate.terms import multi_indices
from lancopula.estimators.vine.factor_model import partial_correlation
from lancopula.estimators.vine.trees import star_edges
from lancopula.structures.standardized import ExactBlocks, theta_of_draws

MAX_DEGREE = 300
# scipy's normal cdf has an absolute error of about 1e-5, which is too much for less than this.
_TINY = 1e-3


def _by_pair(
    families: Sequence[Family], rows: np.ndarray
) -> Iterable[tuple[Family, np.ndarray, np.ndarray]]:
    """Each family, with the two rows that belong to its x_j and its y_j."""
    first, second = np.split(rows, 2)
    return zip(families, first, second, strict=True)


@dataclass(frozen=True)
class _ProductSeries:
    """The product of bivariate series, cut at a total degree."""

    families: Sequence[Family]
    degree: int

    def __call__(self, points: Array, integrate: bool) -> Array:
        # Multiplying as power series in the degree never lists the multi-indices.
        product = np.zeros((self.degree + 1, points.shape[1]))
        product[0] = 1
        for family, *pair in _by_pair(self.families, points):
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
        self._block_size = len(families)

    def __repr__(self) -> str:
        return f"block_product({list(self._families)})"

    def truncate(self, N: int) -> MultivariateSeries:
        """The series over the multi-indices of total degree at most `N`, which may be up to 300.

        Examples
        --------
        >>> import lancopula as lc
        >>> blocks = lc.block_product([lc.family("gaussian", 0.5), lc.family("downton", 0.3)])
        >>> blocks.truncate(1).coefficients.tolist()
        [0.3, 0.5]
        """
        series = _ProductSeries(self._families, whole_number("N", N, 0, MAX_DEGREE))
        return MultivariateSeries(self.columns, N, series, series.terms, self._coordinates)

    @property
    def tail_dependence(self) -> Tails:
        """A lone pair's own; or 0, since two pairs are independent or Gaussian."""
        return self._families[0].tail_dependence if self._block_size == 1 else Tails(0.0, 0.0)

    def _theta(self, indices: Indices) -> Array:
        degree = indices.max(initial=1)
        pairs = _by_pair(self._families, indices.T)
        return np.prod([family._theta(degree)[n, k] for family, n, k in pairs], axis=0)

    @property
    def _is_summable(self) -> bool:
        return all(family.conditions().condition_20 for family in self._families)

    def _sf(self, points: Array) -> Array:
        return np.prod(self._each_pair("sf", points), axis=0)

    def _each_pair(self, method: str, points: Array) -> list[Array]:
        """A method of each family, at that family's two coordinates."""
        return [getattr(family, method)(u, v) for family, u, v in _by_pair(self._families, points)]

    def _logpdf(self, points: Array) -> Array:
        return np.sum(self._each_pair("logpdf", points), axis=0)

    def _cdf(self, points: Array) -> Array:
        return np.prod(self._each_pair("cdf", points), axis=0)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        draws = np.array([family.rvs(size, rng) for family in self._families])
        return draws.transpose(2, 0, 1).reshape(self.dim, size)

    def _bivariate(self, first: int, second: int) -> Copula:
        if abs(first - second) != self._block_size:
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

    @cached_property
    def _cholesky(self) -> Array:
        return np.linalg.cholesky(self._correlation)

    def _logpdf(self, points: Array) -> Array:
        whiten = scipy.linalg.inv(self._cholesky)
        _, log_density = NormalScoreMap(whiten).forward(points)
        return log_density

    def _cdf(self, points: Array) -> Array:
        if self._coordinates is None:
            return super()._cdf(points)
        limits = scipy.special.ndtri(interior(points)).T
        normal = scipy.stats.multivariate_normal
        found = np.array([normal(cov=self._correlation, seed=0).cdf(limit) for limit in limits])
        tiny = found < _TINY
        found[tiny] = self._orthant(points[:, tiny], False)
        return found

    def _sf(self, points: Array) -> Array:
        return self._cdf(1 - points)

    @cached_property
    def _sampler(self) -> ImportanceSampler:
        """A Gaussian copula is the vine of its partial correlations."""
        edges = [
            replace(edge, copula=Gaussian(partial_correlation(self._correlation, edge)))
            for edge in sorted(star_edges(self.dim), key=lambda one: len(one.given))
        ]
        return VineSampler(Vine(self.dim, edges), range(self.dim))

    def _theta(self, indices: Indices) -> Array:
        if self._coordinates is None:
            return super()._theta(indices)
        z = self._cholesky @ scipy.special.ndtri(sobol(self.dim, 17, seed=2))
        return theta_of_draws(scipy.special.ndtr(z), np.full(2**17, 2.0**-17), indices)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((self.dim, size))
        return scipy.special.ndtr(self._cholesky @ noise)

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

    Examples
    --------
    >>> import lancopula as lc
    >>> blocks = lc.block_product([lc.family("gaussian", 0.5), lc.family("downton", 0.3)])
    >>> blocks.dim
    4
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

    Examples
    --------
    >>> import numpy as np
    >>> import lancopula as lc
    >>> blocks = lc.gaussian_blocks(np.eye(2), np.eye(2))
    >>> round(blocks.pdf([0.5, 0.5, 0.5, 0.5]), 2)
    2.0
    """
    first = _covariance("cov", cov)
    second = _covariance("cov_added", cov_added)
    if first.shape != second.shape:
        raise ArgumentError(f"cov is {first.shape} and cov_added {second.shape}. They must agree.")
    return _GaussianBlocks(first, second)


def _covariance(name: str, values: ArrayLike) -> Array:
    matrix = np.atleast_2d(floats(name, values))
    is_square = matrix.shape == (len(matrix), len(matrix))
    if not is_square or not matrix.size or not np.isfinite(matrix).all():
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
