"""LancasterVine: the fit to many columns, from pairs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.many import ManyDependence
from lancopula.answers.roundings import vine_under_laws
from lancopula.answers.setting import Setting, table_of
from lancopula.catalogue.registry import family
from lancopula.copulas.copula import Copula
from lancopula.copulas.mixture import Product
from lancopula.copulas.vines.vine import Steps
from lancopula.core.arguments import listing, option, probabilities, refuse_unused, whole_number
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, block_rows, blocks, complete, interior
from lancopula.core.types import ColumnNames, ColumnOrValues, Figure, Label, Names, Summary
from lancopula.data import frames
from lancopula.data.formula import Formula
from lancopula.data.sample import Sample
from lancopula.marginals.collection import Marginals
from lancopula.data.reading import Reading, callers_names, formula_arguments
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.vine.estimate import VineDensity, VineEstimate
from lancopula.estimators.vine.estimator import VineEstimator
from lancopula.estimators.vine.pairs import PairMethod
from lancopula.inference import notes
from lancopula.io.export import to_vinecop
from lancopula.models.column_summary import column_tables
from lancopula.models.many import ManyColumns
from lancopula.models.vine_structure import read_structure
from lancopula.report import summary, vines

if TYPE_CHECKING:
    import pyvinecopulib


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
        data: object,
        columns: ColumnNames = None,
        *,
        method: str = "maxent",
        family: str | Sequence[str] | None = None,
        target: Label = None,
        structure: object = None,
        truncate: int | str | None = "auto",
        distributions: object = "empirical",
        weights: ColumnOrValues = None,
        weight_kind: str = "frequency",
        missing: str = "drop",
        progress: bool = True,
    ) -> Self:
        """Fit a vine.

        Parameters
        ----------
        data, distributions, weights, weight_kind, missing
            As for `LancasterCopula.fit`.
        columns : list, optional
            Two or more; by default all. Their order does not change the fit.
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

        Returns
        -------
        LancasterVine
        """
        given = locals()
        return cls._fitted(given, lambda reading: reading.table(data, columns))

    @classmethod
    def from_formula(cls, formula: str, data: Any, **keywords: Any) -> Self:
        """Fit the vine of several terms, given any covariates.

        Parameters
        ----------
        formula : str
            Such as "y1 + y2 + y3 ~ age + C(sex)", or "~ y1 + y2 + np.log(y3)" for no covariates.
        data : DataFrame or dict of columns
        **keywords
            As for `fit`, and `exposure` and `offset` as for `LancasterCopula.from_formula`.

        Returns
        -------
        LancasterVine
        """
        given = formula_arguments(keywords, cls.fit.__kwdefaults__ or {})
        caller = callers_names()
        return cls._fitted(given, lambda reading: reading.formula(formula, data, caller))

    @classmethod
    def _fitted(
        cls, given: Mapping[str, Any], read: Callable[[Reading], tuple[Sample, Columns]]
    ) -> Self:
        families = (
            ()
            if given["family"] is None
            else tuple(map(str, frames.as_names("family", given["family"])))
        )
        refuse_unused(
            "to a fit with family=", method=bool(families) and given["method"] != "maxent"
        )
        estimator = VineEstimator(
            PairMethod(given["method"], families),
            truncate=given["truncate"],
            progress=given["progress"],
        )
        sample, columns = read(Reading.of(given, pair=False))
        if len(sample.names) < 2:
            raise DataError("A vine needs two or more columns.")
        structure = read_structure(given["structure"], given["target"], columns.variables)
        placed = frozenset(filter(columns.places, range(len(sample.names))))
        return cls(
            sample, replace(estimator, structure=structure, placed=placed).fit(sample), columns
        )._warned()

    @cached_property
    def _copula(self) -> VineDensity:
        return vine_under_laws(self._estimate, self._columns.laws)

    @cached_property
    def _setting(self) -> Setting:
        settings = self._estimate.estimator
        weighs_tails = settings.pairs.method == "ensemble"
        return Setting(
            ManyDependence(self._copula, settings.placed),
            self._columns,
            self._sample.total,
            weighs_tails,
            settings.structure.target,
        )

    @property
    def target(self) -> Label:
        """The column that the vine was built to predict, or None."""
        target = self._estimate.estimator.structure.target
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
        """
        return self._edges.copy()

    @cached_property
    def _edges(self) -> pd.DataFrame:
        rows, names = [], self.columns
        for one in self._estimate.edges:
            edge, copula = one.edge, one.edge.copula or Product()
            kind = "independence" if one.estimate is None else one.estimate.kind
            kind = one.estimate.space.label if isinstance(one.estimate, FamilyEstimate) else kind
            kind = f"{kind}, shared" if one.shared else kind
            given = tuple(names[at] for at in sorted(edge.given))
            rows.append(
                [
                    len(given) + 1,
                    names[edge.first],
                    names[edge.second],
                    given,
                    kind,
                    copula.tau,
                    copula._theta(1)[1, 1],
                    one.degrees_of_freedom,
                    one.llf,
                    one.pvalue,
                ]
            )
        return pd.DataFrame(
            rows,
            columns=[
                "tree",
                "first",
                "second",
                "given",
                "copula",
                "tau",
                "rho_s",
                "df_model",
                "llf",
                "pvalue",
            ],
        )

    def pair(self, edge: int) -> Copula:
        """The copula of the edge in that row of `edges`, with ``first`` as u and ``second`` as
        v."""
        return self._estimate.edges[
            whole_number("edge", edge, 0, len(self._estimate.edges) - 1)
        ].edge.copula or family("independence")

    def _transformed(
        self, u: ArrayLike, transform: Callable[[Array, Steps], Array]
    ) -> Array | pd.DataFrame:
        array, index = self._points(u)
        rows = probabilities("u", array).reshape(-1, self.dim).T
        result, known = np.full(rows.shape, np.nan), np.flatnonzero(complete(rows))
        for part in blocks(len(known), block_rows(self.dim)):
            result[:, known[part]] = transform(interior(rows[:, known[part]]), self._copula.steps)
        return (
            result.T.reshape(array.shape)
            if index is None
            else table_of(self.columns, list(result), index)
        )

    def rosenblatt(self, u: ArrayLike) -> Array | pd.DataFrame:
        """Each variable's conditional distribution function, given those before it in `order`.

        Points that follow the vine become independent and uniform, so it is a check of the fit.

        Parameters
        ----------
        u : array_like of shape (k, dim)
            Points of the unit cube, as for `pdf`. The result has the same shape and column order.
        """
        return self._transformed(u, self._copula.vine.rosenblatt)

    def inverse_rosenblatt(self, u: ArrayLike) -> Array | pd.DataFrame:
        """The inverse of `rosenblatt`: from independent uniforms to points that follow the vine."""
        return self._transformed(u, self._copula.vine.inverse_rosenblatt)

    def to_pyvinecopulib(self, discrete: bool = False) -> "pyvinecopulib.Vinecop":
        """This vine as pyvinecopulib's ``Vinecop``, with the columns in the same order.

        Classical families are exact. Any other pair becomes a density on a grid, which has no tail
        dependence.

        Parameters
        ----------
        discrete : bool
            Whether to mark the discrete columns as such, so that it takes both ends of their
            values.
        """
        estimate = self._estimate
        return to_vinecop(
            self._copula, {*estimate.ties, *estimate.estimator.placed} if discrete else ()
        )

    def summary(self, alpha: float = 0.05, max_rows: int = 25) -> Summary:
        """The fit as a statsmodels Summary.

        Parameters
        ----------
        alpha : float
            One minus the level of any regression's intervals.
        max_rows : int
            The most edges to list, and the most pairs of columns.
        """
        sample, variables = self._sample, self._columns.variables
        named = (
            variables.described
            if isinstance(variables, Formula)
            else [("Variables", listing(self.columns).replace("'", ""))]
        )
        header = self._header(named + [("Target", str(self.target))] * (self.target is not None))
        edges, on_edges = vines.edge_table(self._edges, whole_number("max_rows", max_rows, 1))
        tables, on_columns = column_tables(self._columns, alpha)
        remarks = (
            [notes.WITHHELD]
            if sample.rows_omitted
            else [*self._doubts(), *notes.serial_notes(sample)]
        )
        remarks += [*self._estimate.notes(sample), *on_edges, *on_columns]
        return summary.document([header, *edges, self._pair_table(max_rows), *tables], remarks)

    def plot(
        self, kind: str = "trees", *, trees: int = 3, columns: Sequence[Label] | None = None
    ) -> Figure:
        """Draw the vine.

        Parameters
        ----------
        kind : {"trees", "pairs"}
            The first trees, with Kendall's τ on each edge; or the model's density for each pair of
            columns, under the data.
        trees : int
            How many trees to draw.
        columns : list, optional
            For "pairs": two to ten of the columns; by default all.

        Returns
        -------
        matplotlib Figure
        """
        if option("kind", kind, ("trees", "pairs")) == "pairs":
            return super().plot(columns=columns)
        refuse_unused("to kind='trees'", columns=columns is not None)
        if not self._estimate.edges:
            raise ArgumentError(
                "This vine has no trees to draw, since it was fitted with truncate=0."
            )
        return vines.tree_figure(self._edges, whole_number("trees", trees, 1, 12))
