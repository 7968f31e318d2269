"""The answers know nothing of the number of columns: here three, joined by a Gaussian copula."""

import numpy as np
import pytest
from scipy import special, stats

from lancopula.answers import draws, predictions, probabilities
from lancopula.answers.setting import Setting
from lancopula.data.sample import read_sample
from lancopula.distributions.columns import Columns

COV = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]])


class Normal:
    """For boxes whose sides are points or start at an end, and draws given points."""

    def _scores(self, boxes):
        return np.where(boxes.upper, -1, 1), special.ndtri(boxes.far).clip(-9, 9)

    def mass(self, boxes):
        found = []
        for signs, z, point in zip(
            *(part.T for part in (*self._scores(boxes), boxes.point)), strict=True
        ):
            joint = stats.multivariate_normal(cov=COV * np.outer(signs, signs))
            found.append(1 if point.any() or (z > 3).all() else joint.cdf(z))
        return np.array(found)

    def under(self, rows):
        return self

    def draws(self, rows, rng):
        return special.ndtr(np.linalg.cholesky(COV) @ rng.standard_normal((3, len(rows))))

    def quantiles(self, boxes, order, p):
        known = [at for at in range(3) if at not in order]
        root = np.linalg.cholesky(COV[np.ix_(*[[*known, *order]] * 2)])
        values = np.multiply(*self._scores(boxes))[known]
        seen = np.linalg.solve(root[: len(known), : len(known)], values)
        return special.ndtr(root[len(known) :] @ np.vstack([seen, special.ndtri(p)]))


@pytest.fixture(scope="module")
def setting():
    z = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    return Setting(Normal(), Columns.of(read_sample({"a": z, "b": z, "c": z}, pair=False)), len(z))


def test_predicting_one_column_from_two(setting):
    expected = COV[1, ::2] @ np.linalg.solve(COV[::2, ::2], [1, -0.5])
    found = predictions.predict(setting, {"a": 1, "c": -0.5}, 0.5, None)
    assert found.item() == pytest.approx(expected, abs=1e-3)


def test_drawing_two_columns_given_one(setting):
    drawn = draws.simulate(setting, 20_000, {"b": 1.5}, np.random.default_rng(0))
    assert drawn.mean().to_numpy() == pytest.approx(1.5 * COV[1], abs=0.02)


def test_an_orthant(setting):
    expected = 1 / 8 + np.arcsin([0.5, 0.2, -0.3]).sum() / (4 * np.pi)
    found = probabilities.exceedance(setting, {"a": 0, "b": 0}, {"c": 0}, None)
    assert found == pytest.approx(2 * expected, abs=1e-3)
