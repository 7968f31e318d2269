"""MultivariateLancasterCopula: the fit in more than two variables."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lancopula.arguments import refuse_unused
from lancopula.copulas.base import Copula
from lancopula.data import frames
from lancopula.data.oddities import warn_of_odd_sample
from lancopula.data.sample import read_sample
from lancopula.data.sources import warn_if_monotone
from lancopula.data.weights import Weighting
from lancopula.errors import ArgumentError, DataError, warn
from lancopula.estimation.candidates import column_margins, margin_specs
from lancopula.estimation.cross_validation import label_criterion
from lancopula.estimation.folds import reusable
from lancopula.estimation.multivariate.base import MultivariateCopula, sobol
from lancopula.estimation.multivariate.estimator import MultivariateEstimate, Truncation
from lancopula.estimation.multivariate.series import MultivariateSeries
from lancopula.inference import influence
from lancopula.margins.base import Margin
from lancopula.multivariate import report
from lancopula.multivariate.misses import FAR, widest_miss
from lancopula.multivariate.reference import ReferenceDraws
from lancopula.numerics import Array, interior
from lancopula.report.diagnostics import scatter_points
from lancopula.results import Results

# 2^12 quasi-random draws give a rank correlation to well within this error.
_FEW_DRAWS_POWER, _FEW_DRAWS_ERROR = 12, 0.015


class MultivariateLancasterCopula(Results, MultivariateCopula):
    """A copula fitted to three or more columns, or to two blocks of columns. Make one with `fit`.

    Its density is positive and integrates to 1, and `rvs` is exact. Its margins are uniform to
    within `margin_error`. `cdf`, `rho_s`, `tau` and `bivariate` come from 65,536 fixed quasi-random
    draws, so `cdf` warns of a probability too small for them to measure.
    """

    _estimate: MultivariateEstimate

    @classmethod
    def fit(
        cls,
        data: Any,
        columns: Any = None,
        *,
        blocks: Any = None,
        margins: Any = "auto",
        N: Any = "lscv",
        max_order: int | None = None,
        max_interaction: int | None = None,
        cv: Any = None,
        weights: Any = None,
        weight_kind: str = "frequency",
        missing: str = "drop",
    ) -> Self:
        """Fit the standardized Legendre expansion, or with `blocks` the paper's block model.

        Parameters
        ----------
        data, cv, weights, weight_kind, missing
            As for `LancasterCopula.fit`, with the data in memory.
        columns : list, optional
            Three or more; by default all.
        blocks : pair of lists of columns, optional
            Each block gets its own copula, and a diagonal series joins the two.
        margins : optional
            For blocks, as for `LancasterCopula.fit`. With "auto" or "normal" the blocks are
            rotated to canonical coordinates; with any other their columns are paired in order.
        N : "lscv" or int
            The highest total degree. "lscv" chooses it, and the interaction order with it.
        max_order : int, optional
            The highest degree tried; at most 40.
        max_interaction : int, optional
            The most variables in one term (for blocks, the most pairs); by default 3. A request
            for more than 20,000 terms is refused.

        Returns
        -------
        MultivariateLancasterCopula
        """
        sizes = None
        if blocks is not None:
            refuse_unused("with blocks, which name the columns", columns=columns is not None)
            columns, sizes = _read_blocks(blocks)
        refuse_unused(f"when N={N!r} is fixed", cv=cv is not None and not isinstance(N, str))
        sample = read_sample(data, columns, Weighting(weights, weight_kind), missing, pair=False)
        if sizes is None and len(sample.names) < 3:
            raise DataError("This fit needs three or more columns. For two, use LancasterCopula.")
        warn_of_odd_sample(sample)
        warn_if_monotone(sample)
        specs = margin_specs(margins, sample.names)
        if specs[0] == "auto":
            specs = ["uniform" if sizes is None else "normal"] * len(specs)
        refuse_unused("without blocks", margins=sizes is None and specs != ["uniform"] * len(specs))
        fitted = column_margins(sample, specs, False)
        if sizes and sizes[0] != sizes[1] and any(margin.name != "normal" for margin in fitted):
            raise ArgumentError(
                f"Blocks of {sizes[0]} and {sizes[1]} columns cannot be paired in order. Use "
                "margins='normal', or blocks of one size."
            )
        dim = min(sizes) if sizes else len(fitted)
        plan = Truncation.plan(dim, bool(sizes), sample.total, N, max_order, max_interaction)
        model = cls(sample, MultivariateEstimate.fit(sample, fitted, sizes, plan, reusable(cv)))
        for doubt in model._doubts:
            warn(doubt)
        return model

    @cached_property
    def _doubts(self) -> list[str]:
        # A few draws settle most fits, which then need not make the many that `rho_s` uses.
        few = self._from_uniforms(sobol(self.dim, _FEW_DRAWS_POWER, seed=1))
        gap, miss = widest_miss(self._sample, few)
        if abs(gap - FAR) < _FEW_DRAWS_ERROR:
            gap, miss = widest_miss(self._sample, self._reference.draws)
        if gap <= FAR:
            return []
        if self.blocks is None:
            return [
                f"{miss} A series that adds its terms cannot follow such dependence, and its "
                "answers then change with the order of the columns. Try blocks=, or a vine copula."
            ]
        return [f"{miss} The block model is too simple for this dependence. Try a vine copula."]

    @property
    def _scored(self) -> MultivariateCopula:
        return self

    def _logpdf(self, points: Array) -> Array:
        coordinates = self._estimate.blocks
        points, within = (points, 0) if coordinates is None else coordinates.forward(points)
        return within + self._estimate.conditionals.logpdf(points)

    def _from_uniforms(self, uniforms: Array) -> Array:
        points, coordinates = (
            self._estimate.conditionals.transform(uniforms),
            self._estimate.blocks,
        )
        return points if coordinates is None else coordinates.backward(points)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self._from_uniforms(interior(rng.random((self.dim, size))))

    @cached_property
    def _reference(self) -> ReferenceDraws:
        return ReferenceDraws(self._from_uniforms, self.dim)

    def _cdf(self, points: Array) -> Array:
        return self._reference.cdf(points)

    def _bivariate(self, first: int, second: int) -> Copula:
        return self._reference.copula(first, second)

    def _matrix(self, measure: str) -> Array:
        return getattr(self._reference, measure)()

    def _scatter(self) -> list[Array]:
        return scatter_points(self._sample)

    def _error_factors(self) -> Iterator[Array]:
        estimate = self._estimate
        sample = estimate.inference_sample(self._sample)
        return influence.error_factors(sample, estimate.row_terms, len(estimate.values))

    @property
    def N(self) -> int:
        """The highest total degree."""
        return self._estimate.degree

    @property
    def interaction(self) -> int:
        """The most variables in one term; for blocks, the most pairs."""
        return self._estimate.interaction

    @property
    def blocks(self) -> tuple[tuple[Any, ...], tuple[Any, ...]] | None:
        """The columns of the two blocks, or None for the standardized model."""
        if self._estimate.blocks is None:
            return None
        size = self._estimate.blocks.sizes[0]
        return self.columns[:size], self.columns[size:]

    @property
    def margins(self) -> tuple[Margin, ...]:
        """The reference margin of each column."""
        return self._estimate.margins

    @property
    def lscv(self) -> pd.DataFrame:
        """The criterion, indexed by (N, interaction). Lower is better."""
        return label_criterion(self._estimate.lscv, ("N", "interaction"))

    @cached_property
    def series(self) -> MultivariateSeries:
        """The raw series, which may be negative; its `coefficients` are by multi-index."""
        return self._estimate.series(self.columns)

    @property
    def margin_error(self) -> float:
        """The largest gap between a margin's distribution function and the uniform one."""
        return self._reference.margin_error()

    def summary(self, alpha: float = 0.05, max_rows: int = 25) -> Any:
        """The fit as a statsmodels Summary. Arguments are as for `LancasterCopula.summary`."""
        return report.of_fit(self, self._sample, self._estimate, self._reference, alpha, max_rows)


def _read_blocks(blocks: Any) -> tuple[list[Any], tuple[int, int]]:
    listed = isinstance(blocks, Sequence) and not isinstance(blocks, str)
    parts = [frames.as_names("blocks", block) for block in blocks] if listed else []
    if len(parts) != 2 or not all(parts):
        raise ArgumentError(
            f"blocks={blocks!r} must be two lists of columns, as in (['x1', 'x2'], ['y1', 'y2'])."
        )
    return [*parts[0], *parts[1]], (len(parts[0]), len(parts[1]))
