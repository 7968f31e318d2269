"""What every estimator takes, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from lancopula.arguments import refuse_unused
from lancopula.copulas.base import Copula
from lancopula.copulas.series import TruncatedSeries
from lancopula.data.sample import Sample
from lancopula.estimation.scores import make_scorer
from lancopula.estimation.sums import Products
from lancopula.margins.base import Margin
from lancopula.margins.basis import Basis
from lancopula.margins.classical import LEGENDRE
from lancopula.numerics import Array, Indices, blocks


def legendre_products(order: int) -> Products:
    return Products((LEGENDRE, LEGENDRE), (order, order))


# Every fit reports these sample coefficients.
THETA = legendre_products(6)


@dataclass(frozen=True)
class Options:
    """The keywords of a fit that concern the estimator, with their defaults."""

    margins: Any = "auto"
    N: Any = "auto"
    max_order: Any = None
    cv: Any = None
    scores: Any = "ranks"
    family: Any = None
    fixed: Any = None
    rotation: Any = 0

    def allow_only(self, context: str, *names: str) -> None:
        """Refuse any other keyword that is not at its default."""
        for field in fields(self):
            value = getattr(self, field.name)
            at_default = isinstance(value, type(field.default)) and value == field.default
            refuse_unused(context, **{field.name: not at_default and field.name not in names})


@dataclass(frozen=True)
class RowTerms:
    """Some parameters' errors, to first order, as means over rows; one array row for each.

    `moved(column, u)` gives the same terms with that column's pseudo-observations replaced by
    `u`. It is None if the terms do not depend on ranks. `rounded` holds the same rows, if
    the terms see them more coarsely.
    """

    at_rows: Array
    moved: Callable[[int, Array], Array] | None
    rounded: Sample | None = None


@dataclass(frozen=True)
class FitCheck:
    """How far a fit leaves some sample moments unexplained, and how a refit would follow them.

    A refit moves the model's `features` by `slope` times the change in the `drivers`. `expected`
    are the fit's own features, by default their means over samples from it. `anchor` are the
    drivers behind them, by default the data's. If `selects`, a refit keeps only the drivers up to
    the order that LSCV chooses. Every refit has the features marked in `matched` exactly.
    """

    features: Products
    drivers: Products
    slope: Array
    expected: Array | None = None
    anchor: Array | None = None
    selects: bool = False
    symbol: str = "theta"
    matched: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(ABC):
    """A fitted model. Its fields are plain data, and are what a saved file holds."""

    kind: ClassVar[str]
    title: ClassVar[str]
    tail_remedy: ClassVar[str] = "Try method='maxent', or a copula with tail dependence."
    theta: Array

    @classmethod
    @abstractmethod
    def check(cls, options: Options) -> None:
        """Refuse what can be refused before any data are read."""

    @classmethod
    @abstractmethod
    def fit(cls, sample: Sample, options: Options) -> Self: ...

    @abstractmethod
    def refit(self, sample: Sample, reselect: bool) -> Self:
        """The same model on other rows, with its order kept or chosen again."""

    @property
    @abstractmethod
    def copula(self) -> Copula: ...

    def scored(self, sample: Sample) -> Copula:
        """The copula that likelihoods are taken from, under which no row is impossible."""
        return self.copula

    @property
    @abstractmethod
    def labels(self) -> list[str]: ...

    @property
    @abstractmethod
    def values(self) -> Array:
        """The parameters, in the order of `labels`."""

    @abstractmethod
    def row_terms(self, sample: Sample) -> Iterator[RowTerms]: ...

    @abstractmethod
    def fit_check(self) -> FitCheck: ...

    @abstractmethod
    def description(self) -> list[tuple[str, str]]:
        """What was fitted and how, as rows of the summary's header."""

    @abstractmethod
    def notes(self, sample: Sample) -> list[str]:
        """What the user should know about this fit, and what to do about it."""

    def doubts(self, sample: Sample) -> list[str]:
        """Reasons not to rely on this fit. They are warnings at the call, and notes too."""
        return []

    @abstractmethod
    def short_name(self) -> str: ...

    @property
    def degrees_of_freedom(self) -> float:
        return float(len(self.values))

    @property
    def doubtful(self) -> Any:
        """Marks the parameters whose normal intervals cannot be trusted."""
        return np.zeros(len(self.values), bool)

    @property
    def shapes(self) -> list[int]:
        """The positions of the parameters that are positive and have no upper bound."""
        return []

    @property
    def products(self) -> Products | None:
        """The rank products whose means are the parameters, if they are such means."""
        return None

    @property
    def order(self) -> Any:
        return None

    @property
    def selects_order(self) -> bool:
        """Whether the data chose the order."""
        return False

    @property
    def reference_margins(self) -> tuple[Margin, Margin] | None:
        return None

    @property
    def diagonal_bases(self) -> Any:
        return None

    @property
    def rho(self) -> Array | None:
        return None

    @property
    def criterion(self) -> Array | None:
        """LSCV at each order from 0."""
        return None

    @property
    def exponent(self) -> Array | None:
        return None

    def series(self, sample: Sample) -> TruncatedSeries | None:
        return None


def product_indices(products: Products) -> Indices:
    """The (n, k) of each of the flattened products."""
    if products.diagonal:
        return np.repeat(np.arange(1, products.orders[0] + 1)[:, None], 2, axis=1)
    return np.indices(products.orders).reshape(2, -1).T + 1


def product_labels(products: Products, symbol: str = "theta") -> list[str]:
    pairs = product_indices(products)
    return [f"rho[{n}]" if products.diagonal else f"{symbol}[{n},{k}]" for n, k in pairs]


def product_terms(sample: Sample, bases: tuple[Basis, ...], indices: Indices) -> Iterator[RowTerms]:
    """Row terms for means of products of rank scores; `indices` has one column for each basis."""
    orders = indices.max(axis=0, initial=0)
    tables = [
        make_scorer(basis, order, ranks)(codes)
        for basis, order, ranks, codes in zip(
            bases, orders, sample.ranks, sample.rows.codes, strict=True
        )
    ]
    for part in blocks(len(indices), 2**21 // len(sample.rows)):
        factors = [table[chosen] for table, chosen in zip(tables, indices[part].T, strict=True)]

        def moved(column: int, u: Array, part: slice = part, factors: Any = factors) -> Array:
            result = bases[column].scores(u, orders[column])[indices[part, column]]
            for other in (*factors[:column], *factors[column + 1 :]):
                result *= other
            return result

        yield RowTerms(np.prod(factors, axis=0), moved)
