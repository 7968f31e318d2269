"""Which parameters of a response family follow the covariates, and the likelihood that gives."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.penalised import LinearPredictor, PenalisedLikelihood, predictors, spread_over
from lancopula.data.records import Records, Regressors
from lancopula.data.smooths import smooth_names
from lancopula.marginals.regressions.family import Predictor, ResponseFamily, linear_start


@dataclass(frozen=True, eq=False)
class Specification:
    """`follow` marks the family's predictors that are regressed. Each other is one constant."""

    family: ResponseFamily
    regressors: Regressors
    follow: tuple[bool, ...]

    @cached_property
    def _offsets(self) -> np.ndarray:
        return self.regressors.offsets & self.family.takes_offset

    @cached_property
    def used(self) -> np.ndarray:
        """Marks the design's columns that have a coefficient."""
        if self.family.has_intercept:
            return ~self._offsets
        return ~self._offsets & (np.array(self.regressors.labels) != "Intercept")

    @cached_property
    def sizes(self) -> list[int]:
        """The number of coefficients in each predictor."""
        return [int(self.used.sum()) if follows else 1 for follows in self.follow]

    @property
    def parts(self) -> list[tuple[Predictor, bool]]:
        return list(zip(self.family.predictors, self.follow, strict=True))

    @cached_property
    def coefficients(self) -> list[tuple[str, Predictor, bool]]:
        """Each coefficient's label, its predictor, and whether that follows the covariates."""
        terms = np.array(self.regressors.labels)[self.used].tolist()
        found = []
        for position, (one, follows) in enumerate(self.parts):
            if not follows:
                labels = [f"{one.name}_Intercept" if one.role == "zeros" else one.name]
            elif position == 0:
                labels = terms
            else:
                labels = [_prefix(one) + term for term in terms]
            found += [(label, one, follows) for label in labels]
        return found

    @property
    def smooths(self) -> list[str]:
        """For each coefficient, the smooth that it is part of, or else empty text."""
        terms = np.array(self.regressors.labels)[self.used].tolist()
        found = []
        for position, (one, follows) in enumerate(self.parts):
            prefix = _prefix(one) if position else ""
            found += [name and prefix + name for name in smooth_names(terms)] if follows else [""]
        return found

    def designs(self, matrix: Array) -> list[LinearPredictor]:
        groups = self.regressors.groups[self.used]
        n_smooths = self.regressors.groups.max() + 1
        constant = LinearPredictor(np.ones((len(matrix), 1)), np.array([-1]))
        designs = []
        for follows, earlier in zip(self.follow, np.cumsum(self.follow) - 1, strict=True):
            # Each predictor's smooths have penalties of their own.
            own = np.where(groups < 0, -1, groups + n_smooths * earlier)
            designs.append(LinearPredictor(matrix[:, self.used], own) if follows else constant)
        return designs

    def offset(self, matrix: Array) -> Array:
        """With one array row for each predictor. Only the main one has an offset."""
        return np.eye(len(self.follow))[:, :1] * matrix[:, self._offsets].sum(axis=1)

    def linear_predictors(self, matrix: Array, coefficients: Array) -> Array:
        return predictors(self.designs(matrix), coefficients) + self.offset(matrix)

    def likelihood(self, records: Records) -> PenalisedLikelihood:
        offset = self.offset(records.matrix)
        return PenalisedLikelihood(
            self.designs(records.matrix),
            records.weights,
            lambda at: self.family.loglik(records, at + offset),
            lambda at: self.family.derivatives(records, at + offset),
        )

    def scores(self, records: Records, coefficients: Array) -> Array:
        """Each row's score, with one array row for each coefficient."""
        at = self.linear_predictors(records.matrix, coefficients)
        return spread_over(self.designs(records.matrix), self.family.derivatives(records, at).score)

    def start(self, records: Records) -> Array:
        # The curved columns of a smooth start at 0.
        straight = self.used & (self.regressors.groups < 0)
        plain = replace(records, matrix=records.matrix[:, straight])
        firsts = self.family.start(plain, self.offset(records.matrix)[0])
        parts = []
        for follows, first in zip(self.follow, firsts, strict=True):
            if not follows:
                parts.append(np.ravel(first)[:1])
                continue
            if not np.ndim(first) and first:
                first = linear_start(np.full(len(plain.values), first), plain)
            part = np.zeros(self.used.sum())
            part[straight[self.used]] = first
            parts.append(part)
        return np.concatenate(parts)


def _prefix(predictor: Predictor) -> str:
    """What starts the labels of any predictor but the main one."""
    return f"log_{predictor.name}_" if predictor.logged else f"{predictor.name}_"
