"""Continuous outcomes: any scipy family as a regression, and zero-or-amount."""

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.data.censoring import ABOVE
from lancopula.data.ranks import rank
from lancopula.marginals.maximum_likelihood import maximum_likelihood, shape_names
from lancopula.marginals.regressions.family import Form, Predictor, glm, linear_start
from lancopula.marginals.regressions.zero_inflated import Kind, RowLaws, ScipyRows, WithZeros
from lancopula.data.records import Records

AMOUNTS = ("gamma", "lognorm")


class Continuous(Form):
    """Covariates multiply a positive variable, as in an accelerated failure time model.

    They shift any other, as in a Tobit model. `unit` is then the size of its spread.
    """

    is_discrete = False

    def __init__(self, kind: Kind, unit: float) -> None:
        if kind.b < np.inf or kind.a not in (0, -np.inf):
            raise DataError(
                f"{kind.name!r} has bounds of its own, so it cannot take covariates or censored "
                "rows. Use a family such as 'weibull_min', 'lognorm', 'gamma', 'fisk' or 'norm'."
            )
        self.kind, self.name, self.unit, self._positive = kind, kind.name, unit, kind.a == 0
        self.link = "log of the scale" if self._positive else "location"
        names = shape_names(kind)
        shapes: list[Predictor] = []
        for name in names:
            signed = not np.isnan(
                kind.support(**{key: -0.1 if key == name else 2 for key in names})[0]
            )
            role = "spread" if self._positive and not shapes else "shape"
            shapes.append(Predictor(name, role, logged=not signed))
        located = Predictor("loc", "mean", unit=unit), Predictor("scale", "spread", logged=True)
        self.predictors = (
            *([Predictor("scale", "mean", logged=True)] if self._positive else located),
            *shapes,
        )

    def laws(self, predictors: Array) -> RowLaws:
        pairs = zip(self.predictors, predictors, strict=True)
        return ScipyRows(
            self.kind,
            {
                one.name: np.asarray(np.exp(np.minimum(row, 700)) if one.logged else one.unit * row)
                for one, row in pairs
            },
        )

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        values = records.values
        if (
            self._positive
            and (odd := (values < 0) | (values == 0) & (records.censored != ABOVE)).any()
        ):
            raise DataError(
                f"{self.name!r} is for positive values, and it holds {values[odd][0]:g}. For an "
                "amount that is often 0, use 'two-part'."
            )
        records = records.take(values > 0) if self._positive else records
        linear = np.log(records.values) if self._positive else records.values / self.unit
        coefficients = linear_start(linear, records)
        rest = linear - records.matrix @ coefficients
        ranks = rank(np.exp(rest) if self._positive else rest, records.weights)[0]
        plain = maximum_likelihood(self.kind, ranks, {"loc": 0.0} if self._positive else {})
        *shapes, loc, scale = plain.arguments.values()
        shift = np.log(scale) if self._positive else loc
        others = zip(
            self.predictors[1:], [*[scale * self.unit] * (not self._positive), *shapes], strict=True
        )
        return [
            linear_start(linear + shift, records),
            *(np.log(value) if one.logged else value for one, value in others),
        ]


class TwoPart(Form):
    """A logistic regression for being positive, and a gamma or lognormal one for the amount."""

    is_discrete = False

    def __init__(self, amount: str) -> None:
        self.amount, self._gamma = amount, amount == "gamma"
        self.name = f"two-part {'gamma' if self._gamma else 'lognormal'}"
        self.link = f"log of the {'mean' if self._gamma else 'median'} amount"
        self.predictors = (
            Predictor("", "mean"),
            Predictor("positive", "mean"),
            Predictor("shape" if self._gamma else "sigma", "spread", logged=True),
        )

    def laws(self, predictors: Array) -> RowLaws:
        size, shape = np.exp(np.minimum(predictors[::2], 700))
        arguments = (
            {"a": shape, "scale": size / shape} if self._gamma else {"s": shape, "scale": size}
        )
        return WithZeros(
            ScipyRows(getattr(scipy.stats, self.amount), arguments), np.asarray(-predictors[1])
        )

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        values = records.values
        if values.min() != 0 or len(np.unique(values)) < 4:
            raise DataError(
                f"'two-part' is for zeros and varied positive amounts, and it runs from "
                f"{values.min():g} to {values.max():g}. With no zeros, use 'gamma' or 'lognorm'."
            )
        amounts = records.take(values > 0)
        logs = np.log(amounts.values)
        rest = logs - amounts.matrix @ linear_start(logs, amounts)
        shift = np.log(np.mean(np.exp(rest))) if self._gamma else 0
        shape = 0.5 / max(shift, 1e-6) if self._gamma else max(rest.std(), 1e-6)
        return [
            linear_start(logs + shift, amounts),
            glm("Binomial", (values > 0).astype(float), records),
            np.log(shape),
        ]
