import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lancopula as lc
from lancopula.data.sample import read_sample
from lancopula.estimators.ensemble.kernel import kernel_copula
from lancopula.estimators.ensemble.weights import evidence_weights
from lancopula.estimators.table import tabulate
from tests.support import clayton_pair, clayton_pdf, fit, normal_pair, slow, v_pair


def ensemble(data, **options):
    return fit(data, method="ensemble", **options)


@pytest.mark.slow
def test_it_cuts_maxents_error_when_a_family_is_right():
    points = clayton_pair(50_000, 2, 99).to_numpy()
    truth = np.log(clayton_pdf(*points.T, 2))
    errors = [
        [
            np.mean(truth - fit(clayton_pair(1000, 2, seed), method=method).logpdf(points))
            for seed in range(5)
        ]
        for method in ("ensemble", "maxent")
    ]
    assert np.mean(errors[0]) < 0.7 * np.mean(errors[1])


def test_it_falls_back_on_maxent_when_no_family_is_right():
    fitted = ensemble(v_pair(1000))
    assert fitted.mixture[["maxent", "kernel"]].sum() == pytest.approx(1)
    assert "cannot tell whether there is any upper" in fitted.summary().extra_txt


@pytest.mark.parametrize("size", [3000, *slow(40_000)])
@pytest.mark.parametrize("signs", [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_the_far_corner_is_the_familys_and_not_a_grids(signs, size):
    joint = ensemble(clayton_pair(size, 2) * list(signs)).with_margins(stats.norm(), stats.norm())
    turned = joint.copula._mirrored((signs[0] < 0, signs[1] < 0))
    assert turned.cdf(1e-12, 1e-12) / 1e-12 == pytest.approx(2**-0.5, abs=0.06)
    assert joint.logpdf(*np.multiply(signs, -7)) > stats.norm.logpdf(7) - 3


def test_tail_dependence_has_an_interval_and_the_summary_shows_the_weights():
    fitted = ensemble(clayton_pair(5000, 2))
    found, text = fitted.tail_interval(), fitted.summary().as_text()
    assert 0.6 < found.lower.iloc[0] < 2**-0.5 < found.upper.iloc[0] < 0.8
    assert found.support.iloc[0] > 0.95 and found.lower.iloc[1] == 0
    assert fitted.mixture.sum() == pytest.approx(1) and fitted.mixture.is_monotonic_decreasing
    assert f"{fitted.mixture.iloc[0]:.3f}" in text and "any lower tail" not in text
    assert fit(normal_pair(50)).mixture is fit(normal_pair(50)).tail_interval() is None


def test_a_small_sample_cannot_tell():
    assert "cannot tell" in ensemble(normal_pair(80)).summary().extra_txt


def test_weights_are_repeated_rows_and_dask_is_memory():
    data = clayton_pair(300).assign(w=np.arange(300) % 3)
    repeated = ensemble(data.loc[data.index.repeat(data.w), ["x", "y"]])
    pd.testing.assert_series_equal(ensemble(data, weights="w").mixture, repeated.mixture, atol=1e-4)
    data = clayton_pair(12_000)
    found, exact = ensemble(dd.from_pandas(data, 3)), ensemble(data)
    assert found.pdf([0.01, 0.4], [0.02, 0.7]) == pytest.approx(
        exact.pdf([0.01, 0.4], [0.02, 0.7]), 1e-3
    )


def test_rounding_does_not_weaken_it():
    data = pd.DataFrame(stats.norm.ppf(clayton_pair(8000, 2))).round()
    assert ensemble(data).tau == pytest.approx(0.5, abs=0.015)


def test_the_rest_of_the_interface():
    data = clayton_pair(400, 2)
    fitted = ensemble(data)
    assert fitted.bootstrap(19, 0).draws.shape == (19, 18)
    assert fitted.test_fit(99, 0).pvalue > 0.05
    assert lc.compare({"ensemble": fitted, "series": fit(data)}, cv=3).best == "ensemble"
    assert len(fitted.plot_diagnostics().axes) > 5
    with pytest.raises(lc.ArgumentError, match="N does not apply to method='ensemble'"):
        ensemble(data, N=3)


def test_the_kernel_is_the_mean_of_a_normal_law_about_each_row():
    data = v_pair(1000).assign(y=lambda df: df.y + df.x)
    z, points = (
        stats.norm.ppf((data.rank() - 0.5) / 1000),
        np.array([[0, -0.5], [1, 1.2], [-1, -0.6]]),
    )
    normal = stats.multivariate_normal(cov=0.1 * np.corrcoef(z.T))
    expected = normal.pdf(points[:, None] - 0.9**0.5 * z).mean(axis=1) / stats.norm.pdf(
        points
    ).prod(1)
    found = kernel_copula(tabulate(read_sample(data), 192)).pdf(stats.norm.cdf(points))
    assert found == pytest.approx(expected, rel=0.03)


def test_a_mixtures_tail_interval_allows_for_its_shares():
    parts, covered = [lc.family("gumbel", 2.5), lc.family("frank", 3)], []
    for seed in range(8):
        rows = np.vstack([one.rvs(1000, 2 * seed + at) for at, one in enumerate(parts)])
        _, low, high, _ = fit(rows, method="ensemble").tail_interval().loc["upper_tail"]
        covered.append(low <= parts[0].tail_dependence.upper / 2 <= high)
    assert sum(covered) >= 7


def test_of_two_families_that_fit_alike_the_simpler_weighs_more():
    """As with Akaike's weights, a parameter costs a factor of e. maxent is far behind here."""
    logs = np.array([np.zeros(500), np.full(500, 0.2), np.full(500, 0.2)])
    alone, _ = evidence_weights(logs, np.ones(500), np.array([5, 1, 2]))
    assert alone[1] / alone[2] == pytest.approx(np.e)


def test_maxent_pays_for_its_parameters_too():
    logs = np.array([np.full(500, 0.22), np.full(500, 0.2)])
    odds = [
        np.divide(*evidence_weights(logs, np.ones(500), np.array([count, 1]))[0])
        for count in (5, 7)
    ]
    assert np.log(odds[0] / odds[1]) == pytest.approx(2 * 0.8)


def test_the_kernel_is_never_narrower_than_its_grid():
    """Across a ridge of no width it is a normal law about one step wide, 10.8 / 127."""
    kernel = kernel_copula(tabulate(read_sample(normal_pair(20_000, 0.99999)), 400))
    x, y = stats.norm.ppf(kernel.rvs(20_000, rng=0)).T
    assert stats.iqr(x - y, scale="normal") / 2**0.5 == pytest.approx(10.8 / 127, rel=0.25)
    assert stats.iqr(x - y, scale="normal") / 2**0.5 > 10.8 / 127


def test_a_mixtures_tail_interval_counts_weights_as_rows():
    parts = clayton_pair(150, 3), 1 - clayton_pair(150, 1.5, 1)[["y", "x"]].to_numpy()
    table = pd.DataFrame(np.vstack([*parts, stats.norm.cdf(normal_pair(100, -0.6))]))
    counts = 2 + np.arange(400) % 2
    weighted = ensemble(table, weights=counts).tail_interval()
    repeated = ensemble(table.loc[table.index.repeat(counts)]).tail_interval()
    assert weighted.to_numpy() == pytest.approx(repeated.to_numpy(), abs=0.003)
