"""The pseudo-likelihood of rows, in which a heavily tied row stands for its whole cell of ranks."""

import numpy as np

from lancopula.copulas.base import Copula
from lancopula.data.sample import Sample
from lancopula.numerics import Array, gauss_rule


def finite_logpdf(copula: Copula, u: Array, v: Array) -> Array:
    return np.maximum(copula.logpdf(u, v), -700)


class Cells:
    """`shares` holds each cell's part of the sample; without heavy ties a cell is one row."""

    def __init__(self, sample: Sample) -> None:
        self._spread = any(ranks.heavily_tied for ranks in sample.ranks)
        if not self._spread:
            self._points, self.shares = sample.middles(), sample.rows.counts / sample.total
            return
        cells, inverse = np.unique(np.array(sample.rows.codes), axis=1, return_inverse=True)
        self.shares = np.bincount(inverse.ravel(), sample.rows.counts) / sample.total
        nodes = gauss_rule(3)[0]
        self._points = tuple(
            (ranks.below(codes)[:, None] + ranks.counts[codes, None] * nodes) / sample.total
            for ranks, codes in zip(sample.ranks, cells, strict=True)
        )

    def log_densities(self, copula: Copula) -> Array:
        """The log of the mean density over each cell, kept finite."""
        u, v = self._points
        if not self._spread:
            return finite_logpdf(copula, u, v)
        weights = gauss_rule(3)[1]
        return np.log(copula.pdf(u[:, :, None], v[:, None, :]) @ weights @ weights + 1e-300)

    def loss(self, copula: Copula) -> float:
        return -float(self.shares @ self.log_densities(copula))
