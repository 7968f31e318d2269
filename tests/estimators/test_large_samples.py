"""The quicker routes for many rows give what the plain ones give."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lancopula as lc
from lancopula.core import threads
from lancopula.data.bins import Bins
from lancopula.estimators import rough_sums
from tests.support import clayton_pair, clayton_pdf, fit, legendre, rank_scores

ROWS = 210_000


@pytest.mark.parametrize("decimals", [2, 15], ids=["tied", "untied"])
def test_coefficients_are_the_means_of_the_products(decimals):
    data = clayton_pair(ROWS).round(decimals)
    first, second = (rank_scores(data[name], legendre, 3) for name in data)
    assert fit(data, N=(3, 3)).params.to_numpy() == pytest.approx(
        (first @ second.T / ROWS).ravel(), abs=1e-8
    )


def test_the_second_thread_can_be_turned_off_and_changes_no_digit(monkeypatch):
    data = clayton_pair(ROWS)
    monkeypatch.setenv("LANCOPULA_NUM_THREADS", "2")
    both = fit(data, margins="normal").params
    monkeypatch.setenv("LANCOPULA_NUM_THREADS", "1")
    monkeypatch.setattr(threads, "ThreadPoolExecutor", None)
    assert fit(data, margins="normal").params.equals(both)


def test_maxent_from_a_table_is_far_nearer_the_exact_fit_than_that_is_to_the_truth(monkeypatch):
    data, points = clayton_pair(ROWS), clayton_pair(5000, seed=1).to_numpy()
    rough = fit(data, method="maxent").logpdf(points)
    monkeypatch.setattr(rough_sums, "_LEAST_ROWS", 2 * ROWS)
    exact = fit(data, method="maxent").logpdf(points)
    error = exact - np.log(clayton_pdf(*points.T, 1))
    assert np.abs(rough - exact).mean() < 0.1 * np.abs(error).mean()


@pytest.mark.parametrize(("centre", "scale"), [(0, 1), (1e9, 1e-3), (0, 1e300), (-5, 1e-15)])
def test_bins_agree_with_searchsorted(centre, scale):
    values = np.r_[centre + scale * np.random.default_rng(0).standard_normal(20_000), centre, -0.0]
    cuts = np.unique(np.r_[values[::7], centre])
    expected = cuts.searchsorted(values) + cuts.searchsorted(values, "right") - 1
    assert np.array_equal(Bins(cuts)(values), expected.clip(0, 2 * len(cuts) - 2))


def test_a_varying_copula_chooses_on_some_rows_and_is_fitted_to_all():
    rng = np.random.default_rng(0)
    age = rng.random(45_000)
    r = np.tanh(0.2 + 0.6 * age)
    x, noise = rng.normal(size=(2, len(age)))
    y = r * x + np.sqrt(1 - r**2) * noise
    table = pd.DataFrame({"x": x, "y": y, "age": age})
    model = lc.VaryingCopula.from_formula("x + y ~ 1", table, "age", family="gaussian")
    x, y = stats.norm.ppf((stats.rankdata([x, y], axis=1) - 0.5) / len(age))

    def minus_loglik(coefficients):
        r = np.tanh(coefficients[0] + coefficients[1] * age)
        return -stats.norm.logpdf(y, r * x, np.sqrt(1 - r**2)).mean()

    best = optimize.minimize(minus_loglik, [0, 0]).x
    # A fit to the third of the rows that it chooses on would be about 1.4 errors away.
    assert (abs(model.params - best) < 0.25 * model.bse).all()
