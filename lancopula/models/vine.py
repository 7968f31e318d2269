"""LancasterVine: the fit to many columns, from pairs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.dependence import Dependence
from lancopula.answers.model import table_of
from lancopula.catalogue.registry import family
from lancopula.copulas.copula import Copula
from lancopula.copulas.mixture import Product
from lancopula.copulas.vines.vine import Steps
from lancopula.core.arguments import listing, option, probabilities, refuse_unused, whole_number
from lancopula.core.diagnostics import recording
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, block_rows, blocks, complete, interior
from lancopula.core.parallel import Workers
from lancopula.core.points import table_of_points
from lancopula.core.progress import shows_progress
from lancopula.core.types import (
    ByColumn,
    ColumnNames,
    ColumnOrValues,
    Distributions,
    Figure,
    Formulas,
    Label,
    LogAxes,
    Names,
    Structure,
    TableLike,
)
from lancopula.data import frames
from lancopula.data.censoring import Censoring
from lancopula.data.reading import FormulaData, Reader, callers_names, require_keywords_of
from lancopula.data.weights import Weighting
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.vine.copula import VineCopula
from lancopula.estimators.vine.dependence import VineDependence, columns_by_row, with_point_masses
from lancopula.estimators.vine.estimate import VineEstimate
from lancopula.estimators.vine.estimator import VineEstimator
from lancopula.estimators.vine.missing_cells import with_cells_filled
from lancopula.estimators.vine.pairs import PairMethod
from lancopula.inference import notes
from lancopula.inference.corners import TAIL_LEVEL, model_concentrations
from lancopula.io.export import to_vinecop
from lancopula.marginals.fitting import fit_marginals
from lancopula.marginals.marginal import Marginal
from lancopula.models.column_plots import drawn_beside_real
from lancopula.models.fit import Report
from lancopula.models.many import ManyColumns
from lancopula.models.vine_structure import read_structure
from lancopula.report import dependence, vines

if TYPE_CHECKING:
    import pyvinecopulib

_EDGE_COLUMNS = [
    *("tree", "first", "second", "given"),
    *("copula", "tau", "rho_s", "df_model", "llf", "pvalue", "lower_tail", "upper_tail"),
]


@shows_progress
class LancasterVine(ManyColumns[VineEstimate]):
    """A copula of many columns, built from copulas of pairs. Make one with `fit` or `from_formula`.

    The first tree joins pairs of columns. Each later tree joins pairs given the columns that lie
    between them. It is a true copula, with exactly uniform margins, and it cannot be changed.

    Examples
    --------
    >>> import lancopula as lc
    >>> penguins = lc.datasets.load("penguins")
    >>> vine = lc.LancasterVine.fit(penguins.iloc[:, 2:6], target="body_mass_g")
    >>> round(vine.predict({"flipper_length_mm": 220}).item(), -3)
    5000.0
    """

    @classmethod
    def fit(
        cls,
        data: TableLike,
        columns: ColumnNames = None,
        *,
        method: Literal["series", "maxent", "ensemble"] = "maxent",
        family: str | Sequence[str] | None = None,
        target: Label = None,
        structure: Structure = None,
        truncate: int | Literal["auto"] | None = "auto",
        distributions: Distributions = "empirical",
        weights: ColumnOrValues = None,
        weight_kind: Literal["frequency", "sampling"] = "frequency",
        missing: Literal["drop", "raise", "keep"] = "drop",
        events: ByColumn | None = None,
        detected: ByColumn | None = None,
        until: ByColumn | None = None,
        progress: bool = True,
        n_jobs: int | None = None,
    ) -> Self:
        """Fit a vine.

        Parameters
        ----------
        data : DataFrame, dict of columns or array
            Polars, Arrow and Dask tables too. It may hold numbers, labels, dates, durations and
            constants. Identifiers, and text with over 200 labels, are left out with a warning.
        columns : list, optional
            Two or more; by default all. Their order does not change the fit.
        distributions, weights, weight_kind, missing, events, detected, until
            As for `LancasterCopula.fit`.
        method : {"maxent", "ensemble", "series"}
            How each pair is fitted. Use "ensemble" for joint extremes.
        family : str or list of str, optional
            Instead of a method: each pair takes the best of these by AIC, in any rotation.
        target : name, optional
            A column to be predicted from the rest. Its quantiles given all of them are then exact.
        structure : optional
            By default each tree joins the most dependent pairs. Or give "cvine" or "dvine"; the
            columns in the order of a path; a list of edges, each ``(a, b)`` or ``(a, b, given)``;
            another vine or its `edges`; or a structure of pyvinecopulib's. The data choose the
            edges that you leave out.
        truncate : "auto", int or None
            The most trees. "auto" stops where they show no more dependence, and None keeps all.
        progress : bool
            Whether to show a bar once the work runs past a second or two.
        n_jobs : int, optional
            As for `bootstrap`. The pairs of each tree are fitted side by side.

        Returns
        -------
        LancasterVine

        Examples
        --------
        >>> import lancopula as lc
        >>> penguins = lc.datasets.load("penguins")
        >>> vine = lc.LancasterVine.fit(penguins, ["species", "sex", "body_mass_g"], missing="keep")
        >>> vine.simulate(100, rng=0).shape
        (100, 3)
        """
        families = () if family is None else tuple(map(str, frames.as_names("family", family)))
        refuse_unused("to a fit with family=", method=bool(families) and method != "maxent")
        estimator = VineEstimator(PairMethod(method, families), truncate=truncate)
        workers = Workers(n_jobs, progress)
        reader = Reader(
            Weighting(weights, weight_kind),
            missing,
            Censoring.of(events, detected, until),
            pair=False,
            whole_tables=True,
            can_keep=True,
        )
        with recording() as warnings:
            table = reader.read(data, columns)
            fixed = read_structure(structure, target, table.variables)
            table = with_cells_filled(table, PairMethod(families=families), workers)
            sample, marginals = fit_marginals(table, distributions)
            if len(sample.names) < 2:
                raise DataError("A vine needs two or more columns.")
            estimator = replace(
                estimator,
                structure=fixed,
                unranked=frozenset(marginals.unranked),
                censored=frozenset(marginals.censored),
            )
            estimate = estimator.fit(sample, workers)
        return cls(sample, estimate, marginals)._checked(warnings)

    @classmethod
    def from_formula(
        cls,
        formula: Formulas,
        data: TableLike,
        *,
        exposure: Label = None,
        offset: Label = None,
        **keywords: object,
    ) -> Self:
        """Fit the vine of several terms, given any covariates.

        Parameters
        ----------
        formula : str or list of str
            Such as "y1 + y2 + y3 ~ age + C(sex)", or "~ y1 + y2 + np.log(y3)" for no covariates.
            A list gives each column its own, as in ``["y1 ~ age", "y2 + y3 ~ C(sex)"]``.
        data : DataFrame or dict of columns
        exposure, offset : column name, optional
            For counts, as in statsmodels.
        **keywords
            As for `fit`, except `columns`.

        Returns
        -------
        LancasterVine

        Examples
        --------
        >>> import lancopula as lc
        >>> penguins = lc.datasets.load("penguins")
        >>> formula = "bill_length_mm + bill_depth_mm + body_mass_g ~ species"
        >>> lc.LancasterVine.from_formula(formula, penguins).dim
        3
        """
        require_keywords_of(cls.fit, keywords)
        fit: Callable[..., Self] = cls.fit
        return fit(FormulaData(formula, data, callers_names(), exposure, offset), **keywords)

    def _under(self, marginals: Sequence[Marginal]) -> VineCopula:
        """The vine has the intervals of the sample's own distributions already."""
        others = {
            column: marginal.baseline
            for column, marginal in enumerate(marginals)
            if not (marginal.is_empirical and marginal is self._marginals[column])
        }
        return with_point_masses(self._estimate, others)

    @cached_property
    def _copula(self) -> VineCopula:
        return self._under(self._marginals.each)

    def _dependence(self, marginals: Sequence[Marginal]) -> Dependence:
        copula = self._copula if marginals is self._marginals.each else self._under(marginals)
        return VineDependence(copula, by_row=columns_by_row(self._estimate, marginals))

    @property
    def target(self) -> Label:
        """The column that the vine was built to predict, or None."""
        target = self._estimate.target
        return None if target is None else self.columns[target]

    @property
    def order(self) -> Names:
        """The columns in the order in which `rosenblatt` conditions each on those before it."""
        return tuple(self.columns[variable] for variable, _ in self._copula.steps)

    @property
    def edges(self) -> pd.DataFrame:
        """A row for each edge.

        ``first`` and ``second`` are joined in the tree ``tree``, given the columns in ``given``.
        ``copula`` says what was fitted, and ``tau``, ``rho_s``, ``df_model`` and ``llf`` describe
        it. ``pvalue`` is that of a test of independence, before any allowance for the edge being
        chosen. A ``copula`` marked "shared" has its strength from all the columns together.
        ``lower_tail`` and ``upper_tail`` are its tail dependence, which is 0 for maxent and the
        series. For labels with no order, the signs are those of the order that the fit chose.
        """
        return self._edges.copy()

    @cached_property
    def _edges(self) -> pd.DataFrame:
        names = self.columns
        rows = []
        for fitted in self._estimate.edges[: self._estimate.n_listed]:
            edge = fitted.edge
            copula = edge.copula or Product()
            kind = "independence" if fitted.estimate is None else fitted.estimate.kind
            if isinstance(fitted.estimate, FamilyEstimate):
                kind = fitted.estimate.space.label
            if fitted.shared:
                kind += ", shared"
            given = tuple(names[at] for at in sorted(edge.given))
            joined = len(given) + 1, names[edge.first], names[edge.second], given
            measures = copula.tau, copula._theta(1)[1, 1]
            evidence = fitted.degrees_of_freedom, fitted.llf, fitted.pvalue
            rows.append([*joined, kind, *measures, *evidence, *copula.tail_dependence])
        return pd.DataFrame(rows, columns=_EDGE_COLUMNS)

    def pair(self, edge: int) -> Copula:
        """The copula of that row of `edges`, with ``first`` as u and ``second`` as v.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> round(vine.pair(0).tau, 1)
        0.6
        """
        edges = self._estimate.edges
        found = edges[whole_number("edge", edge, 0, len(edges) - 1)].edge.copula
        return found or family("independence")

    def _transformed(
        self, u: ArrayLike, transform: Callable[[Array, Steps], Array]
    ) -> Array | pd.DataFrame:
        array, index = table_of_points(u, self.columns, self.dim)
        rows = probabilities("u", array).reshape(-1, self.dim).T
        result = np.full(rows.shape, np.nan)
        known = np.flatnonzero(complete(rows))
        for part in blocks(len(known), block_rows(self.dim)):
            result[:, known[part]] = transform(interior(rows[:, known[part]]), self._copula.steps)
        if index is None:
            return result.T.reshape(array.shape)
        return table_of(self.columns, list(result), index)

    def rosenblatt(self, u: ArrayLike) -> Array | pd.DataFrame:
        """Each variable's conditional distribution function, given those before it in `order`.

        Points that follow the vine become independent and uniform, so it is a check of the fit.

        Parameters
        ----------
        u : array_like of shape (k, dim)
            Points of the unit cube, as for `pdf`. The result has the same shape and column order.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> vine.rosenblatt(vine.rvs(100, rng=0)).shape
        (100, 3)
        """
        return self._transformed(u, self._copula.vine.rosenblatt)

    def inverse_rosenblatt(self, u: ArrayLike) -> Array | pd.DataFrame:
        """The inverse of `rosenblatt`: from independent uniforms to points that follow the vine.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> vine.inverse_rosenblatt(vine.rosenblatt([[0.4, 0.5, 0.6]])).round(3)
        array([[0.4, 0.5, 0.6]])
        """
        return self._transformed(u, self._copula.vine.inverse_rosenblatt)

    def to_pyvinecopulib(self, discrete: bool = False) -> pyvinecopulib.Vinecop:
        """This vine as pyvinecopulib's ``Vinecop``, with the columns in the same order.

        Classical families are exact. Any other pair becomes a density on a grid, which has no tail
        dependence.

        Parameters
        ----------
        discrete : bool
            Whether to mark the discrete columns as such, so that it takes both ends of their
            values.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> vine.to_pyvinecopulib().dim
        3
        """
        return to_vinecop(self._copula, self._estimate.discrete_columns if discrete else ())

    def _copula_report(self, alpha: float, max_rows: int) -> Report:
        sample = self._sample
        named = [("Variables", listing(self.columns).replace("'", ""))]
        described = self._marginals.variables.described or named
        if self.target is not None:
            described.append(("Target", str(self.target)))
        tables = [self._header(described), self._pair_table(alpha, max_rows)]
        remarks = [*notes.serial_notes(sample), *self._estimate.notes(sample)]
        remarks += notes.censored_column_notes(sample)
        edges = self._edge_report(max_rows)
        return Report([*tables, *edges.tables], [*remarks, *edges.notes])

    def _edge_report(self, most: int) -> Report:
        """Where no edge has tail dependence, the tails are shown short of the limit."""
        shown = vines.strongest_edges(self._edges, most)
        tails = ["lower_tail", "upper_tail"]
        level = 0.0
        if len(shown) and not self._edges[tails].to_numpy().any():
            level = TAIL_LEVEL
            found = [model_concentrations(self.pair(at), tau) for at, tau in shown["tau"].items()]
            shown[tails] = np.array(found)
        unordered = self._marginals.variables.unsigned
        remarks = [dependence.FALLING_TAILS] if level and (shown["tau"] < 0).any() else []
        return Report(vines.edge_table(shown, len(self._edges), level, unordered), remarks)

    def plot(
        self,
        kind: Literal["trees", "pairs", "columns"] = "trees",
        *,
        trees: int = 3,
        columns: Sequence[Label] | None = None,
        log: LogAxes = None,
    ) -> Figure:
        """Draw the vine.

        Parameters
        ----------
        kind : {"trees", "pairs", "columns"}
            The first trees, with Kendall's τ on each edge, as indented lists past seven columns;
            the model's density for each pair of columns, under the data; or each column's drawn
            values beside its real ones.
        trees : int
            How many trees to draw.
        columns : list, optional
            Which columns, by default all. "pairs" takes two to ten.
        log : bool or list of columns, optional
            For "columns": which axes are logarithmic. By default, that of a column with a long
            tail and no negative value.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> figure = vine.plot()
        >>> figure = vine.plot("columns")
        """
        if option("kind", kind, ("trees", "pairs", "columns")) == "columns":
            shown = self._positions(self.columns if columns is None else columns)
            return drawn_beside_real(self._model, self._sample, shown, log)
        refuse_unused(f"to kind={kind!r}", log=log is not None)
        if kind == "pairs":
            return super().plot(columns=columns)
        refuse_unused("to kind='trees'", columns=columns is not None)
        if not self._estimate.edges:
            raise ArgumentError(
                "This vine has no trees to draw, since it was fitted with truncate=0."
            )
        return vines.tree_figure(
            self._edges, whole_number("trees", trees, 1, 12), self._marginals.variables.unsigned
        )
