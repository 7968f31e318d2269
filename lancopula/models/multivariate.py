"""MultivariateLancasterCopula: the fit in more than two variables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal, Self

import pandas as pd

from lancopula.bases.polynomials import PolynomialBasis
from lancopula.copulas.cube_series import MultivariateSeries
from lancopula.core.arguments import refuse_unused
from lancopula.core.diagnostics import recording
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.progress import shows_progress
from lancopula.core.types import (
    ColumnNames,
    ColumnOrValues,
    Distributions,
    Label,
    Margins,
    Names,
    Splits,
    TableLike,
)
from lancopula.data import frames
from lancopula.data.reading import Reader
from lancopula.data.weights import Weighting
from lancopula.estimators.cross_validation import label_criterion
from lancopula.estimators.folds import reusable
from lancopula.estimators.multivariate.estimate import MultivariateEstimate
from lancopula.estimators.multivariate.estimator import MultivariateEstimator
from lancopula.formats.tables import number
from lancopula.inference.notes import data_notes
from lancopula.marginals.fitting import fit_marginals
from lancopula.models.fit import Report
from lancopula.models.many import ManyColumns
from lancopula.models.results import Results
from lancopula.report import summary


@shows_progress
class MultivariateLancasterCopula(Results[MultivariateEstimate], ManyColumns[MultivariateEstimate]):
    """A copula fitted to three or more columns, or to two blocks of columns. Make one with `fit`.

    Its density is positive and integrates to 1, and `rvs` is exact. Its margins are uniform to
    within `margin_error`. Its probabilities, rank correlations and answers are simulated.

    It can find dependence that no pair of columns shows. For most other purposes, use
    `LancasterVine`.

    Examples
    --------
    >>> import lancopula as lc
    >>> spending = lc.datasets.load("randhie")
    >>> fit = lc.MultivariateLancasterCopula.fit(spending, ["age", "outpatient", "drug"])
    >>> round(float(fit.rho_s.loc["outpatient", "drug"]), 1)
    0.4
    """

    @classmethod
    def fit(
        cls,
        data: TableLike,
        columns: ColumnNames = None,
        *,
        blocks: Sequence[Iterable[Label]] | None = None,
        margins: Margins = "auto",
        N: int | Literal["lscv"] = "lscv",
        max_order: int | None = None,
        max_interaction: int | None = None,
        cv: Splits = None,
        weights: ColumnOrValues = None,
        weight_kind: Literal["frequency", "sampling"] = "frequency",
        missing: Literal["drop", "raise"] = "drop",
        distributions: Distributions = "empirical",
    ) -> Self:
        """Fit the standardized Legendre expansion, or with `blocks` the paper's block model.

        Parameters
        ----------
        data, cv, weights, weight_kind, missing, distributions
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

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> blocks = ["age"], ["outpatient", "drug"]
        >>> lc.MultivariateLancasterCopula.fit(spending, blocks=blocks).blocks
        (('age',), ('outpatient', 'drug'))
        """
        sizes = None
        if blocks is not None:
            refuse_unused("with blocks, which name the columns", columns=columns is not None)
            columns, sizes = _read_blocks(blocks)
        estimator = MultivariateEstimator(
            sizes, margins, N, max_order, max_interaction, reusable(cv)
        )
        if frames.is_distributed(data):
            raise DataError(
                "This fit needs the rows in memory. Call .compute(), or use LancasterVine, which "
                "takes a Dask frame."
            )
        reader = Reader(Weighting(weights, weight_kind), missing, pair=False)
        with recording() as warnings:
            sample, marginals = fit_marginals(reader.read(data, columns), distributions)
            if sizes is None and len(sample.names) < 3:
                raise DataError(
                    "This fit needs three or more columns. For two, use LancasterCopula."
                )
            estimate = estimator.fit(sample)
        return cls(sample, estimate, marginals)._checked(warnings)

    def _cdf(self, points: Array) -> Array:
        return super()._cdf(points) if self._seed else self._estimate.copula._cdf(points)

    @property
    def N(self) -> int:
        """The highest total degree."""
        return self._estimate.degree

    @property
    def interaction(self) -> int:
        """The most variables in one term; for blocks, the most pairs."""
        return self._estimate.interaction

    @property
    def blocks(self) -> tuple[Names, Names] | None:
        """The columns of the two blocks, or None for the standardized model."""
        if self._estimate.blocks is None:
            return None
        size = self._estimate.blocks.sizes[0]
        return self.columns[:size], self.columns[size:]

    @property
    def margins(self) -> tuple[PolynomialBasis, ...]:
        """The reference margin of each column."""
        return self._estimate.bases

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
        return self._estimate.copula.margin_error()

    def _copula_report(self, alpha: float, max_rows: int) -> Report:
        sample = self._sample
        groups = {"Variables": self.columns}
        if self.blocks:
            groups = {"Block x": self.blocks[0], "Block y": self.blocks[1]}
        header = self._header(
            [(label, ", ".join(map(str, names))) for label, names in groups.items()],
            ("Margin error", number(self.margin_error)),
            ("Tail depend.", "{:g} lower, {:g} upper".format(*self.tail_dependence)),
        )
        remedy = "judge by score() on new rows."
        listed, on_list = summary.coefficients(self._coefficients(alpha), max_rows, remedy)
        remarks = [*data_notes(sample), *self._estimate.notes(sample), *on_list]
        return Report([header, self._pair_table(alpha, max_rows), *listed], remarks)


def _read_blocks(blocks: Sequence[Iterable[Label]]) -> tuple[list[Label], tuple[int, int]]:
    listed = isinstance(blocks, Sequence) and not isinstance(blocks, str)
    parts = [frames.as_names("blocks", block) for block in blocks] if listed else []
    if len(parts) != 2 or not all(parts):
        raise ArgumentError(
            f"blocks={blocks!r} must be two lists of columns, as in (['x1', 'x2'], ['y1', 'y2'])."
        )
    return [*parts[0], *parts[1]], (len(parts[0]), len(parts[1]))
