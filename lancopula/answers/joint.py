"""JointDistribution: any copula, joined to one distribution for each column."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.conditions import above, below
from lancopula.answers.densities import row_logs
from lancopula.answers.dependence import Dependence
from lancopula.answers.draws import unconditional_draws
from lancopula.answers.margins import join_margins
from lancopula.answers.members import Answers
from lancopula.answers.model import Conditional, JointModel
from lancopula.answers.probabilities import chance, checked_chance
from lancopula.bases.functions import MAX_ORDER
from lancopula.bases.polynomials import BasisPair
from lancopula.core.arguments import Seed, floats, generator, listing, refuse_unused, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, complete, interior
from lancopula.core.points import Points, labelled, table_of_points
from lancopula.core.progress import shows_progress
from lancopula.core.types import ByColumn, ColumnNames, Label, Names, Values
from lancopula.data import frames
from lancopula.data.codings import Coding, encoded
from lancopula.data.intervals import Intervals
from lancopula.marginals.fitted import FittedDistribution
from lancopula.marginals.marginal import Marginal


class Joinable(Protocol):
    """What a joint distribution needs of any copula. One that has no names has two columns."""

    @property
    def _names(self) -> Names | None: ...
    def _dependence(self, marginals: Sequence[Marginal]) -> Dependence: ...


class _Bivariate(Protocol):
    """What a Copula adds."""

    @property
    def _bases(self) -> BasisPair | None: ...
    @property
    def _survival(self) -> _Bivariate: ...
    def cdf(self, u: Array, v: Array) -> Values: ...


@shows_progress
class JointDistribution(Answers):
    """A copula and one distribution for each column. It has every answer that a fit has.

    Make one with ``copula.with_margins(...)``, or take a fit's own as ``fit.joint``. Points are
    given as (x, y), or as one array or table of shape (k, columns). A category is given by its
    label, or by the number that `rvs` gives for it.

    Attributes
    ----------
    copula
        Any copula, a fit included.
    margins : tuple
        The distributions: scipy's, or those of a fit.
    names : tuple
        The names of the columns, by which the answers know them.

    Examples
    --------
    >>> import lancopula as lc
    >>> from scipy import stats
    >>> margins = stats.lognorm(1), stats.gamma(2)
    >>> joint = lc.family("gumbel", 1.5).with_margins(*margins, names=["loss", "cost"])
    >>> round(joint.exceedance({"loss": 5}, given={"cost": 5}), 3)
    0.496
    """

    def __init__(
        self,
        copula: Joinable,
        x: object,
        y: object = None,
        *others: object,
        names: ColumnNames = None,
    ) -> None:
        self.copula = copula
        self.margins = (x,) if y is None and not others else (x, y, *others)
        fit = copula._model if isinstance(copula, Answers) else None
        self.names = _read_names(names, copula._names or ("x", "y"), len(self.margins))
        # A table of points is read by position if nobody has named the columns.
        self._point_names = None if names is None and copula._names is None else self.names
        marginals = join_margins(self.margins, self.names, fit.variables if fit else None)
        totals = [one._sample.total for one in self.margins if isinstance(one, FittedDistribution)]
        model = JointModel(copula._dependence(marginals.each), marginals, np.inf, weighs_tails=True)
        if fit:
            model = replace(fit, dependence=model.dependence, marginals=marginals)
        self._model = replace(model, total=min([model.total, *totals]))

    @classmethod
    def _of_fit(cls, fit: Joinable, margins: Sequence[object], model: JointModel) -> Self:
        joint = cls.__new__(cls)
        joint.copula = fit
        joint.margins = tuple(margins)
        joint.names = joint._point_names = model.names
        joint._model = model
        return joint

    def _plausible_models(self, count: int, rng: np.random.Generator) -> Iterator[JointModel]:
        if isinstance(self.copula, Answers) and self.copula._model is self._model:
            return self.copula._plausible_models(count, rng)
        return super()._plausible_models(count, rng)

    def __repr__(self) -> str:
        names = [one.name.removesuffix(", as given") for one in self._model.marginals]
        names = [name.removesuffix(", fitted") for name in names]
        return f"<{self.copula!r} with margins {', '.join(names[:-1])} and {names[-1]}>"

    @cached_property
    def _pair(self) -> _Bivariate | None:
        """The copula, if it is one bivariate copula under margins that have no covariates."""
        is_plain = hasattr(type(self.copula), "_survival") and not self._model.variables.covariates
        return cast(_Bivariate, self.copula) if is_plain else None

    def _encoded(self, x: ArrayLike, y: ArrayLike | None) -> tuple[ArrayLike, ArrayLike | None]:
        """The points, with any labels of categories as numbers."""
        codings = self._model.variables.codings
        if y is not None:
            return _as_codes(x, codings, self.names[0]), _as_codes(y, codings, self.names[1])
        if codings and isinstance(x, pd.DataFrame):
            labelled = [name for name, dtype in x.dtypes.items() if dtype.kind not in "iuf"]
            return encoded(x, {name: codings[name] for name in labelled if name in codings}), None
        return x, None

    def _evaluate(
        self, x: ArrayLike, y: ArrayLike | None, function: Callable[[Array], Array]
    ) -> Values:
        """`function` sees the complete points, in an array of shape (columns, k)."""
        x, y = self._encoded(x, y)
        if len(self.names) == 2:
            points = Points.parse(x, y, self._point_names)
            values = np.array(np.broadcast_arrays(points.u, points.v))
            index = points.pandas_index
        else:
            refuse_unused("to more than two columns. Give one array of points", y=y is not None)
            table, index = table_of_points(x, self.names, len(self.names))
            values = np.moveaxis(table, -1, 0)
        flat = values.reshape(len(values), -1)
        known = complete(flat)
        result = np.full(len(known), np.nan)
        result[known] = function(flat if known.all() else flat[:, known])
        return labelled(result.reshape(values.shape[1:]), index)

    def logpdf(
        self, x: ArrayLike, y: ArrayLike | None = None, *, at: ByColumn | None = None
    ) -> Values:
        """The log of the joint density. A discrete margin adds its probability in its place.

        Under covariates, `at` must give every one.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> joint = lc.family("clayton", 2).with_margins(stats.norm(), stats.expon())
        >>> round(joint.logpdf(0, 1), 3)
        -1.628
        """
        conditional = self._in_one_row(at)
        return self._evaluate(x, y, partial(self._logs, conditional))

    def _in_one_row(self, at: object) -> Conditional:
        if self._model.variables.covariates:
            self._model.marginals.in_one_row(self._model.read_covariates(at))
        return self._model.conditional(None, at)

    def _logs(self, conditional: Conditional, values: Array) -> Array:
        return row_logs(self._model, conditional, Intervals(values, values))

    def pdf(
        self, x: ArrayLike, y: ArrayLike | None = None, *, at: ByColumn | None = None
    ) -> Values:
        """The joint density; see `logpdf`.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> joint = lc.family("clayton", 2).with_margins(stats.norm(), stats.expon())
        >>> round(float(joint.pdf(0, 1)), 3)
        0.196
        """
        return np.exp(self.logpdf(x, y, at=at))

    def pmf(
        self, x: ArrayLike, y: ArrayLike | None = None, *, at: ByColumn | None = None
    ) -> Values:
        """P(X = x, Y = y), which is 0 unless every margin has a mass at its value.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> counts = lc.family("clayton", 2).with_margins(stats.poisson(1), stats.poisson(2))
        >>> round(counts.pmf(0, 0), 3)
        0.128
        """
        conditional = self._in_one_row(at)

        def masses(values: Array) -> Array:
            has_mass = np.ones(values.shape[1], bool)
            for marginal, own in zip(conditional.marginals, values, strict=True):
                if not marginal.is_discrete:
                    has_mass &= marginal.mass(own) > 0
            result = np.zeros(len(has_mass))
            result[has_mass] = np.exp(self._logs(conditional, values[:, has_mass]))
            return result

        return self._evaluate(x, y, masses)

    def cdf(
        self, x: ArrayLike, y: ArrayLike | None = None, *, at: ByColumn | None = None
    ) -> Values:
        """P(X ≤ x, Y ≤ y). Covariates that `at` leaves out are averaged over.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> joint = lc.family("clayton", 2).with_margins(stats.norm(), stats.expon())
        >>> round(joint.cdf(0, 1), 3)
        0.426
        """
        return self._orthant(x, y, at, upper=False)

    def sf(self, x: ArrayLike, y: ArrayLike | None = None, *, at: ByColumn | None = None) -> Values:
        """P(X > x, Y > y); see `cdf`.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> joint = lc.family("clayton", 2).with_margins(stats.norm(), stats.expon())
        >>> round(joint.sf(0, 1), 3)
        0.294
        """
        return self._orthant(x, y, at, upper=True)

    def _orthant(self, x: ArrayLike, y: ArrayLike | None, at: object, upper: bool) -> Values:
        self._model.variables.require_order(self.names, "a distribution function")
        # A fitted distribution reaches only as far as its sample, so the answer must be checked.
        is_fitted = any(isinstance(margin, FittedDistribution) for margin in self.margins)
        if self._pair is None or at is not None or is_fitted:
            conditional = self._model.conditional(None, at)
            side = above if upper else below

            def chances(values: Array) -> Array:
                event = list(map(side, values))
                if is_fitted:
                    return checked_chance(self._model, conditional, event)
                return chance(conditional, event)

            return self._evaluate(x, y, chances)
        # The copula's own function is quicker, most of all on a grid.
        points = Points.parse(*self._encoded(x, y), self._point_names)
        first, second = self._model.marginals
        if upper:
            found = self._pair._survival.cdf(first.sf(points.u), second.sf(points.v))
        else:
            found = self._pair.cdf(first.cdf(points.u), second.cdf(points.v))
        return points.label(np.asarray(found))

    def rvs(self, size: int, rng: Seed = None, *, at: ByColumn | None = None) -> Array:
        """Draws, as an array of shape (size, columns). For a labelled table, use `simulate`.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> joint = lc.family("clayton", 2).with_margins(stats.norm(), stats.expon())
        >>> joint.rvs(100, rng=0).shape
        (100, 2)
        """
        size = whole_number("size", size)
        columns = unconditional_draws(self._model.conditional(None, at), size, generator(rng))
        for column, values in enumerate(columns):
            self._model.checks.warn_if_censored(column, values, "simulation")
        return np.column_stack(columns)

    def functions(self, x: ArrayLike, y: ArrayLike, order: int) -> tuple[Array, Array]:
        """The bi-orthonormal functions, with E[P_n(X) Q_k(Y)] = ρ_n if n = k and 0 otherwise.

        Parameters
        ----------
        x, y : array_like
            Where to evaluate P and Q. Their shapes need not agree.
        order : int

        Returns
        -------
        P, Q : ndarray
            The shapes of `x` and `y`, with a last axis for n = 0 ... order. For a fitted series
            these are its basis, and the identity holds as far as the repair leaves it.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> joint = lc.family("gaussian", 0.5).with_margins(stats.norm(), stats.norm())
        >>> of_x, of_y = joint.functions([0.0, 1.0], [0.0, 2.0], order=2)
        >>> of_x.shape
        (2, 3)
        """
        order = whole_number("order", order, 0, MAX_ORDER)
        bases = self._pair and self._pair._bases
        if not bases:
            raise ArgumentError(
                "This copula is not a diagonal series, so it has no bi-orthonormal functions. "
                "Use a family, or a fit with margins such as 'normal' and no covariates."
            )
        if any(marginal.values is not None for marginal in self._model.marginals):
            raise ArgumentError("The bi-orthonormal functions need two continuous margins.")
        tables = []
        for basis, marginal, given in zip(bases, self._model.marginals, (x, y), strict=True):
            values = floats("The points", given)
            u = marginal.cdf(values.ravel())
            upper = u > 0.5
            reference = np.empty(len(u))
            reference[upper] = basis.isf(interior(marginal.sf(values.ravel()[upper])))
            reference[~upper] = basis.ppf(interior(u[~upper]))
            tables.append(basis.expand(reference, order).T.reshape(*values.shape, order + 1))
        return tables[0], tables[1]


def _as_codes(values: ArrayLike, codings: Mapping[Label, Coding], name: Label) -> ArrayLike:
    if name not in codings:
        return values
    is_pandas = isinstance(values, pd.Series | pd.Categorical)
    if pd.api.types.is_numeric_dtype(values if is_pandas else np.asarray(values)):
        return values
    codes = codings[name].encode_array(values, name)
    return pd.Series(codes, values.index) if isinstance(values, pd.Series) else codes


def _read_names(given: ColumnNames, default: Names, count: int) -> Names:
    if count != len(default):
        raise ArgumentError(
            f"This copula has {len(default)} columns, so it needs {len(default)} margins, "
            f"one to an argument. It was given {count}."
        )
    names = default if given is None else frames.as_names("names", given)
    if len(set(names)) != count or len(names) != count:
        raise ArgumentError(f"names must give {count} different names; got {listing(names)}.")
    return tuple(names)
