import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import lancopula as lc
from lancopula.data.sample import read_sample
from lancopula.estimators.products import legendre_products
from lancopula.inference.pair_bootstrap import resampled_means
from tests.support import clayton_pair, fit, normal_pair


@pytest.mark.parametrize(
    ("decimals", "options"),
    [
        (9, {"N": (2, 2)}),
        (0, {"N": (2, 2)}),
        (9, {"margins": "normal", "N": 1}),
        (9, {"margins": "normal", "N": 2, "scores": "data"}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_covariance_matches_the_jackknife(decimals, options):
    data = normal_pair(400, 0.7).round(decimals)
    left_out = np.array([fit(data.drop(index=row), **options).params for row in data.index])
    expected = np.atleast_2d(np.cov(left_out.T, bias=True) * 399)
    fitted = fit(data, **options)
    assert fitted.bse.to_numpy() == pytest.approx(np.sqrt(expected.diagonal()), rel=0.12)
    assert fitted.cov_params().to_numpy() == pytest.approx(expected, abs=0.22 * expected.max())


def test_tables_follow_from_the_estimates_and_errors():
    fitted = fit(clayton_pair(300), N=(2, 2))
    assert list(fitted.params.index) == ["theta[1,1]", "theta[1,2]", "theta[2,1]", "theta[2,2]"]
    bounds = stats.norm(fitted.params, fitted.bse).interval(0.9)
    assert fitted.conf_int(0.1).to_numpy() == pytest.approx(np.transpose(bounds))
    assert fitted.pvalues.to_numpy() == pytest.approx(stats.chi2.sf(fitted.tvalues**2, 1))


@pytest.mark.parametrize("size", [300, 60_000])
@pytest.mark.parametrize("decimals", [0, 9])
def test_sample_rank_correlations_match_scipy(size, decimals):
    data = normal_pair(size).round(decimals)
    expected = [
        measure(data.x, data.y).statistic for measure in (stats.spearmanr, stats.kendalltau)
    ]
    assert fit(data).dependence()["sample"].to_numpy() == pytest.approx(expected)


@pytest.mark.slow
def test_intervals_cover():
    truth, covered = lc.family("gaussian", 0.5), []
    values = np.r_[truth.standardize(2).coefficients.to_numpy().ravel(), truth.rho_s, 1 / 3]
    for seed in range(300):
        fitted = fit(truth.rvs(300, seed), N=(2, 2))
        low, high = np.vstack([fitted.conf_int(), fitted.dependence()[["lower", "upper"]]]).T
        covered.append((low < values) & (values < high))
    assert np.mean(covered, axis=0) == pytest.approx(0.945, abs=0.035)


@pytest.mark.slow
def test_bootstrap_covers_higher_orders_of_an_unbounded_basis():
    covered, rho = [], 0.5 ** np.arange(1, 4)
    for seed in range(60):
        fitted = fit(lc.family("downton", 0.5).rvs(300, seed), margins="exponential", N=3)
        low, high = fitted.bootstrap(99, seed).conf_int().to_numpy()[:3].T
        covered.append((low < rho) & (rho < high))
    assert np.mean(covered, axis=0).min() > 0.82


def test_a_resample_as_weights_equals_a_refit_to_its_rows():
    data = normal_pair(80).round(1)
    counts = np.random.default_rng(0).multinomial(80, np.full(80, 1 / 80), 3).astype(float)
    found = resampled_means(read_sample(data), legendre_products(3), counts)
    for means, row in zip(found, counts, strict=True):
        assert means == pytest.approx(fit(data.loc[data.index.repeat(row)], N=(3, 3)).params)


@pytest.mark.parametrize("options", [{"N": (2, 2)}, {"method": "maxent"}, {"family": "gaussian"}])
def test_bootstrap_agrees_with_the_asymptotic_errors_and_repeats(options):
    data = normal_pair(400)
    fitted = fit(data, **options)
    result = fitted.bootstrap(300, 1)
    expected = pd.concat([fitted.bse, fitted.dependence()["std_err"]])
    assert result.bse.to_numpy() == pytest.approx(expected.to_numpy(), rel=0.2)
    assert "300 draws" in repr(result)
    reordered = fit(data[::-1], **options)
    assert np.allclose(fitted.bootstrap(19, 2).draws, reordered.bootstrap(19, 2).draws, atol=1e-5)


@pytest.mark.parametrize("options", [{"N": (3, 3)}, {"method": "maxent", "N": 1}], ids=str)
@pytest.mark.slow
def test_bands_are_as_wide_as_fits_to_fresh_samples_vary(options):
    fits = [fit(normal_pair(500, 0.3, seed), **options) for seed in range(150)]
    result = fits[0].bootstrap(149, 0, progress=False)
    for name in ("pdf", "cdf"):
        values = [getattr(fitted, name)(0.3, 0.7) for fitted in fits]
        low, high = getattr(result, f"{name}_band")(0.3, 0.7, alpha=0.1)
        assert low < values[0] < high
        assert high - low == pytest.approx(3.29 * np.std(values), rel=0.3)


def test_reselecting_leaves_the_last_term_out_of_some_draws():
    fitted = fit(normal_pair(300), margins="normal")
    kept, chosen = (fitted.bootstrap(49, 0, reselect=again).draws for again in (False, True))
    last = f"rho[{fitted.N}]"
    assert kept[last].all() and not chosen[last].all()
    assert chosen["rho[1]"].to_numpy() == pytest.approx(kept["rho[1]"])


def test_blocks_allow_for_serial_dependence():
    # Two independent AR(1) series with coefficient a inflate the variance by (1 + a²) / (1 - a²).
    fitted = fit(signal.lfilter([1], [1, -0.8], normal_pair(3000, 0), axis=0), N=(1, 1))
    plain, blocked = (fitted.bootstrap(199, 0, block=size).bse["rho_s"] for size in (None, 50))
    assert blocked / plain == pytest.approx((1.64 / 0.36) ** 0.5, rel=0.25)


def test_the_progress_bar_waits_and_can_be_switched_off(monkeypatch, capsys):
    fitted = fit(normal_pair(100))
    monkeypatch.setattr("lancopula.core.progress._DELAY_SECONDS", 1000)
    fitted.bootstrap(19)
    assert not capsys.readouterr().err
    monkeypatch.setattr("lancopula.core.progress._DELAY_SECONDS", 0)
    monkeypatch.setattr("lancopula.core.progress._REDRAW_SECONDS", 0)
    fitted.bootstrap(19, progress=False)
    assert not capsys.readouterr().err
    fitted.bootstrap(19)
    assert "resampling" in capsys.readouterr().err


def test_intervals_that_cannot_be_trusted_warn_at_the_call():
    fitted = fit(normal_pair(300), margins="normal", N=3)
    for call in (fitted.conf_int, lambda: fitted.pvalues):
        with pytest.warns(lc.LancopulaWarning, match=r"of 'rho\[2\]', 'rho\[3\]' cannot"):
            call()


def test_on_the_values_and_a_known_margin_the_error_is_that_of_a_plain_mean():
    table = normal_pair(2000)
    model = fit(table, margins=stats.norm(), N=1, scores="data")
    assert model.bse.item() == pytest.approx(stats.sem(table.x * table.y), rel=1e-3)


def test_on_the_values_of_residuals_the_error_is_that_of_a_partial_correlation():
    age = np.linspace(-2, 2, 20_000)
    table = normal_pair(len(age), 0.5) + np.outer(age, [1, -2])
    model = lc.LancasterCopula.from_formula(
        "x + y ~ age", table.assign(age=age), margins="normal", N=1, scores="data"
    )
    assert model.bse.item() == pytest.approx((1 - 0.5**2) / np.sqrt(len(age)), rel=0.05)
