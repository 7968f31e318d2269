"""The shared line search and what is built on it, against closed forms."""

from unittest.mock import Mock

import numpy as np
import pytest

from lancopula.core.optimize import backtrack, curvature_errors, damped_newton, maximize
from lancopula.core.penalised import LinearPredictor, PenalisedLikelihood
from lancopula.core.stacking import stacking_shares


def parabola(peak):
    """It is 0 at the start, and at least that up to twice the peak."""
    return lambda length: (length * (2 * peak - length), f"at {length}")


@pytest.mark.parametrize(
    ("peak", "shrink", "length"), [(3, 0.5, 1), (0.5, 0.5, 1), (0.1, 0.5, 0.125), (0.3, 0.4, 0.4)]
)
def test_backtracking_takes_the_longest_step_that_does_not_lose(peak, shrink, length):
    step = backtrack(parabola(peak), 0, 10, shrink)
    assert step == (length, length * (2 * peak - length), f"at {float(length)}")


def test_backtracking_gives_up_after_its_tries():
    assert backtrack(parabola(0.1), 0, 3) is None
    assert backtrack(parabola(0.1), 0, 4).length == 0.125


@pytest.mark.parametrize("undefined", [np.nan, -np.inf])
def test_backtracking_retreats_from_where_the_objective_is_undefined(undefined):
    assert backtrack(lambda length: (undefined if length > 0.3 else 1, None), 0, 9).length == 0.25


@pytest.mark.parametrize("start", [0.5, 3.0, -40.0])
def test_damped_newton_converges_where_full_steps_diverge(start):
    # On -sqrt(1 + x²), a full Newton step goes from x to -x³.
    def line_from(x):
        def line(length):
            trial = x - length * x * (1 + x * x)
            return -np.hypot(1, trial), trial

        return line

    value = -np.hypot(1, start)
    found = damped_newton(line_from, start, value, most_steps=50, tries=30, tolerance=1e-14)
    assert found == pytest.approx(0, abs=1e-7)


def test_damped_newton_stays_put_if_no_step_gains():
    found = damped_newton(lambda _: parabola(-1), "start", 0, most_steps=5, tries=5, tolerance=1e-9)
    assert found == "start"


@pytest.mark.parametrize("highest_mean", [10, 1])
def test_maximize_finds_the_weighted_normal_estimates(highest_mean):
    rng = np.random.default_rng(0)
    x = rng.normal(2, 3, 500)
    weights = rng.uniform(0.5, 2, 500)

    def logs(point):
        return -point[1] - ((x - point[0]) / np.exp(point[1])) ** 2 / 2

    bounds = np.array([[-10, highest_mean], [-5, 5]], float)
    peak = maximize(logs, weights, np.zeros(2), bounds, 1e-9)
    mean = min(np.average(x, weights=weights), highest_mean)
    deviation = np.average((x - mean) ** 2, weights=weights) ** 0.5
    assert peak.point == pytest.approx([mean, np.log(deviation)], abs=1e-4)
    assert peak.loglik == pytest.approx(-weights.sum() * (np.log(deviation) + 0.5))


def test_curvature_errors_are_those_of_a_quadratic():
    information = np.array([[4.0, 1.0], [1.0, 2.0]])
    errors = curvature_errors(lambda x: -x @ information @ x / 2, np.zeros(2), np.full(2, 1e-3))
    assert errors == pytest.approx(np.linalg.inv(information).diagonal() ** 0.5)


def test_a_penalised_normal_likelihood_is_ridge_regression():
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(400, 3))
    y = matrix @ [1, -2, 0.5] + rng.normal(size=400)
    design = LinearPredictor(matrix, np.array([-1, 0, 0]))
    problem = PenalisedLikelihood([design], np.ones(400), lambda at: -((y - at[0]) ** 2) / 2)
    fit = problem.solve(np.zeros(3), np.array([50.0]), tune=False)
    covariance = np.linalg.inv(matrix.T @ matrix + np.diag([0, 50, 50]))
    assert fit.converged
    assert fit.coefficients == pytest.approx(covariance @ matrix.T @ y, rel=1e-4)
    assert fit.edf == pytest.approx((covariance @ matrix.T @ matrix).diagonal(), rel=1e-4)


def test_stacking_two_coins_matches_the_share_of_heads():
    coins = np.array([[0.2, 0.8], [0.9, 0.1]])
    assert stacking_shares(coins, np.array([41.0, 59.0])) == pytest.approx([0.7, 0.3], abs=1e-5)
    assert stacking_shares(coins, np.array([95.0, 5.0])).tolist() == [0, 1]


@pytest.mark.parametrize("error", [RuntimeError, ValueError, np.linalg.LinAlgError])
def test_stacking_survives_each_way_that_an_old_nnls_fails(error, monkeypatch):
    monkeypatch.setattr("scipy.optimize.nnls", Mock(side_effect=error))
    coins = np.array([[0.2, 0.8], [0.9, 0.1]])
    assert stacking_shares(coins, np.array([41.0, 59.0])) == pytest.approx([0.7, 0.3], abs=1e-5)
