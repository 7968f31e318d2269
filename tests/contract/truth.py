"""The population behind every case of the contract: Gaussian dependence under known margins.

Nothing here calls lancopula, except to name a distribution. Rows are quasi-random, so a few hundred
of them pin a fit much closer to the truth than a random sample would.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import lancopula as lc

GRADES = pd.CategoricalDtype(["poor", "fair", "good", "best"], ordered=True)
CORRELATION = 0.45
EFFECT = 0.4


class Kind(NamedTuple):
    """`values` takes a standard normal score and the covariate's effect."""

    distribution: object
    values: Callable
    is_discrete: bool = False


def logistic(z, shift):
    return special.log_ndtr(z) - special.log_ndtr(-z) + shift


def counts(z, shift):
    return stats.poisson.ppf(special.ndtr(z), 2 * np.exp(shift))


def positive_counts(z, shift):
    mean = 2 * np.exp(shift)
    return stats.poisson.isf(special.ndtr(-z) * -np.expm1(-mean), mean)


def lifetimes(z, shift):
    return np.exp(shift) * (-special.log_ndtr(-z)) ** 0.5


def amounts(z, shift):
    """0 with log odds -1 - shift, and otherwise lognormal."""
    beyond = special.ndtr(-z) / special.expit(1 + shift)
    return np.where(beyond < 1, np.exp(shift - 0.5 * special.ndtri(np.minimum(beyond, 1))), 0)


KINDS = {
    "continuous": Kind("empirical", lambda z, shift: z + shift),
    "tied": Kind("empirical", lambda z, shift: np.round(4 * (z + shift)) / 4),
    "fitted": Kind("logistic", logistic),
    "positive": Kind("lognorm", lambda z, shift: np.exp(0.4 * z + shift)),
    "tails": Kind(lc.tails(upper=0.85, lower=0.15), logistic),
    "count": Kind("poisson", counts, True),
    "binary": Kind("binary", lambda z, shift: 1.0 * (logistic(z, shift) > 0.3), True),
    "ordered": Kind(
        "ordinal", lambda z, shift: np.digitize(logistic(z, shift), [-1, 0.2, 1.5]), True
    ),
    "two-part": Kind("two-part", amounts),
    # Under covariates it is a Weibull regression, and otherwise Kaplan-Meier.
    "censored": Kind("weibull_min", lifetimes),
    # The same between visits, and otherwise Turnbull.
    "visits": Kind("weibull_min", lifetimes),
    "truncated": Kind("truncated-poisson", positive_counts, True),
}


class Population(NamedTuple):
    """The columns' distributions follow t if `adjusted`, and their correlation does if `varies`."""

    kind: str
    columns: str
    adjusted: bool
    varies: bool

    def correlation(self, t):
        return np.tanh(np.arctanh(CORRELATION) + (0.4 * t if self.varies else 0 * t))

    def values(self, scores, t):
        return KINDS[self.kind].values(scores, EFFECT * t if self.adjusted else 0 * t)

    def rows(self, power, seed, t=None, known=None):
        """2^power rows, as numbers. `known` fixes the values of all columns but the last.

        The columns `length` and `luck` are spare uniforms, for censoring and weights.
        """
        cube = stats.qmc.Sobol(len(self.columns) + 3, seed=seed).random_base2(power).T
        noise = special.ndtri(cube[: len(self.columns)])
        t = 2 * cube[-3] - 1 if t is None else np.full(2**power, t)
        r = self.correlation(t)
        scores = []
        table = {}
        for earlier, name in enumerate(self.columns):
            # One more of some equally correlated normals, given the earlier ones.
            slope = r / (1 + (earlier - 1) * r)
            score = slope * sum(scores) + np.sqrt(1 - earlier * r * slope) * noise[earlier]
            if known and name in known and not KINDS[self.kind].is_discrete:
                score = np.full(len(t), self._score_of(known[name], t[0]))
            scores.append(score)
            table[name] = self.values(score, t)
        table = pd.DataFrame({**table, "t": t, "length": cube[-2], "luck": cube[-1]})
        if known and KINDS[self.kind].is_discrete:
            return table[(table[list(known)] == pd.Series(known)).all(axis=1)]
        return table

    def _score_of(self, value, t):
        grid = np.linspace(-4, 4, 8001)
        gaps = np.abs(self.values(grid, np.full(len(grid), t)) - value)
        return grid[gaps == gaps.min()].mean()

    def sample(self, power=9, seed=1):
        """A table as a user would have it, with labels, booleans and censoring flags."""
        table = self.rows(power, seed)
        # Half of the rows are followed to the end, so that Kaplan-Meier reaches 1.
        end = np.where(table["length"] < 0.5, 0.2 + 2.5 * table["length"], np.inf)
        for name in self.columns:
            if self.kind == "censored":
                table[f"{name}_seen"] = table[name] <= end
                table[name] = np.minimum(table[name], end)
            elif self.kind == "visits":
                gap = np.where(table["length"] < 0.5, 1 / 4, 1 / 8)
                table[name] = np.floor(table[name] / gap) * gap
                table[f"{name}_end"] = table[name] + gap
            elif self.kind == "ordered":
                table[name] = pd.Categorical.from_codes(table[name], dtype=GRADES)
            elif self.kind == "binary":
                table[name] = table[name] > 0
        return table.assign(weight=1 + np.floor(3 * table["luck"])).drop(columns=["length", "luck"])


def as_numbers(values):
    """A column or table of answers, with grades as their places and booleans as 0 and 1."""
    if isinstance(values, pd.DataFrame):
        return values.apply(as_numbers)
    is_graded = isinstance(values.dtype, pd.CategoricalDtype)
    return (values.cat.codes if is_graded else values).astype(float)
