"""The distribution of one column given a box for each row: its quantiles, mean and masses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lancopula.answers.boxes import values_at
from lancopula.answers.checks import warn_of_heavy_tail
from lancopula.answers.dependence import MixedDependence
from lancopula.answers.model import Conditional, JointModel
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, Indices, blocks, counted_blocks, interior
from lancopula.data.codings import LabelCoding
from lancopula.marginals.marginal import MOST_ATOMS, Atoms

# A mean is the trapezoid rule over the quantiles at these normal scores, which converges
# geometrically for a smooth distribution.
_SCORES = np.linspace(-7.5, 7.5, 201)
# If the outer unit of those scores adds this share, the tail is too heavy for the rule.
_UNSETTLED = 2e-3
# So many quantiles are found at a time, which bounds the memory.
_BLOCK_POINTS = 2**17


@dataclass(frozen=True)
class Predictand:
    """The column that is predicted. Each box lies under the row of covariates of its own number."""

    model: JointModel
    conditional: Conditional
    boxes: Boxes
    column: int

    def _quantiles(self, levels: Array) -> Iterator[tuple[Array, Array]]:
        """For some rows at a time: the quantiles, and the marginal's chance of lying below each."""
        for part in counted_blocks(len(self.boxes), _BLOCK_POINTS // len(levels), "rows"):
            rows = np.repeat(np.arange(part.start, part.stop), len(levels))
            boxes = self.boxes.take(rows)
            upper = boxes.upper[self.column]
            p = np.resize(levels, len(rows))
            from_end = np.where(upper, 1 - p, p)
            (found,) = self.conditional.dependence.quantiles(boxes, [self.column], from_end[None])
            found = np.where((p > 0) & (p < 1), interior(found), found)
            values = values_at(self.conditional.marginals[self.column].take(rows), upper, found)
            yield values.reshape(-1, len(levels)), np.where(upper, 1 - found, found)

    def quantiles(self, levels: Array) -> Array:
        values, chances = zip(*self._quantiles(levels), strict=True)
        # The sample's own distribution stops at its ends, as the manual says.
        if not self.model.marginals[self.column].is_empirical:
            u = np.concatenate(chances)
            self.model.checks.warn_if_too_rare(u.min(), self.column, upper=False)
            self.model.checks.warn_if_too_rare(1 - u.max(), self.column, upper=True)
        return np.vstack(values)

    def typical(self, levels: Array) -> Array:
        """The quantiles; or for labels with no order, the likeliest."""
        coding = self.model.variables.codings.get(self.model.names[self.column])
        if isinstance(coding, LabelCoding) and coding.is_nominal:
            return coding.codes[self.chances(coding.codes).argmax(axis=1), None]
        return self.quantiles(levels)

    def chances(self, values: Array) -> Array:
        """Of each of a discrete column's values, with one array row for each box."""
        found = []
        for part in counted_blocks(len(self.boxes), _BLOCK_POINTS // len(values), "rows"):
            rows = np.arange(part.start, part.stop)
            marginal = self.conditional.marginals[self.column].take(rows)
            masses = self._masses(rows, marginal.atoms_at(values))
            found.append(masses / masses.sum(axis=1, keepdims=True))
        return np.vstack(found)

    def _masses(self, rows: Indices, atoms: Atoms) -> Array:
        """Of these boxes with the column at each of its values, with shape (rows, values)."""
        column = self.column
        shape = len(atoms.values), len(rows)
        _, mass, below, above = (np.broadcast_to(one, shape).T for one in atoms)
        boxes = self.boxes.take(np.repeat(rows, len(atoms.values)))
        start = np.where(boxes.upper[column], above.ravel(), below.ravel())
        ends = np.clip([start, start + mass.ravel()], boxes.low[column], boxes.high[column])
        return self.conditional.dependence.mass(boxes.with_side(column, *ends)).reshape(mass.shape)

    def means(self) -> Array:
        summed = self._discrete_means()
        if summed is not None:
            return summed
        means, outer, spread = self._moments()
        if (outer > _UNSETTLED * spread).any():
            warn_of_heavy_tail(self.model.names[self.column], "mean")
        return means

    def _moments(self) -> Array:
        """In each row: the mean, the outer scores' part in the mean deviation, and all of that."""
        dependence = self.conditional.dependence
        if isinstance(dependence, MixedDependence):
            return self._mixed_moments(dependence)
        weights = scipy.special.softmax(-(_SCORES**2) / 2)
        outer = weights * (np.abs(_SCORES) > _SCORES[-1] - 1)
        found = []
        for values, _ in self._quantiles(scipy.special.ndtr(_SCORES)):
            deviations = np.abs(values - values[:, len(_SCORES) // 2, None])
            found.append([values @ weights, deviations @ outer, deviations @ weights])
        return np.hstack(found)

    def _mixed_moments(self, dependence: MixedDependence) -> Array:
        """A mixture's mean is the mean of its parts' means, which need no search."""
        sums = np.zeros((3, len(self.boxes)))
        totals = np.zeros(len(self.boxes))
        for component, rows, weights in dependence.components(self.boxes):
            weights = weights * component.mass(self.boxes.take(rows))
            rows = rows[weights > 0]
            weights = weights[weights > 0]
            if not len(rows):
                continue
            marginals = [marginal.take(rows) for marginal in self.conditional.marginals]
            conditional = replace(self.conditional, marginals=marginals, dependence=component)
            part = replace(self, conditional=conditional, boxes=self.boxes.take(rows))
            sums[:, rows] += weights * part._moments()
            totals[rows] += weights
        return sums / totals

    def _discrete_means(self) -> Array | None:
        """Exact sums over the column's values, if it has few enough."""
        column = self.column
        dependence = self.conditional.dependence
        means = []
        for part in blocks(len(self.boxes), _BLOCK_POINTS // MOST_ATOMS * 4):
            rows = np.arange(part.start, part.stop)
            atoms = self.conditional.marginals[column].take(rows).atoms()
            if atoms is None or len(atoms.values) > dependence.most_atoms:
                return None
            chances = self._masses(rows, atoms)
            values = np.broadcast_to(atoms.values.T, chances.shape)
            means.append(np.average(values, axis=1, weights=chances))
        return np.concatenate(means)
