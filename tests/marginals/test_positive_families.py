"""A positive family under a formula is its regression, and least squares says when it is unfit."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special, stats
from statsmodels.genmod import families

import lancopula as lc
from tests.contract.trial import reloaded
from tests.support import fit, from_formula, normal_pair

FAMILIES = ["lognorm", "gamma"]
LOGNORMAL = {"distributions": "lognorm", "family": "gaussian"}


def amounts(size=400, seed=0):
    """x is lognormal and y is gamma, and each has its scale multiplied by exp(1.5 t)."""
    rng = np.random.default_rng(seed + 1000)
    t = rng.uniform(size=size)
    scores = normal_pair(size, seed=seed)
    x = np.exp(0.6 * scores["x"] + 1.5 * t)
    y = stats.gamma(3).ppf(special.ndtr(scores["y"])) * np.exp(1.5 * t)
    return pd.DataFrame({"x": x, "y": y, "t": t, "w": rng.integers(1, 4, size)})


TABLE = amounts()


def test_a_lognormal_is_least_squares_on_the_logs():
    model = from_formula("x + y ~ t", TABLE, **LOGNORMAL)
    own = model.distributions["x"]
    peer = smf.ols("np.log(x) ~ t", TABLE).fit()
    assert own.params.tolist() == pytest.approx([*peer.params, (peer.ssr / 400) ** 0.5], abs=1e-4)
    assert own.bse[:2].tolist() == pytest.approx(peer.bse * (398 / 400) ** 0.5, rel=1e-3)
    assert own.ppf(0.5, at={"t": 0.1}) == pytest.approx(np.exp(peer.params @ [1, 0.1]), rel=1e-4)
    assert (model.simulate(2000, rng=0) > 0).all(axis=None)
    assert model.rho_s == pytest.approx(0.48, abs=0.08)


def test_a_gamma_is_the_generalised_linear_model():
    own = from_formula("x + y ~ t", TABLE, distributions=FAMILIES, N=1).distributions["y"]
    shape = own.params["a"]
    peer = smf.glm("y ~ t", TABLE, family=families.Gamma(families.links.Log())).fit(scale=1 / shape)
    of_the_mean = own.params[:2] + [np.log(shape), 0]
    assert of_the_mean.tolist() == pytest.approx(peer.params.tolist(), abs=1e-4)
    assert own.bse["t"] == pytest.approx(peer.bse["t"], rel=0.05)
    assert shape == pytest.approx(stats.gamma.fit(TABLE["y"] / peer.mu, floc=0)[0], rel=1e-3)


def test_the_marginal_is_the_same_whatever_the_other_column_is():
    table = TABLE.assign(high=TABLE["y"] > 6)
    beside = {"np.log(y)": "empirical", "high": "binary"}
    first, second = (
        from_formula(f"x + {name} ~ t", table, distributions=["lognorm", other], family="gaussian")
        for name, other in beside.items()
    )
    assert first.distributions["x"].params.equals(second.distributions["x"].params)


def test_the_copula_is_that_of_the_ratios_and_equal_rows_stay_tied():
    table = TABLE.assign(x=TABLE["x"].round(1), y=np.ceil(TABLE["y"]), t=TABLE["t"].round())
    model = from_formula("x + y ~ t + w", table, distributions=FAMILIES, N=2, margins="normal")
    ratios = {}
    for name, own in model.distributions.items():
        slopes = own.params
        ratios[name] = table[name] / np.exp(slopes["t"] * table["t"] + slopes["w"] * table["w"])
    plain = fit(pd.DataFrame(ratios), N=2, margins="normal")
    assert pd.DataFrame(ratios).nunique().max() < 250
    assert model.params.tolist() == pytest.approx(plain.params.tolist())
    assert model.llf == pytest.approx(plain.llf)
    assert model.score(table) == pytest.approx(model.llf / 400)


def test_weights_are_those_of_weighted_least_squares():
    peer = smf.wls("np.log(x) ~ t", TABLE, weights=TABLE["w"]).fit(cov_type="HC0")
    model = from_formula("x + y ~ t", TABLE, weights="w", weight_kind="sampling", **LOGNORMAL)
    own = model.distributions["x"]
    assert own.params[:2].tolist() == pytest.approx(peer.params.tolist(), abs=1e-4)
    assert own.bse[:2].tolist() == pytest.approx(peer.bse.tolist(), rel=0.01)


def test_a_smooth_scale_is_found_and_saved():
    table = TABLE.assign(x=TABLE["x"] * np.exp(np.sin(6 * TABLE["t"])))
    model = from_formula("x + y ~ s(t)", table, distributions=FAMILIES, N=1)
    for twin in (model, reloaded(model), reloaded(model, data=False)):
        for t in (0.25, 0.75):
            median = twin.distributions["x"].ppf(0.5, at={"t": t})
            assert np.log(median) == pytest.approx(1.5 * t + np.sin(6 * t), abs=0.2)
        assert twin.score(table) == pytest.approx(model.llf / 400, abs=0.005)


@pytest.mark.slow
def test_the_methods_that_need_ranks_apply():
    ratios = TABLE[["x", "y"]].div(np.exp(1.5 * TABLE["t"]), axis=0)
    options = {"distributions": FAMILIES, "margins": "normal", "cv": 3}
    model = from_formula("x + y ~ t", TABLE, **options)
    assert model.rho_s == pytest.approx(fit(ratios, **options).rho_s, abs=0.02)
    for family, is_right in (("gaussian", True), ("clayton", False)):
        model = from_formula("x + y ~ t", amounts(800), distributions=FAMILIES, family=family)
        assert (model.test_fit(n_boot=39, rng=0).pvalue > 0.05) == is_right


def test_a_plot_moves_the_rows_to_its_covariates():
    model = from_formula("x + y ~ t", TABLE, distributions=FAMILIES, N=1)
    ax = model.plot_predictions(at={"t": 0.9})
    moved = TABLE["x"] * np.exp(model.distributions["x"].params["t"] * (0.9 - TABLE["t"]))
    assert np.sort(ax.collections[0].get_offsets()[:, 0]).tolist() == pytest.approx(sorted(moved))


def skewed(size, seed):
    """The dependence turns with t, so that an error in a slope moves the copula's estimate."""
    rng = np.random.default_rng(seed)
    t = rng.choice([-1.0, 1.0], size)
    x, noise = rng.standard_normal((2, size))
    y = 0.9 * t * (np.abs(x) - 0.8) + 0.5 * x + 0.4 * noise
    return pd.DataFrame({"x": np.exp(0.3 * x + t), "y": np.exp(0.3 * y + t), "t": t})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The distribution of")
