"""What every estimator is, and what it gives back: a small core, and optional capabilities."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.cube import MultivariateCopula
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.core.types import Names, Order
from lancopula.core.wald import normal_interval
from lancopula.data.sample import Sample
from lancopula.estimators.sums import Products

Model = TypeVar("Model", bound=Copula | MultivariateCopula, covariant=True)


@dataclass(frozen=True)
class RowTerms:
    """Some parameters' errors, to first order, as means over rows; one array row for each.

    `moved(column, u)` gives the same terms with that column's pseudo-observations replaced by
    `u`. It is None if the terms do not depend on ranks. `rounded` holds the same rows, if
    the terms see them more coarsely. For terms of the values themselves, `by_value(column)` gives
    their derivatives in that column's values.
    """

    at_rows: Array
    moved: Callable[[int, Array], Array] | None
    rounded: Sample | None = None
    by_value: Callable[[int], Array] | None = None


@dataclass(frozen=True)
class FitCheck:
    """How far a fit leaves some sample moments unexplained, and how a refit would follow them.

    residual = features - expected - jacobian (drivers - anchor)

    A refit moves the model's `features` by `jacobian` times the change in the `drivers`.
    `expected` are the fit's own features, by default their means over samples from it. `anchor` are
    the drivers behind them, by default the data's. If `selects`, a refit keeps only the drivers up
    to the order that LSCV chooses. Every refit has the features marked in `matched` exactly.
    """

    features: Products
    drivers: Products
    jacobian: Array
    expected: Array | None = None
    anchor: Array | None = None
    selects: bool = False
    symbol: str = "theta"
    matched: np.ndarray | None = None


@dataclass(frozen=True)
class Parameters:
    """A copula's estimated parameters, with their labels.

    `unreliable` are the positions whose normal intervals fail, and `shapes` those of positive,
    unbounded parameters, which are nearer normal on the log scale.
    `nulls` are the values that tests are against, with NaN where none makes sense; by default 0.
    """

    labels: list[str]
    values: Array
    unreliable: Sequence[int] = ()
    shapes: Sequence[int] = ()
    nulls: Array | float = 0.0

    def normal_bounds(self, errors: Array, alpha: float) -> Array:
        """Wald's interval for each parameter, on the log scale for a shape."""
        values = self.values
        shapes = list(self.shapes)
        bounds = normal_interval(values, errors, alpha)
        logs = normal_interval(np.log(values[shapes]), errors[shapes] / values[shapes], alpha)
        with np.errstate(over="ignore"):
            bounds[shapes] = np.exp(logs)
        return bounds


@dataclass(frozen=True)
class Description:
    """What was fitted and how: in a few words, and as rows for the summary's header."""

    title: str
    short_name: str
    rows: list[tuple[str, str]]
    tail_remedy: str = "Try method='ensemble', which can have tail dependence."


class Estimate(ABC, Generic[Model]):
    """The core of every fitted model, in two columns or more."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def copula(self) -> Model: ...

    @property
    def parameters(self) -> Parameters:
        return Parameters([], np.zeros(0))

    def labelled_parameters(self, names: Names) -> dict[str, float]:
        """What the bootstrap reports of this copula, whose columns have these names."""
        return dict(zip(self.parameters.labels, self.parameters.values, strict=True))

    @abstractmethod
    def refit(self, sample: Sample, reselect: bool) -> Self:
        """The same model on other rows. With `reselect`, its order or structure is chosen again."""

    def refit_resample(self, sample: Sample, reselect: bool) -> Self:
        """The same, on rows drawn with replacement from its own."""
        return self.refit(sample, reselect)

    @property
    def has_order(self) -> bool:
        """Whether the model has an order N, which the bootstrap can choose again."""
        return True

    @property
    def is_parametric(self) -> bool:
        """Whether named families carry the copula to where the data do not reach."""
        return self.kind == "family"

    @property
    def weighs_tails(self) -> bool:
        """Whether the fit has weighed the evidence for tail dependence."""
        return self.kind == "ensemble"

    @property
    def target(self) -> int | None:
        """The column that the model was built to predict."""
        return None

    def held_out_copula(self, training: Sample) -> Copula | Model:
        """The scored copula of the same model on other rows, with its choices made again."""
        return self.refit(training, reselect=True).scored(training)

    @property
    @abstractmethod
    def description(self) -> Description: ...

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        """For some rows of `error_sample`."""
        return iter(())

    @property
    def degrees_of_freedom(self) -> float:
        return float(len(self.parameters.labels))

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """Of columns that take only so many values each, which can tell fewer parameters apart."""
        if np.isinf(levels).any():
            return self.degrees_of_freedom
        free_cells = math.prod(levels) - sum(levels) + len(levels) - 1
        return float(min(self.degrees_of_freedom, free_cells))

    def error_sample(self, sample: Sample) -> Sample:
        """The rows, in the coordinates that the parameters are means in."""
        return sample

    def scored(self, sample: Sample) -> Copula | Model:
        """The copula that likelihoods are taken from, under which no row is impossible."""
        return self.copula

    def notes(self, sample: Sample) -> list[Diagnostic]:
        """What the user should know about this fit, and what to do about it."""
        return []

    def warnings(self, sample: Sample) -> list[Diagnostic]:
        """Reasons not to rely on this fit. They are warnings at the call, and notes too."""
        return []


AnyEstimate: TypeAlias = Estimate[Copula | MultivariateCopula]


class PairEstimate(Estimate[Copula]):
    """A fit to two columns, which can be tested. `theta` is the sample's θ̂."""

    theta: Array

    @property
    def has_order(self) -> bool:
        return isinstance(self, Ordered)

    def held_out_copula(self, training: Sample) -> Copula:
        reselect = isinstance(self, Ordered) and self.order_chosen
        return self.refit(training, reselect).scored(training)

    @abstractmethod
    def fit_check(self) -> FitCheck: ...


class Ordered(ABC):
    """A capability: the model has an order. `lscv` is the criterion at each, if LSCV was used."""

    lscv: Array | None

    @property
    @abstractmethod
    def order(self) -> Order: ...

    @property
    @abstractmethod
    def order_chosen(self) -> bool: ...


class MeansOfProducts(ABC):
    """A capability: the parameters are sample means, and so resample with no refit."""

    @property
    @abstractmethod
    def products(self) -> Products | None:
        """The rank products that they are the means of."""


class QuickResampling(ABC):
    """A capability: a way to the parameters of a resample that is quicker than `refit`."""

    @abstractmethod
    def resampled(self, sample: Sample, weights: Array) -> Array | None:
        """The parameters for each row of `weights`, or None if this fit has no such way."""


class Estimator(Protocol):
    """A dataclass of one method's own keywords, which checks them before any data are read."""

    # Where another keyword would be refused: "x does not apply {context}".
    context: ClassVar[str]

    def fit(self, sample: Sample) -> PairEstimate: ...
