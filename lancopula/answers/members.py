"""Every answer in the data's units, written once for a JointDistribution and for each fit."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Literal, Self, TypeVar, cast, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers import (
    densities,
    draws,
    expectation,
    imputation,
    lazy,
    predictions,
    probabilities,
    quantiles,
    returns,
    risk,
    row_probabilities,
)
from lancopula.answers.model import JointModel
from lancopula.core.arguments import Seed, generator, refuse_unused, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.progress import shows_progress
from lancopula.core.types import ByColumn, ColumnNames, Label, TableLike
from lancopula.data.frames import is_distributed, is_table

Answer = TypeVar("Answer", float, Array, pd.Series, pd.DataFrame)
AnyTable = TypeVar("AnyTable")
# This many give a standard error to about a quarter of itself.
_REPEATS = 8


@shows_progress
class Answers:
    """A condition is a number, meaning equal to it, or one of `above`, `below` and `between`."""

    _model: JointModel

    def simulation_error(self, answer: Callable[[Self], Answer]) -> Answer:
        """The standard error that simulation leaves in an answer. It is 0 if the answer is exact.

        A model of many columns must simulate some answers, or find them on a grid. This asks the
        same question several times, with other random numbers or grids. It says nothing of the
        error in the fit itself.

        Parameters
        ----------
        answer : function
            From a fit to a number, an array or a table, as in ``lambda fit: fit.predict(rows)``.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> heavy = {"bill_length_mm": 45, "flipper_length_mm": 200, "body_mass_g": 5000}
        >>> bool(vine.simulation_error(lambda model: model.exceedance(heavy)) < 0.01)
        True
        """
        if not callable(answer):
            raise ArgumentError(
                "simulation_error takes a function of the fit, as in lambda fit: fit.predict(rows)."
            )
        found = [answer(self._reseeded(seed)) for seed in range(_REPEATS)]
        values = np.array([np.asarray(one, float) for one in found])
        errors = np.std(values - values[0], axis=0, ddof=1)
        return cast(Answer, 0 * found[0] + errors if errors.ndim else float(errors))

    def _reseeded(self, seed: int) -> Self:
        twin = copy.copy(self)
        model = replace(self._model, dependence=self._model.dependence.reseeded(seed), seed=seed)
        vars(twin).update(_seed=seed, _model=model)
        return twin

    def probability(
        self,
        event: ByColumn,
        given: ByColumn | pd.DataFrame | None = None,
        *,
        at: ByColumn | pd.DataFrame | None = None,
    ) -> float | Array | pd.Series:
        """The probability that every condition in `event` holds, given those in `given`.

        Parameters
        ----------
        event : dict
            Conditions by column. Their values may be arrays that broadcast.
        given : dict or DataFrame, optional
            The same; or a table with what is known in each row, as for `predict`. The table's own
            values of the event's columns are not used.
        at : dict or DataFrame, optional
            Values of covariates. The answer averages over the training rows for the others.

        Returns
        -------
        float or ndarray; or for a table, a Series with one chance for each row
            ``probability({"surge": above(0.5)}, given={"wave": between(8, 9)})``, for example.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> round(fit.probability({"foodexp": lc.above(700)}, given={"income": 1000}), 1)
        0.3
        """
        if is_table(given) or is_table(at):
            return row_probabilities.probability(self._model, event, given, at)
        return probabilities.probability(self._model, event, given, at)

    def simulate(
        self,
        size: int,
        given: ByColumn | None = None,
        rng: Seed = None,
        *,
        at: ByColumn | None = None,
    ) -> pd.DataFrame:
        """Draw rows in the data's units, from the copula and the columns' distributions.

        With the default distributions only values in the sample are drawn. Under least squares, a
        draw is a fitted mean plus a residual.

        Parameters
        ----------
        size : int
        given : dict, optional
            Conditions by column, as in ``{"wave": above(9), "surge": below(0.5)}``. It may also
            hold covariates, as `at` does.
        rng : int or numpy Generator, optional
        at : dict, optional
            Values of covariates. The others are drawn from the training rows.

        Returns
        -------
        DataFrame
            With the columns and the types of the table that was fitted.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> rows = fit.simulate(100, given={"income": lc.above(1000)}, rng=0)
        >>> rows.shape, bool(rows["income"].min() > 1000)
        ((100, 2), True)
        """
        return draws.simulate(self._model, whole_number("size", size), given, at, generator(rng))

    def quantile(self, q: ArrayLike, *, at: ByColumn | None = None) -> pd.Series | pd.DataFrame:
        """The quantiles of each column's distribution, inf {x : F(x) ≥ q}.

        Parameters
        ----------
        q : float or list of float
        at : dict, optional
            Values of covariates. The answer is over the training rows for the others. If none is
            given, a least-squares column gives the quantiles of its residuals.

        Returns
        -------
        Series by column, or a DataFrame with a row for each `q`
            NaN for a column of labels with no order.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> fit.quantile(0.5).round().to_dict()
        {'income': 884.0, 'foodexp': 583.0}
        """
        return quantiles.quantile(self._model, q, at)

    def predict(
        self,
        data: TableLike,
        q: ArrayLike | Literal["mean"] = 0.5,
        *,
        column: Label = None,
        at: ByColumn | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Conditional quantiles or means of one variable given others, in the data's units.

        With the default distributions, a given value beyond the sample's range counts as the most
        extreme one, with a warning.

        Parameters
        ----------
        data : DataFrame, dict or array_like
            The given variables, and any covariates. In a model of many columns, one that is left
            out is averaged over. A value may be a condition such as
            ``above(9)``, and so may one of the variable that is predicted. If the fit's censoring
            flag or interval's end is a column of `data`, a censored value counts as a range. A row
            with a missing value gets no prediction, unless the fit has ``missing="keep"``.
        q : float, list of float or "mean"
            For labels with no order, leave it out: the prediction is the likeliest label.
        column : name, optional
            The variable to predict. By default a vine's target, or the last that `data` lacks.
        at : dict, optional
            Values of covariates. They hold in every row, in place of any in `data`.

        Returns
        -------
        Series, or a DataFrame with a column for each `q`
            For a Dask frame it is a lazy one of Dask's.

        Examples
        --------
        >>> import lancopula as lc
        >>> engel = lc.datasets.load("engel")
        >>> fit = lc.LancasterCopula.fit(engel, family="gumbel", distributions="lognorm")
        >>> fit.predict({"income": [500, 1000]}, q=[0.1, 0.9]).round(-1)
        q    0.1    0.9
        0  280.0  460.0
        1  520.0  740.0
        """
        answer = partial(predictions.predict, self._model, q=q, column=column, at=at)
        return lazy.by_row(answer, data)

    def predict_proba(
        self, data: TableLike, column: Label = None, *, at: ByColumn | None = None
    ) -> pd.DataFrame:
        """The chance of each value of a discrete column, in each row.

        Parameters
        ----------
        data, column, at
            As for `predict`.

        Returns
        -------
        DataFrame
            With the index of `data`, and a column for each label or count. Each row sums to 1.

        Examples
        --------
        >>> import lancopula as lc
        >>> penguins = lc.datasets.load("penguins")
        >>> vine = lc.LancasterVine.fit(penguins, ["sex", "body_mass_g"])
        >>> vine.predict_proba({"body_mass_g": [3000, 6000]}, "sex").round(1)
        sex  female  male
        0       1.0   0.0
        1       0.0   1.0
        """
        return predictions.predict_proba(self._model, data, column, at)

    @overload
    def impute(
        self, data: AnyTable, draws: None = None, rng: None = None, *, progress: bool = True
    ) -> AnyTable: ...
    @overload
    def impute(
        self, data: AnyTable, draws: int, rng: Seed = None, *, progress: bool = True
    ) -> list[AnyTable]: ...
    def impute(
        self, data: TableLike, draws: int | None = None, rng: Seed = None, *, progress: bool = True
    ) -> object:
        """A copy of a table with its missing cells filled in, from the rest of each row.

        An observed cell is never changed. A column that the fit left out is copied as it is.

        Parameters
        ----------
        data : DataFrame, or a Polars, Arrow or Dask table
            It needs the fit's columns, and any covariates. For Dask the result is lazy.
        draws : int, optional
            By default each cell holds its median, or its likeliest label. That is the best guess,
            but it understates the spread. For multiple imputation, give the number of copies. In
            each, a row's missing cells are one joint draw, from a fit to a resample of the
            training rows, so that the copies also differ by the error of the fit.
        rng : int or numpy Generator, optional
            For `draws`.
        progress : bool
            Whether to show a bar once the work runs past a second or two.

        Returns
        -------
        A table of the kind that was given, with its index and types; or a list of `draws` of them

        Examples
        --------
        >>> import lancopula as lc
        >>> penguins = lc.datasets.load("penguins")
        >>> vine = lc.LancasterVine.fit(penguins, ["species", "sex", "body_mass_g"])
        >>> filled = vine.impute(penguins)
        >>> int(penguins["sex"].isna().sum()), int(filled["sex"].isna().sum())
        (11, 0)
        """
        model = self._model
        if draws is None:
            refuse_unused("without draws", rng=rng is not None)
            fill = lazy.imputed if is_distributed(data) else imputation.single
            return fill(model, data)
        count = whole_number("draws", draws, 1)
        random = generator(rng)
        models = self._plausible_models(count, random)
        if is_distributed(data):
            return lazy.drawn_copies(model, models, count, data, random)
        return imputation.multiple(model, models, count, data, random)

    def _plausible_models(self, count: int, rng: np.random.Generator) -> Iterator[JointModel]:
        """Models that differ by as much as this one is uncertain. A given one is certain."""
        return repeat(self._model, count)

    def exceedance(
        self, above: ByColumn, given: ByColumn | None = None, *, at: ByColumn | None = None
    ) -> float | Array:
        """The probability of exceeding thresholds in the data's units.

        It is `probability` with ``above`` around every value.

        Parameters
        ----------
        above : dict
            Thresholds by column, all to be exceeded. They may be arrays that broadcast.
        given : dict, optional
            Thresholds known to be exceeded.
        at : dict, optional
            Values of covariates. The answer averages over the training rows for the others.

        Returns
        -------
        float or ndarray
            ``exceedance({"drug": 200}, given={"outpatient": 500})`` is
            P(drug > 200 given outpatient > 500).

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> round(fit.exceedance({"income": 1000, "foodexp": 700}), 2)
        0.27
        """
        return probabilities.exceedance(self._model, above, given, at)

    def expect(
        self,
        function: Callable[[pd.DataFrame], ArrayLike],
        given: ByColumn | None = None,
        *,
        at: ByColumn | None = None,
        rng: Seed = None,
    ) -> float:
        """The mean of any function of the columns, such as the payment under a policy.

        It is simulated, with an error that is usually near 0.1%. It warns if the error may pass
        1%, as it does when the mean is infinite. For the error of the fit itself, see `bootstrap`.

        Parameters
        ----------
        function : function
            From a DataFrame of rows, with the columns that `simulate` gives, to one number for
            each row. A row's number must not depend on the other rows, since they are drawn with
            unequal weights.
        given : dict, optional
            Conditions by column. It may also hold covariates, as `at` does.
        at : dict, optional
            Values of covariates. The answer averages over the training rows for the others.
        rng : int or numpy Generator, optional

        Examples
        --------
        >>> import lancopula as lc
        >>> from scipy import stats
        >>> joint = lc.family("gumbel", 1.5).with_margins(stats.lognorm(1), stats.gamma(2))
        >>> round(joint.expect(lambda rows: (rows.x + rows.y - 5).clip(0, 10), rng=0), 2)
        0.59
        """
        return expectation.expect(self._model, function, given, at, generator(rng))

    def risk(
        self,
        weights: ByColumn | ArrayLike,
        q: ArrayLike = 0.99,
        given: ByColumn | None = None,
        rng: Seed = None,
        *,
        at: ByColumn | None = None,
    ) -> pd.DataFrame:
        """Value at risk and expected shortfall of the upper tail of Σ weight × column.

        Parameters
        ----------
        weights : dict or list
            By column. If the columns are gains, negate the weights so that the sum is a loss.
        q : float or list of float
        given : dict, optional
            Conditions, which make the result CoVaR. It may also hold covariates, as `at` does.
        rng : int or numpy Generator, optional
        at : dict, optional
            Values of covariates. The others are drawn from the training rows.

        Returns
        -------
        DataFrame
            By `q`: ``var`` and ``es``, and their simulation errors ``var_error`` and ``es_error``.
            For the far larger error of the fit itself, see `bootstrap`.

        Examples
        --------
        >>> import lancopula as lc
        >>> engel = lc.datasets.load("engel")
        >>> fit = lc.LancasterCopula.fit(engel, family="gumbel", distributions="lognorm")
        >>> fit.risk({"income": 1, "foodexp": -1}, q=0.95, rng=0).round(-2)
                var      es  var_error  es_error
        q
        0.95  800.0  1000.0        0.0       0.0
        """
        return risk.risk(self._model, weights, q, given, at, generator(rng))

    def return_period(
        self,
        levels: ByColumn,
        per_year: float,
        kind: Literal["and", "or", "kendall"] = "and",
        *,
        given: ByColumn | None = None,
        at: ByColumn | None = None,
    ) -> float | Array:
        """The mean number of years between rows that pass the levels.

        Parameters
        ----------
        levels : dict
            By column: a threshold to be exceeded, or a condition, such as ``below(x)`` for a
            drought. They may be arrays that broadcast.
        per_year : float
            The mean number of rows in a year. Rows should be separate events, such as storms. With
            `given`, it counts the rows that meet those conditions.
        kind : {"and", "or", "kendall"}
            Whether all of the levels must be passed, or any. "kendall" counts the rows at which
            the joint distribution function is higher than at `levels`. It lies between the two.
        given : dict, optional
            Conditions by column, as for `probability`.
        at : dict, optional
            Values of covariates. The answer averages over the training rows for the others.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> joint = lc.family("clayton", 2).with_margins(stats.norm(), stats.expon())
        >>> round(joint.return_period({"x": 2, "y": 4}, per_year=12))
        69
        """
        return returns.return_period(self._model, levels, per_year, kind, given, at)

    def return_curve(
        self,
        years: float,
        per_year: float,
        kind: Literal["and", "or", "kendall"] = "and",
        *,
        below: ColumnNames = None,
        at: ByColumn | None = None,
    ) -> pd.DataFrame:
        """The pairs of levels that have a given return period, in a model of two columns.

        Parameters
        ----------
        years : float
        per_year, kind, at
            As for `return_period`. `at` must hold every covariate.
        below : name or list of names, optional
            The columns whose levels are passed downward, as rainfall's is in a drought.

        Returns
        -------
        DataFrame
            Points along the curve, with the two variables as its columns.

        Examples
        --------
        >>> import lancopula as lc
        >>> engel = lc.datasets.load("engel")
        >>> fit = lc.LancasterCopula.fit(engel, family="gumbel", distributions="lognorm")
        >>> curve = fit.return_curve(10, per_year=12)
        >>> list(curve.columns)
        ['income', 'foodexp']
        """
        return returns.return_curve(self._model, years, per_year, kind, below, at)

    def log_density(self, data: TableLike, *, at: ByColumn | None = None) -> pd.Series:
        """The joint log density of each row, in the data's units.

        A discrete column, or a value at a point mass, adds its probability in place of a density.
        An incomplete row gives NaN; or after ``missing="keep"``, the density of the cells it has.

        Parameters
        ----------
        data : DataFrame, dict or array
            For a Dask frame the result is a lazy Dask Series.
        at : dict, optional
            Values of covariates. They hold in every row, in place of any in `data`.

        Examples
        --------
        >>> import lancopula as lc
        >>> engel = lc.datasets.load("engel")
        >>> fit = lc.LancasterCopula.fit(engel, family="gumbel", distributions="lognorm")
        >>> fit.log_density(engel[:2]).round(1).tolist()
        [-13.0, -12.7]
        """
        return lazy.by_row(partial(densities.log_density, self._model, at=at), data)
