import numpy as np
import pytest
from scipy import optimize, stats

import lancopula as lc
from tests.support import fit, normal_pair, slow


@pytest.mark.parametrize(
    ("name", "truth", "fixed", "method"),
    [
        ("gaussian", {"r": -0.6}, None, "pseudo-likelihood"),
        ("downton", {"rho": 0.7}, None, "pseudo-likelihood"),
        ("gamma", {"alpha": 2, "beta": 2, "lam": 0.6}, {"alpha": "beta"}, "pseudo-likelihood"),
        ("gamma", {"alpha": 3, "beta": 1, "lam": 0.8}, None, "pseudo-likelihood"),
        ("beta", {"a": 1, "b": 2}, None, "minimum distance"),
        ("convolution", {"base": "gamma", "a": 1, "b": 2}, None, "minimum distance"),
        ("convolution", {"base": "normal", "a": 2, "b": 1}, {"base": "normal"}, "likelihood"),
        ("convolution", {"base": "hyperbolic", "a": 1, "b": 1}, {"base": "hyperbolic"}, "likel"),
    ],
)
@pytest.mark.slow
def test_parameters_are_recovered(name, truth, fixed, method):
    fitted = fit(lc.family(name, **truth).rvs(4000, 0), family=name, fixed=fixed)
    for label, estimate in fitted.params.items():
        assert abs(estimate - truth[label]) < 3 * fitted.bse[label] < 1.2 * abs(truth[label])
    assert method in fitted.summary().as_text()
    assert fitted.pdf(0.3, 0.4) == fitted.family.pdf(0.3, 0.4)


@pytest.mark.parametrize("fixed", [{"beta": "alpha"}, {"beta": "alpha", "alpha": 2}])
def test_shapes_may_be_tied_in_either_direction(fixed):
    data = lc.family("gamma", 2, 2, 0.6).rvs(500, 0)
    found = fit(data, family="gamma", fixed=fixed).family
    assert found.alpha == found.beta == fixed.get("alpha", pytest.approx(2, abs=1.5))
    assert found.lam == pytest.approx(0.6, abs=0.1)


def test_intervals_of_shapes_stay_positive():
    fitted = fit(lc.family("gamma", 3, 3, 0.6).rvs(200, 3), family="gamma", fixed={"alpha": "beta"})
    (beta, lam), (beta_error, lam_error), z = fitted.params, fitted.bse, stats.norm.interval(0.95)
    expected = [beta * np.exp(np.multiply(z, beta_error / beta)), lam + np.multiply(z, lam_error)]
    assert fitted.conf_int().to_numpy() == pytest.approx(np.array(expected))
    assert beta + z[0] * beta_error < 0


def test_gaussian_fit_and_its_error_match_theory():
    data = normal_pair(5000)
    z = stats.norm.ppf((data.rank() - 0.5) / 5000)
    best = optimize.minimize_scalar(
        lambda r: -stats.multivariate_normal(cov=[[1, r], [r, 1]]).logpdf(z).sum(), bounds=(0, 0.9)
    )
    fitted = fit(data, family="gaussian")
    assert fitted.params["r"] == pytest.approx(best.x, abs=1e-4)
    assert fitted.llf == pytest.approx(-best.fun - stats.norm.logpdf(z).sum(), abs=1e-3)
    # With known margins the error would be smaller by a factor of sqrt(1 + r²).
    assert fitted.bse["r"] == pytest.approx((1 - best.x**2) / np.sqrt(5000), rel=0.05)


def test_coarse_rounding_does_not_weaken_the_estimate():
    fitted = fit(normal_pair(20_000, 0.7).round(), family="gaussian")
    assert fitted.params["r"] == pytest.approx(0.7, abs=0.015)


def test_an_estimate_on_the_boundary_warns_with_a_remedy_that_works():
    data = normal_pair(500, -0.5)
    with pytest.warns(lc.LancopulaWarning, match="boundary.*rotation=90"):
        stuck = fit(data, family="downton")
    assert stuck.params["rho"] == 0
    assert "rho *" in stuck.summary().as_text()
    assert fit(data, family="downton", rotation=90).rho_s == pytest.approx(-0.45, abs=0.1)
    with pytest.warns(lc.LancopulaWarning, match="boundary.*rotation=90"):
        fit(normal_pair(500), family="beta")


@pytest.mark.parametrize("degrees", [90, *slow(180, 270)])
@pytest.mark.parametrize(
    "truth", [("beta", 2, 5), ("downton", 0.6), ("convolution", "gamma", 1, 2)]
)
def test_turning_the_data_and_the_family_together_changes_nothing(truth, degrees):
    draws = turned = lc.family(*truth).rvs(500, 2)
    for _ in range(degrees // 90):
        turned = np.column_stack([-turned[:, 1], turned[:, 0]])
    plain, found = fit(draws, family=truth[0]), fit(turned, family=truth[0], rotation=degrees)
    for name in ("params", "bse", "llf"):
        assert np.allclose(getattr(found, name), getattr(plain, name), rtol=1e-3)
