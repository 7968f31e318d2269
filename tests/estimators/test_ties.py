"""A tied row is a rectangle, in every fit and every likelihood."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import optimize, special, stats

import lancopula as lc
from tests.support import fit, log_mass_over_area, normal_pair, slow

pytestmark = pytest.mark.filterwarnings("ignore:The estimate .* is on the boundary")
SHAPES = {
    "rare events": lambda df: (df > 1.7).astype(int),
    "mostly zeros": lambda df: (df - 1).clip(lower=0),
    "one binary column": lambda df: df.assign(x=df.x > 0.5).astype(float),
    "rounded": lambda df: df.round(),
    "lightly rounded": lambda df: df.round(2),
}
METHODS = [
    {},
    {"method": "maxent"},
    {"method": "ensemble"},
    {"family": "gaussian"},
    {"family": "bb1"},
]


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize("shape", SHAPES)
def test_llf_and_score_are_the_rectangles_masses(shape, options):
    data = SHAPES[shape](normal_pair(600, 0.6))
    fitted = fit(data, **options)
    expected = log_mass_over_area(fitted, data)
    assert fitted.llf == pytest.approx(expected.sum(), abs=2e-3)
    assert fitted.score(data[:50]) == pytest.approx(expected[:50].mean(), abs=1e-5)


def test_a_family_agrees_with_pyvinecopulib_on_counts():
    data = pd.DataFrame(stats.poisson.ppf(special.ndtr(normal_pair(2000)), [0.4, 2]))
    u = np.hstack([data.rank(method="max"), data.rank(method="min") - 1]) / 2000
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.gaussian])
    peer = pv.Bicop.from_data(u, controls=controls, var_types=["d", "d"])
    fitted = fit(data, family="gaussian")
    assert fitted.params["r"] == pytest.approx(peer.parameters.item(), abs=1e-3)
    assert fitted.llf == pytest.approx(peer.loglik(u), abs=0.01)


def test_a_two_by_two_table_gives_the_tetrachoric_correlation_and_its_error():
    def tetrachoric(counts):
        a, b = special.ndtri([counts[:2].sum(), counts[::2].sum()] / counts.sum())

        def miss(r):
            joint = stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf([a, b])
            return joint - counts[0] / counts.sum()

        return optimize.brentq(miss, -0.9, 0.9, xtol=1e-12)

    counts = np.array([2830.0, 75, 85, 10])
    fitted = fit([[0, 0], [0, 1], [1, 0], [1, 1]], weights=counts, family="gaussian")
    assert fitted.params["r"] == pytest.approx(tetrachoric(counts), abs=1e-3)
    slopes = [(tetrachoric(counts + h) - tetrachoric(counts - h)) / 0.2 for h in 0.1 * np.eye(4)]
    assert fitted.bse["r"] == pytest.approx(np.sqrt(counts @ np.square(slopes)), rel=0.01)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("partitions", [0, 3])
def test_the_latent_correlation_is_recovered(shape, partitions):
    data = SHAPES[shape](normal_pair(20_000, 0.4))
    fitted = fit(dd.from_pandas(data, partitions) if partitions else data, family="gaussian")
    assert abs(fitted.params["r"] - 0.4) < 3 * fitted.bse["r"] < 0.08


def test_a_family_with_an_edge_is_not_weakened_by_ties():
    truth = lc.family("beta", 1, 2)
    fitted = fit(np.floor(4 * truth.rvs(20_000, 0)), family="beta")
    assert (np.abs(fitted.params - [1, 2]) < 3 * fitted.bse).all()
    assert fitted.tau == pytest.approx(truth.tau, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"margins": "normal"}, *METHODS[1:3]], ids=str)
@pytest.mark.parametrize("shape", [(2, 2), (2, 5), (4, 3), *slow((7, 7), (15, 12))])
def test_a_large_table_is_reproduced(shape, options):
    rng = np.random.default_rng(shape)
    rare = np.outer(*(rng.dirichlet(np.ones(levels)) + 0.01 for levels in shape))
    shares = rare * rng.gamma(0.7, size=shape)
    counts = rng.multinomial(500_000, shares.ravel() / shares.sum()).reshape(shape)
    fitted = fit(np.indices(shape).reshape(2, -1).T, weights=counts.ravel(), **options)
    u, v = (np.r_[0, counts.sum(axis).cumsum()] / 500_000 for axis in (1, 0))
    masses = np.diff(np.diff(fitted.cdf(u[:, None], v), axis=0))
    seen = counts / counts.sum(axis=1, keepdims=True)
    assert masses / np.diff(u)[:, None] == pytest.approx(seen, abs=0.005)
    saturated = special.xlogy(counts, seen / np.diff(v)).sum()
    assert saturated - counts.size - 2 < fitted.llf <= saturated + 1e-6


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_clear_two_by_two_table_is_exact_at_any_size(options):
    data = SHAPES["rare events"](normal_pair(1500, 0.7))
    found = fit(data, **options).exceedance({"y": 0}, given={"x": 0})
    assert found == pytest.approx(data.y[data.x > 0].mean(), abs=2e-3)


def test_a_small_table_is_not_copied():
    fitted = fit(normal_pair(300).round(), method="maxent")
    assert fitted.df_model < 4


@pytest.mark.slow
def test_no_held_out_score_passes_the_tables_own():
    data = SHAPES["rare events"](normal_pair(3000, 0.7))
    shares = pd.crosstab(data.x, data.y, normalize=True).to_numpy()
    information = np.sum(shares * np.log(shares / np.outer(shares.sum(1), shares.sum(0))))
    table = lc.compare({str(options): fit(data, **options) for options in METHODS}).table
    assert table["heldout_loglik"].between(0.85 * information, information).all()


def test_many_columns_take_the_mass_of_a_box():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((900, 3)) + 0.4 * rng.standard_normal((900, 1)) > 0.6)
    fitted = lc.MultivariateLancasterCopula.fit(data.astype(int), N=2)
    shares, drawn = data.mean().to_numpy(), fitted.rvs(400_000, 0)
    masses = pd.DataFrame(drawn > 1 - shares).value_counts(normalize=True)
    areas = np.where(data, shares, 1 - shares).prod(axis=1)
    expected = np.log(masses[pd.MultiIndex.from_frame(data)].to_numpy() / areas).sum()
    assert fitted.llf == pytest.approx(expected, abs=0.5)


def test_the_summary_rounds_the_model_as_the_data_were():
    data = SHAPES["rare events"](normal_pair(3000, 0.7))
    notes, phi = fit(data, family="gaussian").summary().extra_txt, data.corr().iloc[0, 1]
    assert f"tau {phi:.3f} and rho_s {phi:.3f}" in notes