def test_standard_errors_allow_for_the_regression():
    """Without that allowance the second error is a third too large."""
    model = from_formula(
        "x + y ~ t", skewed(1000, 0), distributions="lognorm", margins="normal", N=2
    )
    resampled = model.bootstrap(199, rng=0, progress=False).bse[:2]
    assert model.bse.tolist() == pytest.approx(resampled.tolist(), rel=0.12)


def test_least_squares_warns_that_it_would_draw_negative_spending(spending):
    with pytest.warns(lc.LancopulaWarning) as caught:
        model = from_formula("outpatient + drug ~ age", spending, N=1)
    said = {
        one.message.column: one.message for one in caught if one.message.code == "impossible-values"
    }
    negative = (model.simulate(20_000, rng=0) < 0).mean()
    for name in ("outpatient", "drug"):
        assert ("two-part" if spending[name].min() == 0 else "lognorm") in str(said[name])
        share = float(str(said[name]).split("%")[0].split()[-1]) / 100
        assert share == pytest.approx(negative[name], abs=0.02)


def test_least_squares_names_the_positive_families_only_where_it_passes_0():
    with pytest.warns(lc.LancopulaWarning, match="'x' negative.*'lognorm'"):
        from_formula("x + y ~ t", TABLE.assign(y=np.log(TABLE["y"])), N=1)
    heights = 170 + 8 * normal_pair(400).add(TABLE["t"], axis=0)
    model = from_formula("x + y ~ t", heights.assign(t=TABLE["t"]), N=1)
    assert "impossible-values" not in set(model.diagnostics["code"])
