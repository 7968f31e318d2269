import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import optimize

import lancopula as lc
from lancopula.core.optimize import maximize
from tests.support import CLASSICAL, clayton_pair, fit, normal_pair, slow, v_pair

pytestmark = pytest.mark.filterwarnings("ignore:The estimate .* is on the boundary")
DEPENDENT = list(CLASSICAL)[1:]


def sample_of(name, size, degrees=0):
    return pd.DataFrame(lc.family(name, *CLASSICAL[name]).rotate(degrees).rvs(size, 3))


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("name", DEPENDENT)
def test_the_fit_is_at_least_as_likely_as_pyvinecopulibs(name, rounded):
    degrees = 0 if name in ("student", "frank") else 90
    data = sample_of(name, 600, degrees)
    data = np.floor(6 * data) if rounded else data
    u = np.hstack([data.rank(method="max"), data.rank(method="min") - 1]) / 600
    u = u if rounded else (data.rank().to_numpy() - 0.5) / 600
    peer = pv.Bicop(
        family=getattr(pv.BicopFamily, name), rotation=degrees, var_types=["cd"[rounded]] * 2
    )
    peer.fit(u)
    assert -0.01 < fit(data, family=name, rotation=degrees).llf - peer.loglik(u) < 0.5


@pytest.mark.parametrize(
    "name",
    [
        "independence",
        "clayton",
        "gumbel",
        "frank",
        "bb1",
        "tawn",
        *slow("student", "joe", "bb6", "bb7", "bb8"),
    ],
)
def test_every_use_of_a_fit(name, tmp_path):
    data = sample_of(name, 1500)
    fitted = fit(data, family=name, weights=np.ones(1500) + (data.index % 50 == 0))
    assert (np.abs(fitted.params - list(CLASSICAL[name])) < 3.5 * fitted.bse).all()
    assert f"{fitted.tail_dependence.upper:.4f}" in fitted.summary().as_text()
    assert fit(v_pair(300), family=name).test_fit(19, 0).pvalue == 0.05
    assert fitted.bootstrap(19, 0).draws.shape == (19, len(CLASSICAL[name]) + 2)
    fitted.save(tmp_path / "fit.json")
    assert lc.load(tmp_path / "fit.json").pdf(0.2, 0.3) == fitted.pdf(0.2, 0.3)


@pytest.mark.parametrize("name", ["clayton", "student"])
def test_the_quick_bootstrap_is_a_refit_of_each_resample(name):
    fitted = fit(sample_of(name, 400).round(1 if name == "student" else 9), family=name)
    weights = np.random.default_rng(0).multinomial(400, np.ones(400) / 400, 4).astype(float)
    values = np.column_stack([fitted._sample.values(0), fitted._sample.values(1)])
    for counts, found in zip(
        weights, fitted._estimate.resampled(fitted._sample, weights), strict=True
    ):
        refit = fit(values, family=name, weights=counts)
        assert (np.abs(found - refit.params) < 0.2 * refit.bse).all()


@pytest.mark.slow
def test_the_test_of_fit_holds_its_level():
    truth = lc.family("bb8", *CLASSICAL["bb8"])
    pvalues = [
        fit(truth.rvs(300, seed), family="bb8").test_fit(19, seed).pvalue for seed in range(40)
    ]
    assert np.mean(pvalues) == pytest.approx(0.525, abs=0.12)


def test_a_dask_frame_gives_the_same_family():
    data = clayton_pair(30_000, 2)
    found, exact = fit(dd.from_pandas(data, 3), family="bb1"), fit(data, family="bb1")
    assert (np.abs(found.params - exact.params) < exact.bse).all()


def test_the_wrong_sign_warns_with_the_rotations_that_work():
    with pytest.warns(lc.LancopulaWarning, match="rotation=90 or rotation=270"):
        fit(normal_pair(300, -0.5), family="clayton")
    assert fit(normal_pair(300, -0.5), family="frank").params["theta"] < -2


@pytest.mark.parametrize("seed", range(6))
def test_the_ascent_finds_the_peak_in_a_box(seed):
    rng = np.random.default_rng(seed)
    x, counts = rng.standard_normal((200, 3)), rng.poisson(1.5, 200)
    bounds = np.array([[-1, 1], [0, 1], [-1, -0.05]])

    def logs(point):
        return counts * (x @ point) - np.exp(x @ point)

    best = optimize.minimize(lambda at: -logs(at).sum(), bounds.mean(1), bounds=bounds, tol=1e-12)
    peak = maximize(logs, np.ones(200), bounds.mean(1), bounds, 1e-8)
    assert peak.point == pytest.approx(best.x, abs=1e-4)


@pytest.mark.slow
def test_compare_families_finds_the_family_and_its_rotation():
    data = sample_of("gumbel", 400, 270)
    compared = lc.compare_families(data, criterion="bic", progress=False)
    assert compared.best == "gumbel 270" and compared.table["bic"].is_monotonic_increasing
    assert {"independence", "frank", "beta", "gamma 90", "tawn 270"} <= set(compared)
    assert not {"gumbel", "beta 90", "frank 90"} & set(compared)
    assert compared.table.loc["gumbel 270", "aic"] == fit(data, family="gumbel", rotation=270).aic
    assert "gumbel 270 *" in compared.as_text()
    assert len(compared.plot().axes) == 8


def test_compare_families_tries_every_rotation_when_the_sign_is_unclear():
    compared = lc.compare_families(normal_pair(200, 0), families=["independence", "joe"])
    assert (len(compared), compared.best) == (5, "independence")
    with pytest.raises(lc.ArgumentError, match="Did you mean 'gumbel'"):
        lc.compare_families(normal_pair(50), families=["gumble"])
