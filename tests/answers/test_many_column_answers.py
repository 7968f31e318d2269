"""The answers know nothing of the number of columns: here three, joined by a Gaussian copula."""

import numpy as np
import pytest
from scipy import special, stats

from lancopula.answers.answers import Answers
from lancopula.data.sample import read_sample
from lancopula.distributions.columns import Columns

COV = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]])


class Normal:
    def survival(self, points):
        limits = -special.ndtri(points).clip(-9, 9)
        return np.reshape(stats.multivariate_normal(cov=COV).cdf(limits.T), points.shape[:0:-1]).T

    def draws(self, size, rng):
        return special.ndtr(np.linalg.cholesky(COV) @ rng.standard_normal((3, size)))

    def complete(self, known, rows, p):
        order = [*known, *(at for at in range(3) if at not in known)]
        root, count = np.linalg.cholesky(COV[np.ix_(order, order)]), len(known)
        seen = np.linalg.solve(root[:count, :count], special.ndtri(rows.low))
        return special.ndtr(root[count:] @ np.vstack([seen, special.ndtri(p)]))


@pytest.fixture(scope="module")
def answers():
    z = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    return Answers(Normal(), Columns.of(read_sample({"a": z, "b": z, "c": z}, pair=False)))


def test_predicting_one_column_from_two(answers):
    expected = COV[1, ::2] @ np.linalg.solve(COV[::2, ::2], [1, -0.5])
    assert answers.predict({"a": 1, "c": -0.5}, 0.5, None).item() == pytest.approx(
        expected, abs=1e-3
    )


def test_drawing_two_columns_given_one(answers):
    drawn = answers.simulate(20_000, {"b": 1.5}, np.random.default_rng(0))
    assert drawn.mean().to_numpy() == pytest.approx(1.5 * COV[1], abs=0.02)


def test_an_orthant(answers):
    expected = 1 / 8 + np.arcsin([0.5, 0.2, -0.3]).sum() / (4 * np.pi)
    found = answers.exceedance({"a": 0, "b": 0}, {"c": 0}, None)
    assert found == pytest.approx(2 * expected, abs=1e-3)
