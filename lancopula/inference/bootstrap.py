"""The bootstrap. A resample is a row of weights on the original rows, ranked afresh."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.copulas.points import Points
from lancopula.core.arguments import floats, fraction, refuse_unused
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError, LancopulaWarning
from lancopula.core.numerics import Array, Indices
from lancopula.core.quiet import ignoring
from lancopula.core.types import Values
from lancopula.data.ranks import level_sums
from lancopula.data.sample import Rows, Sample
from lancopula.marginals.columns import Columns
from lancopula.estimators.estimate import MeansOfProducts, Ordered, PairEstimate, QuickResampling
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.rectangles.flexible import completed
from lancopula.estimators.scores import mean_scores
from lancopula.estimators.sums import Products
from lancopula.inference import concordance
from lancopula.inference.errors import as_ranks, rank_measures
from lancopula.inference.percentiles import percentiles, widest_bounds
from lancopula.inference.replicates import Replication
from lancopula.inference.serial import block_length
from lancopula.inference.unseen_tails import tail_allowance


def resampled_means(sample: Sample, products: Products, weights: Array) -> Array:
    """The flattened means of `products` for each row of `weights`, whose sums are all equal."""
    total, tables = float(weights[0].sum()), []
    for basis, order, codes in zip(products.bases, products.orders, sample.rows.codes, strict=True):
        counts = level_sums(weights, codes)
        high = np.cumsum(counts, axis=1)
        tables.append(mean_scores(basis, order, high - counts, high, total)[1:].take(codes, axis=2))
    left, right = tables[0] * (weights / total), tables[1]
    if products.diagonal:
        return np.einsum("nbm,nbm->bn", left, right)
    means = left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)
    return means.reshape(len(weights), means[0].size)


Fit = TypeVar("Fit")


class BootstrapResult(Generic[Fit]):
    """Resampled parameters and rank correlations, and bands on request. Made by ``bootstrap``.

    ``rho_s`` and ``tau`` here are the sample's coefficients, which estimate the population's
    without the model's bias.

    Attributes
    ----------
    n_boot : int
    """

    def __init__(
        self,
        sample: Sample,
        estimate: PairEstimate,
        columns: Columns,
        make_fit: Callable[[Sample, PairEstimate, Columns], Fit],
        plan: Replication,
        reselect: bool,
        block: int | None,
    ) -> None:
        sample.require_all_rows("bootstrap")
        self.n_boot, self._seed = plan.count, plan.rng.integers(2**63)
        refuse_unused(
            "to a fit that has no order",
            reselect=reselect and not isinstance(estimate, Ordered),
        )
        block = block_length(sample, block, weights_allowed=sample.has_sampling_weights)
        self._sample, self._estimate, self._plan = sample, estimate, plan
        self._products = estimate.products if isinstance(estimate, MeansOfProducts) else None
        self._reselect, self._block = reselect, block
        self._columns, self._make_fit = columns, make_fit
        self._resample = columns.resampler(sample)
        self._labels = pd.Index(
            [*estimate.parameters.labels, *concordance.LABELS, *_estimates(columns)]
        )
        # Fitting distributions again is slow, and often only `interval` is wanted of them.
        self._drawn = (
            self._draw() if columns.all_empirical and not sample.has_own_rectangles else None
        )

    def _draw(self) -> Array:
        return np.vstack([self._statistics(weights) for weights in self._weights()])

    @property
    def _draws(self) -> Array:
        if self._drawn is None:
            self._drawn = self._draw()
        return self._drawn

    def __repr__(self) -> str:
        kind = "rows" if self._block is None else f"circular blocks of {self._block} rows"
        order = {True: ", N chosen again in each", False: ", at the fitted N"}[self._reselect]
        table = self.conf_int().set_axis(["[0.025", "0.975]"], axis=1)
        table.insert(0, "std err", self.bse)
        table.insert(0, "estimate", self.params)
        heading = f"Bootstrap of {kind}: {self.n_boot:,} draws"
        heading += order * isinstance(self._estimate, Ordered)
        return f"{heading}\n{table.to_string(float_format='{:.4f}'.format, max_rows=60)}"

    def _weights(self) -> Iterator[Array]:
        """The same resamples in every call, so that bands need not be stored."""
        rng, sample = np.random.default_rng(self._seed), self._sample
        count = len(sample.rows)
        # Small batches keep the tables in cache, and the bar moving when each draw is a refit.
        for size in self._plan.batches(max(count, 2048), "resampling"):
            weights = np.empty((size, count))
            if self._block is not None:
                starts = rng.integers(count, size=(size, -(-count // self._block), 1))
                rows = (starts + np.arange(self._block)).reshape(size, -1)[:, :count] % count
                weights[:] = _tally(rows)
            elif sample.rows.weights is None or sample.has_sampling_weights:
                weights[:, sample.canonical_order] = _tally(rng.integers(count, size=(size, count)))
            else:
                shares = sample.rows.weights[sample.canonical_order] / sample.total
                draws = rng.multinomial(round(sample.total), shares / shares.sum(), size)
                weights[:, sample.canonical_order] = draws
            if sample.has_sampling_weights:
                weights *= sample.rows.counts
                weights *= sample.total / weights.sum(axis=1, keepdims=True)
            yield weights

    def _refit(self, weights: Array) -> tuple[Sample, PairEstimate, Columns]:
        sample, columns = self._resample(weights)
        return sample, self._estimate.refit_resample(sample, self._reselect), columns

    def _refits(self) -> Iterator[tuple[Sample, PairEstimate, Columns]]:
        return (self._refit(row) for weights in self._weights() for row in weights)

    def _statistics(self, weights: Array) -> Array:
        own = list(_estimates(self._columns))
        afresh = self._columns.adjusted or self._sample.has_own_rectangles
        if not own and not afresh:
            return self._copula_statistics(self._sample, weights)
        resamples = list(map(self._resample, weights))
        laws = [
            [_estimates(columns).get(label, np.nan) for label in own] for _, columns in resamples
        ]
        if afresh:
            # Each resample has its own residuals or rectangles.
            found = np.vstack([self._of_resample(one) for one, _ in resamples])
        else:
            found = self._copula_statistics(self._sample, weights)
        return np.hstack([found, laws])

    def _of_resample(self, sample: Sample) -> Array:
        if not sample.has_own_rectangles:
            return self._copula_statistics(sample, sample.rows.counts[None])[0]
        if isinstance(self._estimate, FamilyEstimate):
            refit = self._estimate.refit(sample, False)
            return np.r_[refit.parameters.values, rank_measures(refit, sample)]
        table = completed(sample)
        values = self._copula_statistics(table, table.rows.counts[None])[
            0, : -len(concordance.LABELS)
        ]
        return np.r_[values, rank_measures(self._estimate, sample)]

    def _copula_statistics(self, sample: Sample, weights: Array) -> Array:
        values, labels = None, self._estimate.parameters.labels
        if self._products is not None and not self._reselect:
            values = resampled_means(sample, self._products, weights)
        elif isinstance(self._estimate, QuickResampling):
            values = self._estimate.resampled(sample, weights)
        if values is None:
            parts = (sample.subset(Rows(sample.rows.codes, row).take(row > 0)) for row in weights)
            refits = (self._estimate.refit(part, self._reselect).parameters for part in parts)
            # A coefficient that a draw's own order leaves out is 0 in that draw's model.
            found = (dict(zip(refit.labels, refit.values, strict=True)) for refit in refits)
            values = np.array([[one.get(label, 0.0) for label in labels] for one in found])
        return np.hstack([values, concordance.rank_correlations(sample, weights)])

    @cached_property
    def _centre(self) -> Array:
        return np.r_[
            self._estimate.parameters.values,
            rank_measures(self._estimate, self._sample),
            [*_estimates(self._columns).values()],
        ]

    @property
    def params(self) -> pd.Series:
        """The fit's parameters, the sample's ``rho_s`` and ``tau``, then the distributions'."""
        return pd.Series(self._centre.copy(), index=self._labels)

    @property
    def draws(self) -> pd.DataFrame:
        """Those quantities in each resample."""
        return pd.DataFrame(self._draws.copy(), columns=self._labels)

    @property
    def bse(self) -> pd.Series:
        """Their standard deviations over the resamples."""
        return self.draws.std()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals, with the lower bounds in column 0 and the upper in column 1.

        On an unbounded basis, part of each ρ_n lies beyond the sample's extremes, where no
        resample can reach. Those intervals are widened by what that part could be.

        Parameters
        ----------
        alpha : float
            One minus the level.
        """
        bounds, products = percentiles(self._draws, alpha).T, self._products
        if products is not None and products.diagonal:
            bounds[: products.orders[0]] += tail_allowance(
                as_ranks(self._estimate, self._sample), products
            )
        return pd.DataFrame(bounds, index=self._labels)

    def interval(self, answer: Callable[[Fit], ArrayLike], alpha: float = 0.05) -> pd.DataFrame:
        """An interval for any answer of the fit. Each call fits every resample again.

        It allows for the errors of the copula, of the distributions and of any regression.

        Parameters
        ----------
        answer : function
            From a fit to one number or several, as in
            ``lambda fit: fit.return_period({"wave": 10, "surge": 0.7}, per_year=200)``.
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            A row for each number, with ``estimate``, ``lower`` and ``upper``.
        """
        fraction("alpha", alpha)
        if not callable(answer):
            raise ArgumentError("interval takes a function of the fit, as in lambda fit: fit.tau.")

        def read(sample: Sample, fitted: PairEstimate, columns: Columns) -> Array:
            return floats("The answer", answer(self._make_fit(sample, fitted, columns))).ravel()

        found = answer(self._make_fit(self._sample, self._estimate, self._columns))
        estimate, draws = floats("The answer", found).ravel(), []
        # The fit's own answer has given any warning that there is.
        with ignoring(LancopulaWarning):
            # The resamples centre on this, which for a Pareto tail is not quite the fit.
            _, middle = self._resample(self._sample.rows.counts)
            centre = estimate
            with suppress(DataError):
                centre = read(self._sample, self._estimate, middle)
            for refit in self._refits():
                # A resample can lack the rows that meet an extreme condition.
                with suppress(DataError):
                    draws.append(read(*refit))
        if len(draws) < (1 - alpha) * self.n_boot:
            warn(
                f"The answer could not be given in {self.n_boot - len(draws):,} of {self.n_boot:,} "
                "resamples, which rule out its condition. The interval is from the rest, and "
                "is too narrow."
            )
        bounds = widest_bounds(np.reshape(draws, (-1, len(estimate))), centre, alpha)
        bounds = np.column_stack(
            [np.minimum(bounds[:, 0], estimate), np.maximum(bounds[:, 1], estimate)]
        )
        return pd.DataFrame(
            np.column_stack([estimate, bounds]), _row_labels(found), ["estimate", "lower", "upper"]
        )

    def pdf_band(
        self, u: ArrayLike, v: ArrayLike | None = None, alpha: float = 0.05
    ) -> tuple[Values, Values]:
        """Pointwise percentile bands for the density. Each call fits every resample again.

        They show the estimator's variability, and not its bias from truncation or a penalty.

        Parameters
        ----------
        u, v : array_like
            As for ``pdf``.
        alpha : float
            One minus the level.

        Returns
        -------
        lower, upper
            Each shaped as ``pdf(u, v)`` is.
        """
        return self._band("pdf", u, v, alpha)

    def cdf_band(
        self, u: ArrayLike, v: ArrayLike | None = None, alpha: float = 0.05
    ) -> tuple[Values, Values]:
        """Pointwise bands for the distribution function; see `pdf_band`."""
        return self._band("cdf", u, v, alpha)

    def _band(
        self, method: str, u: ArrayLike, v: ArrayLike | None, alpha: float
    ) -> tuple[Values, Values]:
        fraction("alpha", alpha)
        points = Points.parse(u, v, self._sample.names)
        copulas = (estimate.copula for _, estimate, _ in self._refits())
        lower, upper = percentiles(
            np.array([getattr(c, method)(points.u, points.v) for c in copulas]), alpha
        )
        return points.label(lower), points.label(upper)


def _estimates(columns: Columns) -> dict[str, float]:
    """The parameters of the distributions that are estimated from the rows."""
    return {
        f"{name}: {label}": one.value
        for name, law in zip(columns.variables.names, columns.laws, strict=True)
        for label, one in law.estimates.items()
        if not np.isnan(one.error) or label.endswith(("_share", "_scale", "_shape"))
    }


def _row_labels(answer: object) -> pd.Index | None:
    if isinstance(answer, pd.DataFrame):
        return pd.MultiIndex.from_product([answer.index, answer.columns])
    return answer.index if isinstance(answer, pd.Series) else None


def _tally(rows: Indices) -> Indices:
    """How often each row number occurs in each resample."""
    size, count = rows.shape
    flat = (rows + count * np.arange(size)[:, None]).ravel()
    return np.bincount(flat, minlength=rows.size).reshape(size, count)
