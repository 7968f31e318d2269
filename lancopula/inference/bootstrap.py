"""The bootstrap of any fit: each resample has its distributions and its copula fitted again."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, islice
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.core.arguments import floats, fraction, refuse_unused
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError, LancopulaWarning
from lancopula.core.numerics import Array, blocks
from lancopula.core.points import Points
from lancopula.core.progress import progress_line
from lancopula.core.quiet import ignoring
from lancopula.core.types import Values
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import AnyEstimate, PairEstimate
from lancopula.estimators.vine.estimate import VineEstimate
from lancopula.formats import latex, tables
from lancopula.formats.tables import Symbol, TextTable, numbers
from lancopula.inference import concordance, pair_bootstrap
from lancopula.inference.errors import as_ranks, rank_measures
from lancopula.inference.percentiles import percentiles, widest_bounds
from lancopula.inference.refits import FIT_ERRORS, Refit, Refitter
from lancopula.inference.replicates import BATCH_POINTS, Replication
from lancopula.inference.resampling import refitted_parameters, resampled_weights
from lancopula.inference.serial import block_length
from lancopula.inference.unseen_tails import tail_allowance
from lancopula.marginals.collection import Marginals

Fit = TypeVar("Fit")
Result = TypeVar("Result")
# Resamples are worked on in batches, which share their sorting. So few in each keep a bar moving.
_MOST_IN_BATCH = 32
# With so many batches, a few workers end at about the same time.
_LEAST_BATCHES = 32
# As many as pandas shows of a table.
_SHOWN_ROWS = 60


class BootstrapResult(Generic[Fit]):
    """Resampled parameters, and intervals for any answer on request. Made by ``bootstrap``.

    For a `LancasterCopula`, ``rho_s`` and ``tau`` here are the sample's coefficients, which
    estimate the population's without the model's bias. A resample that cannot be fitted is left
    out, with a warning.

    Attributes
    ----------
    n_boot : int

    Examples
    --------
    >>> import lancopula as lc
    >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"], N=2)
    >>> result = fit.bootstrap(39, rng=0)
    >>> result.bse[["rho_s", "tau"]].round(2).to_dict()
    {'rho_s': 0.01, 'tau': 0.01}
    """

    def __init__(
        self,
        sample: Sample,
        estimate: AnyEstimate,
        marginals: Marginals,
        make_fit: Callable[[Sample, AnyEstimate, Marginals], Fit],
        plan: Replication,
        reselect: bool,
        block: int | None,
    ) -> None:
        sample.require_all_rows("bootstrap")
        if isinstance(estimate, VineEstimate):
            refuse_unused("to a vine, which keeps its structure", reselect=reselect)
        refuse_unused("to a fit that has no order", reselect=reselect and not estimate.has_order)
        self._refitter = Refitter(sample, estimate, marginals, reselect)
        self.n_boot = plan.count
        self._workers = plan.workers
        self._sample = sample
        self._estimate = self._refitter.estimate
        self._marginals = marginals
        self._make_fit = make_fit
        self._reselect = reselect
        self._block = block_length(sample, block, weights_allowed=sample.has_sampling_weights)
        # Every call has the same resamples, so that their fits need not be stored.
        seed = int(plan.rng.integers(2**63))
        self._weights = partial(resampled_weights, sample, plan, self._block, seed)
        self._resample = self._refitter.resample
        self._keeps_ranks = not (marginals.follow_covariates or sample.has_own_rectangles)
        # Other fits are slow to repeat, and often only `interval` is wanted of them.
        is_quick = marginals.all_empirical and not sample.has_own_rectangles
        if is_quick and isinstance(estimate, PairEstimate):
            self._draws = self._draw()

    @property
    def _heading(self) -> str:
        kind = "rows" if self._block is None else f"circular blocks of {self._block} rows"
        heading = f"Bootstrap of {kind}: {self.n_boot:,} draws"
        if self._reselect:
            heading += ", N chosen again in each"
        elif self._estimate.has_order:
            heading += ", at the fitted N"
        elif isinstance(self._estimate, VineEstimate):
            heading += ", at the fitted structure"
        return heading

    def _estimates(self) -> pd.DataFrame:
        table = self.conf_int().set_axis(["[0.025", "0.975]"], axis=1)
        table.insert(0, "std err", self.bse)
        table.insert(0, "estimate", self.params)
        return table

    def _table(self, most: int | None = None) -> TextTable:
        found = self._estimates()
        rows = [[Symbol(label), *numbers(row, 4)] for label, row in found[:most].iterrows()]
        heading = "" if len(rows) == len(found) else f"first {len(rows)} of {len(found):,}"
        return TextTable(rows, [heading, *found], self._heading)

    def __repr__(self) -> str:
        table = self._estimates().to_string(float_format="{:.4f}".format, max_rows=_SHOWN_ROWS)
        return f"{self._heading}\n{table}"

    def _repr_html_(self) -> str:
        return tables.html_fragment([tables.as_html(self._table(_SHOWN_ROWS))])

    def as_text(self) -> str:
        """`params` with their errors and 95% intervals, as plain text.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"], N=2)
        >>> result = fit.bootstrap(39, rng=0)
        >>> result.as_text().splitlines()[0]
        'Bootstrap of rows: 39 draws, at the fitted N'
        """
        return f"{self._heading}\n{self._estimates().to_string(float_format='{:.4f}'.format)}"

    def as_html(self) -> str:
        """The same as an HTML fragment.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"], N=2)
        >>> result = fit.bootstrap(39, rng=0)
        >>> html = result.as_html()
        """
        return tables.html_fragment([tables.as_html(self._table())])

    def as_latex(self) -> str:
        """The same as a captioned LaTeX table, for the booktabs package.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"], N=2)
        >>> result = fit.bootstrap(39, rng=0)
        >>> latex = result.as_latex()
        """
        return latex.floats([self._table()])

    def _of_each_refit(self, read: Callable[[Refit], Result]) -> list[Result]:
        """`read` of the fit to each resample that can be fitted."""
        refitter = self._refitter
        # Found here, or each worker would find it again.
        _ = refitter.refitted

        def task(weights: Array) -> Result | Exception:
            with ignoring(LancopulaWarning):
                refit = refitter.refit(weights)
            return refit if isinstance(refit, Exception) else read(refit)

        sizes = [1] * self.n_boot
        return self._successes(self._workers.map(task, self._weights(), "resampling", sizes))

    def _successes(self, outcomes: list[Result | Exception]) -> list[Result]:
        """Those that are not errors. The errors are reported."""
        failures = [one for one in outcomes if isinstance(one, Exception)]
        if len(failures) == self.n_boot:
            raise DataError(f"No resample could be fitted. The first said: {failures[0]}")
        if failures:
            warn(
                "failed-resamples",
                f"{len(failures):,} of {self.n_boot:,} resamples could not be fitted, and are left "
                "out. Intervals are from the rest, and may be too narrow. Merge rare values, or "
                f"fit a simpler model. The first said: {failures[0]}",
            )
        return [one for one in outcomes if not isinstance(one, Exception)]

    def _warn_of_cut_trees(self) -> None:
        vine = self._refitter.refitted
        if isinstance(vine, VineEstimate) and vine.has_cut_trees:
            warn(
                "cut-trees",
                "This vine has too many columns, or too few rows, for a resample to fit every "
                f"tree. The interval takes those past tree {vine.depth} for independence, so it is "
                "too narrow for an answer that rests on them, such as one column's effect given "
                "all the rest. Fit only the columns that the answer needs.",
            )

    @cached_property
    def _draws(self) -> Array:
        return self._draw()

    def _draw(self) -> Array:
        size = min(-(-self.n_boot // _LEAST_BATCHES), BATCH_POINTS // len(self._sample.rows))
        sizes = [part.stop - part.start for part in blocks(self.n_boot, min(size, _MOST_IN_BATCH))]
        resamples = self._weights()
        batches = (np.array(list(islice(resamples, count))) for count in sizes)
        found = self._workers.map(self._batch_statistics, batches, "resampling", sizes)
        return np.array(self._successes(list(chain.from_iterable(found))))

    def _batch_statistics(self, weights: Array) -> list[Array | Exception]:
        """For each row of `weights`, the values of `params` or the error that it gave."""
        try:
            with ignoring(LancopulaWarning):
                return list(self._statistics(weights))
        except FIT_ERRORS as error:
            if len(weights) == 1:
                return [error]
            # Find which resamples of the batch are at fault, and keep the rest.
            return [self._batch_statistics(row[None])[0] for row in weights]

    def _statistics(self, weights: Array) -> Array:
        """The values of `params` for each row of `weights`."""
        estimate = self._estimate
        labels = _marginal_parameters(self._marginals)
        if isinstance(estimate, PairEstimate) and self._keeps_ranks:
            copula = pair_bootstrap.under_weights(estimate, self._sample, weights, self._reselect)
            if not labels:
                return copula
            resamples = list(map(self._resample, weights))
        else:
            resamples = list(map(self._resample, weights))
            copula = np.array([self._copula_statistics(sample) for sample, _ in resamples])
        fitted = (_marginal_parameters(marginals) for _, marginals in resamples)
        marginals = [[one.get(label, np.nan) for label in labels] for one in fitted]
        return np.hstack([copula, marginals])

    def _copula_statistics(self, resample: Sample) -> ArrayLike:
        if isinstance(self._estimate, PairEstimate):
            return pair_bootstrap.in_resample(self._estimate, resample, self._reselect)
        return refitted_parameters(self._estimate, resample, self._reselect)

    @cached_property
    def _labels(self) -> pd.Index:
        labels = list(self._estimate.labelled_parameters(self._sample.names))
        if isinstance(self._estimate, PairEstimate):
            labels += concordance.LABELS
        return pd.Index([*labels, *_marginal_parameters(self._marginals)])

    @cached_property
    def _params(self) -> pd.Series:
        values = list(self._estimate.labelled_parameters(self._sample.names).values())
        if isinstance(self._estimate, PairEstimate):
            values.extend(rank_measures(self._estimate, self._sample))
        values.extend(_marginal_parameters(self._marginals).values())
        return pd.Series(values, self._labels, float)

    @property
    def params(self) -> pd.Series:
        """The copula's parameters, and then the distributions'.

        A `LancasterCopula`'s end with the sample's ``rho_s`` and ``tau``. A vine's are Kendall's τ
        of each edge, in the order of its ``edges``, under labels such as ``"tau[a, c | b]"``.
        """
        return self._params.copy()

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

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"], N=2)
        >>> result = fit.bootstrap(39, rng=0)
        >>> result.conf_int().loc["tau"].round(2).tolist()
        [0.29, 0.33]
        """
        bounds = percentiles(self._draws, alpha).T
        products = pair_bootstrap.products_of(self._estimate)
        if products is not None and products.diagonal:
            ranked = as_ranks(self._estimate, self._sample)
            bounds[: products.orders[0]] += tail_allowance(ranked, products)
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

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"], N=2)
        >>> result = fit.bootstrap(39, rng=0)
        >>> levels = {"outpatient": 50, "drug": 10}
        >>> result.interval(lambda model: model.exceedance(levels)).round(2)
           estimate  lower  upper
        0      0.32   0.31   0.33
        """
        fraction("alpha", alpha)
        if not callable(answer):
            raise ArgumentError("interval takes a function of the fit, as in lambda fit: fit.tau.")

        with progress_line("interval", self._workers.progress):
            found = answer(self._make_fit(self._sample, self._estimate, self._marginals))
            estimate = floats("The answer", found).ravel()
            draws, centre = self._answers(answer, estimate, alpha)
        lower, upper = widest_bounds(draws, centre, alpha).T
        table = {
            "estimate": estimate,
            "lower": np.minimum(lower, estimate),
            "upper": np.maximum(upper, estimate),
        }
        return pd.DataFrame(table, _row_labels(found))

    def _answers(
        self, answer: Callable[[Fit], ArrayLike], estimate: Array, alpha: float
    ) -> tuple[Array, Array]:
        """The answer in each resample, and in the model that they centre on."""

        make_fit = self._make_fit

        def read(refit: Refit) -> Array | None:
            """None if the resample lacks the rows that meet an extreme condition."""
            try:
                # The fit's own answer has given any warning that there is.
                with ignoring(LancopulaWarning):
                    values = floats("The answer", answer(make_fit(*refit))).ravel()
            except DataError:
                return None
            if len(values) != len(estimate):
                raise ArgumentError(
                    f"The function gave {len(estimate):,} number(s) for the fit and "
                    f"{len(values):,} for a resample. It must give the same quantities for each."
                )
            return values

        centre = None
        with suppress(DataError), ignoring(LancopulaWarning):
            centre = read(self._centre())
        found = self._of_each_refit(read)
        self._warn_of_cut_trees()
        draws = [one for one in found if one is not None]
        fitted = len(found)
        if len(draws) < (1 - alpha) * fitted:
            warn(
                "failed-resamples",
                f"The answer could not be given in {fitted - len(draws):,} of {fitted:,} "
                "resamples, which rule out its condition. The interval is from the rest, and "
                "is too narrow.",
            )
        return np.reshape(draws, (-1, len(estimate))), estimate if centre is None else centre

    def _centre(self) -> Refit:
        """The model that the resamples centre on.

        That is not quite the fit for a Pareto tail, or for a vine, whose every edge they fit.
        """
        estimate = self._refitter.refitted
        if isinstance(estimate, VineEstimate):
            estimate = estimate.refit(self._sample, reselect=False)
        _, marginals = self._marginals.resampler(self._sample)(self._sample.rows.counts)
        return self._sample, estimate, marginals

    def pdf_band(
        self, u: ArrayLike, v: ArrayLike | None = None, alpha: float = 0.05
    ) -> tuple[Values, Values]:
        """Pointwise percentile bands for the density. Each call fits every resample again.

        They show the estimator's variability, and not its bias from truncation or a penalty. They
        are for a `LancasterCopula`; for any other fit, give `interval` a function.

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

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"], N=2)
        >>> result = fit.bootstrap(39, rng=0)
        >>> lower, upper = result.pdf_band(0.9, 0.9)
        >>> lower < fit.pdf(0.9, 0.9) < upper
        True
        """
        return self._band("pdf", u, v, alpha)

    def cdf_band(
        self, u: ArrayLike, v: ArrayLike | None = None, alpha: float = 0.05
    ) -> tuple[Values, Values]:
        """Pointwise bands for the distribution function; see `pdf_band`.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"], N=2)
        >>> result = fit.bootstrap(39, rng=0)
        >>> lower, upper = result.cdf_band(0.5, 0.5)
        >>> lower < fit.cdf(0.5, 0.5) < upper
        True
        """
        return self._band("cdf", u, v, alpha)

    def _band(
        self, method: str, u: ArrayLike, v: ArrayLike | None, alpha: float
    ) -> tuple[Values, Values]:
        if not isinstance(self._estimate, PairEstimate):
            raise ArgumentError(
                f"{method}_band applies only to a LancasterCopula. Use interval, with a function "
                f"that gives the fit's {method} at your points."
            )
        fraction("alpha", alpha)
        points = Points.parse(u, v, self._sample.names)

        def read(refit: Refit) -> Array:
            _, estimate, _ = refit
            return np.asarray(getattr(estimate.copula, method)(points.u, points.v))

        values = self._of_each_refit(read)
        lower, upper = percentiles(np.array(values), alpha)
        return points.label(lower), points.label(upper)


def _marginal_parameters(marginals: Marginals) -> dict[str, float]:
    """The parameters of the distributions that are estimated from the rows."""
    return {
        f"{name}: {label}": one.value
        for name, marginal in zip(marginals.names, marginals, strict=True)
        for label, one in marginal.estimates.items()
        if not np.isnan(one.error) or label.endswith(("_share", "_scale", "_shape"))
    }


def _row_labels(answer: object) -> pd.Index | None:
    if isinstance(answer, pd.DataFrame):
        return pd.MultiIndex.from_product([answer.index, answer.columns])
    return answer.index if isinstance(answer, pd.Series) else None
