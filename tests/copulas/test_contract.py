"""What every copula must do, whatever made it. Add each new family or estimator to COPULAS."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lancopula as lc
from lancopula.copulas.knots import Knots
from tests.support import CLASSICAL, FGM, clayton_pair, fit, normal_pair, v_pair

COPULAS = {
    "gaussian": partial(lc.family, "gaussian", 0.5),
    "gaussian, strong": partial(lc.family, "gaussian", -0.95),
    "downton": partial(lc.family, "downton", 0.25),
    "kibble, strong": partial(lc.family, "gamma", 0.5, 0.5, 0.95),
    "gamma": partial(lc.family, "gamma", 4, 1.5, 0.8),
    "beta": partial(lc.family, "beta", 2, 3),
    "beta, small": partial(lc.family, "beta", 0.5, 0.7),
    "normal sum": partial(lc.family, "convolution", "normal", 1, 2),
    "gamma sum": partial(lc.family, "convolution", "gamma", 2, 3),
    "gamma sum without (A1)": partial(lc.family, "convolution", "gamma", 1.5, 0.8),
    "hyperbolic sum": partial(lc.family, "convolution", "hyperbolic", 1, 2),
    "turned 90": lambda: lc.family("gamma", 3, 1, 0.6).rotate(90),
    "turned 180": lambda: lc.family("downton", 0.5).rotate(180),
    "turned 270": lambda: lc.family("beta", 2, 3).rotate(270),
    **{name: partial(lc.family, name, *parameters) for name, parameters in CLASSICAL.items()},
    "clayton, turned 90": lambda: lc.family("clayton", 5).rotate(90),
    "tawn, turned 270": lambda: lc.family("tawn", 0.9, 0.5, 4).rotate(270),
    "frank, negative": partial(lc.family, "frank", -12),
    "a user's family": partial(FGM, 1),
    "repaired truncation": lambda: lc.family("gaussian", 0.7).truncate(3).to_copula(),
    "series, normal": lambda: fit(normal_pair(500), margins="normal"),
    "series, auto": lambda: fit(clayton_pair(500)),
    "series, unrepaired": lambda: fit(normal_pair(500, 0.15), N=(2, 1)),
    "series, independence": lambda: fit(normal_pair(50), margins="normal", N=0),
    "series, order 300": lambda: fit(normal_pair(400), margins="exponential", N=300),
    "series, on values": lambda: fit(normal_pair(500), margins="normal", scores="data"),
    "series, tied": lambda: fit(v_pair(500).round()),
    "series, Engel": lambda: fit(lc.datasets.load("engel"), margins="normal", N="lscv"),
    "maxent": lambda: fit(v_pair(800), method="maxent"),
    "maxent, strong": lambda: fit(normal_pair(2000, 0.99), method="maxent"),
    "maxent, with kernels": lambda: fit(
        v_pair(800).assign(y=lambda df: df.x.where(df.index % 2 > 0, df.y)), method="maxent"
    ),
    "series, a table": lambda: fit(v_pair(20_000).round() % 3),
    "maxent, 20 rows": lambda: fit(clayton_pair(20), method="maxent"),
    "ensemble": lambda: fit(clayton_pair(400, 2), method="ensemble"),
    "ensemble, tied": lambda: fit(-normal_pair(400, -0.6).round(), method="ensemble"),
    "family fit": lambda: fit(clayton_pair(300), family="downton", rotation=180),
}
INSIDE = np.array([0.004, 0.11, 0.37, 0.5, 0.82, 0.993])
U, V = (axis.ravel() for axis in np.meshgrid(INSIDE, INSIDE * 0.999))


@pytest.fixture(scope="module", params=COPULAS)
def copula(request):
    return COPULAS[request.param]()


@pytest.fixture(scope="module")
def draws(copula):
    return copula.rvs(40_000, 1)


def test_margins_are_uniform(copula):
    # The cdf is held within the Fréchet bounds, which would hide a wrong margin. Integrals of the
    # h-functions are not.
    nodes, weights = special.roots_sh_legendre(3)
    edges = np.r_[0, special.ndtr(np.linspace(-6, 6, 1500)), 1]
    # A density that steps at ties has its knots as edges too.
    edges = np.union1d(edges, getattr(getattr(copula, "_inner", 0), "knots", Knots(edges)).points)
    w, widths = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel(), np.diff(edges)
    for integrand in (copula.hfunc1(w, 0.37), copula.hfunc2(0.37, w)):
        assert integrand.reshape(-1, 3) @ weights @ widths == pytest.approx(0.37, abs=2e-5)


def test_density_is_nonnegative_and_its_log_agrees(copula):
    axis = special.ndtr(np.linspace(-6, 6, 41))
    density = copula.pdf(axis[:, None], axis)
    assert np.isfinite(density).all()
    assert density.min() >= 0
    assert np.exp(copula.logpdf(axis[:, None], axis)) == pytest.approx(density, rel=1e-9, abs=1e-12)


def test_derivatives_agree(copula):
    h = 1e-6

    def slope(function, du, dv):
        return (function(U + du, V + dv) - function(U - du, V - dv)) / (2 * h)

    assert slope(copula.cdf, h, 0) == pytest.approx(copula.hfunc1(U, V), abs=1e-5)
    assert slope(copula.cdf, 0, h) == pytest.approx(copula.hfunc2(U, V), abs=1e-5)
    assert slope(copula.hfunc1, 0, h) == pytest.approx(copula.pdf(U, V), rel=1e-3, abs=1e-4)
    assert slope(copula.hfunc2, h, 0) == pytest.approx(copula.pdf(U, V), rel=1e-3, abs=1e-4)


def test_inverses_invert(copula):
    assert copula.hfunc1(U, copula.hinv1(U, V)) == pytest.approx(V, abs=1e-7)
    assert copula.hfunc2(copula.hinv2(U, V), V) == pytest.approx(U, abs=1e-7)


def test_survival_agrees_with_the_cdf_and_tails_with_the_draws(copula, draws):
    assert copula.sf(U, V) == pytest.approx(1 - U - V + copula.cdf(U, V), abs=1e-12)
    seen = [10 * corner.all(axis=1).mean() for corner in (draws < 0.1, draws > 0.9)]
    assert copula.tail_concentration(0.1) == pytest.approx(seen, abs=0.05)


def test_tail_concentration_nears_the_stated_limit(copula):
    # Without tail dependence it can fall as slowly as a small power of q, but it must fall.
    near, far = (
        np.abs(np.subtract(copula.tail_concentration(q), copula.tail_dependence))
        for q in (1e-2, 1e-14)
    )
    assert (far < 0.75 * near + 1e-3).all()


def test_draws_follow_the_cdf(copula, draws):
    seen = ((draws[:, :1] <= U) & (draws[:, 1:] <= V)).mean(axis=0)
    assert seen == pytest.approx(copula.cdf(U, V), abs=0.01)
    assert min(stats.kstest(column, "uniform").pvalue for column in draws.T) > 1e-4


def test_rank_correlations_match_the_draws(copula, draws):
    assert copula.rho_s == pytest.approx(stats.spearmanr(draws).statistic, abs=0.017)
    assert copula.tau == pytest.approx(stats.kendalltau(*draws.T).statistic, abs=0.012)


def test_draws_are_seeded_and_leave_the_global_state(copula):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert np.array_equal(copula.rvs(5, 3), copula.rvs(5, np.random.default_rng(3)))
    assert not np.array_equal(copula.rvs(5), copula.rvs(5))
    assert copula.rvs(0).shape == (0, 2)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


METHODS = ["pdf", "logpdf", "cdf", "sf", "hfunc1", "hfunc2", "hinv1", "hinv2"]


@pytest.mark.parametrize("name", METHODS)
def test_shapes_labels_and_missing_values(copula, name):
    method = getattr(copula, name)
    one = method(0.3, 0.6)
    assert type(one) is float
    assert method([0.3, 0.6]) == one
    assert method([[0.3, 0.6], [np.nan, 0.5]]) == pytest.approx([one, np.nan], nan_ok=True)
    assert list(method(pd.DataFrame([[0.3, 0.6]], index=["row"])).index) == ["row"]
    assert method(np.empty((0, 2))).shape == (0,)
    assert method(INSIDE, INSIDE[:, None] * 0.999).ravel() == pytest.approx(method(U, V))
    edges = np.array([0, 1e-300, 0.4, 1 - 1e-16, 1])
    assert not np.isnan(method(edges[:, None], edges)).any()


def test_outside_the_square(copula):
    assert not copula.pdf([-0.1, 1.2, 0.5], [0.5, 0.5, np.inf]).any()
    assert copula.cdf([-1, 2, 0.3, np.inf], [0.5, 0.4, 7, 1]) == pytest.approx([0, 0.4, 0.3, 1])


def test_pickle(copula):
    assert np.array_equal(pickle.loads(pickle.dumps(copula)).cdf(U, V), copula.cdf(U, V))
