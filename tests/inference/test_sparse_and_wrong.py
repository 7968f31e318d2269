"""Tests and bands where the usual formula fails: odd nulls, rare values and wrong families."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lancopula as lc
from tests.support import FGM, fit, normal_pair, slow

varying = lc.VaryingCopula.from_formula


@pytest.mark.parametrize(
    ("family", "nulls"),
    [("gumbel", [1]), ("joe", [1]), ("clayton", [0]), ("bb7", [1, 0]), ("student", [0, np.nan])],
)
def test_a_parameter_is_tested_against_its_value_at_independence(family, nulls):
    table = pd.DataFrame(lc.family("student", 0.4, 4).rvs(400, rng=0))
    model = fit(table, family=family)
    z = (model.params - nulls) / model.bse
    assert model.pvalues.tolist() == pytest.approx(2 * stats.norm.sf(z.abs()), nan_ok=True)
    assert f"{z.iloc[0]:.3f}" in model.summary().as_text()


@pytest.mark.parametrize(
    "name",
    ["clayton", "gumbel", "joe", "frank", "bb1", "bb6", "bb7", "bb8", "tawn", "gamma", "downton"],
)
def test_the_declared_values_do_give_independence(name):
    kind = lc.catalogue.registry.family_class(name)
    others = {"delta": 0.7, "psi1": 0.5, "psi2": 0.8, "alpha": 2, "beta": 2}
    values = {key: value + 1e-4 for key, value in kind._independent_at.items()}
    values = {key: values.get(key, others.get(key)) for key in kind.parameters}
    assert lc.family(name, **values).cdf(0.3, 0.6) == pytest.approx(0.18, abs=1e-4)


def test_a_family_of_ones_own_has_its_null_found():
    class Shifted(FGM):
        name, parameters = "shifted", {"t": lc.Interval(0.5, 2, "both")}

        def coefficient(self, n):
            return (self.t - 1) / 3 * (n == 1)

    lc.register_family(Shifted)
    model = fit(normal_pair(300, 0.15), family="shifted")
    assert model.tvalues["t"] == pytest.approx((model.params["t"] - 1) / model.bse["t"])


def test_the_level_of_a_link_is_tested_only_if_zero_is_independence():
    table = normal_pair(300).assign(t=np.linspace(0, 1, 300))
    assert varying("x + y ~ 1", table, "t", family="gumbel").pvalues.isna().tolist() == [
        True,
        False,
    ]
    assert varying("x + y ~ 1", table, "t", family="frank").pvalues.notna().all()


@pytest.mark.parametrize("kind", ["flags", "amounts", "mixed"])
def test_pairwise_holds_its_level_on_rare_values(kind):
    rng = np.random.default_rng(1)
    values = 1.0 * (rng.random((600, 20)) < rng.uniform(0.004, 0.04, 20))
    values *= rng.lognormal(size=values.shape) if kind == "amounts" else 1
    if kind == "mixed":
        values[:, :10] = rng.normal(size=(600, 10))
    pvalues = lc.pairwise(pd.DataFrame(values), progress=False)["pvalue"]
    assert (pvalues < 0.05).mean() < 0.085
    assert pvalues.min() > 2e-4


def test_rare_flags_that_go_together_are_still_found():
    table = pd.DataFrame({"a": np.arange(1000) < 8, "b": (np.arange(1000) + 4) % 1000 < 9}) * 1
    exact = stats.fisher_exact(pd.crosstab(table["a"], table["b"])).pvalue
    for found in (lc.pairwise(table)["pvalue"], lc.LancasterVine.fit(table).edges["pvalue"]):
        assert np.log(found.item()) == pytest.approx(np.log(exact), rel=0.15)


@pytest.mark.parametrize("rows", [300, 400, 600])
def test_a_permutation_that_ties_with_the_data_counts_toward_the_p_value(rows):
    # Each column has four rare values, and one row has one of each. Which two meet is immaterial.
    pvalues = set()
    for first, second in np.ndindex(4, 4):
        table = np.zeros((rows, 2))
        table[[0, 40, 80, 120], 0] = np.roll([1, 2, 3, 4], first)
        table[[120, 160, 200, 240], 1] = np.roll([1, 2, 3, 4], second)
        with pytest.warns(lc.LancopulaWarning, match="too few for standard errors"):
            model = fit(table, N=1)
        pvalues.add(model.test_independence(999, rng=0, progress=False).pvalue)
    assert len(pvalues) == 1
    any_meet = stats.hypergeom.sf(0, rows, 4, 4)
    assert pvalues.pop() == pytest.approx(any_meet, abs=3 * np.sqrt(any_meet / 999))


def test_a_fit_to_flags_that_hardly_meet_says_so():
    table = pd.DataFrame({"a": np.arange(1000) < 30, "b": np.arange(1000) >= 970})
    with pytest.warns(lc.LancopulaWarning, match="too few for standard errors"):
        fit(table, N=1)


@pytest.mark.parametrize("method", ["series", "maxent", *slow("ensemble")])
def test_a_table_has_no_more_degrees_of_freedom_than_free_cells(method, tmp_path):
    table = normal_pair(3000).apply(np.digitize, bins=[-0.5, 0.5])
    for data, cells in ((table, 4), (table > 0, 1)):
        model = fit(data, method=method)
        model.save(tmp_path / "model.json", data=False)
        assert 0.5 < model.df_model <= cells
        assert lc.load(tmp_path / "model.json").aic == model.aic
        assert lc.LancasterVine.fit(data, method=method).df_model <= cells


def test_a_binary_column_has_one_polynomial():
    table = normal_pair(500)
    assert fit(table.assign(x=table["x"] > 0), margins="uniform", N=(5, 3)).df_model == 3


def two_groups(rows, seed=0):
    table = normal_pair(rows, 0, seed).assign(group=np.arange(rows) % 2)
    r = np.where(table["group"], 0.6, 0.2)
    return table.assign(y=r * table["x"] + np.sqrt(1 - r * r) * table["y"])


def test_bands_and_term_tests_have_fishers_variance():
    """atanh(r) has a variance of 1 / m, though a group's ranks are here taken among all rows."""
    model = varying("x + y ~ 1", two_groups(4000), "C(group)", family="gaussian")
    band = model.dependence({"group": 0}, alpha=0.1).iloc[0]
    width = np.diff(np.arctanh(np.sin(np.pi / 2 * band[["tau_lower", "tau_upper"]]))).item()
    assert width == pytest.approx(2 * stats.norm.isf(0.05) * model.bse["Intercept"], rel=0.02)
    assert model.bse["Intercept"] == pytest.approx(2000**-0.5, rel=0.1)


def test_a_term_of_several_columns_gets_walds_statistic():
    table = two_groups(900).assign(group=np.arange(900) % 6 // 2 + np.arange(900) % 2)
    model = varying("x + y ~ 1", table, "C(group)", family="gaussian")
    effects, covariance = model.params[1:], model.cov_params().iloc[1:, 1:]
    statistic = effects @ np.linalg.solve(covariance, effects)
    line = next(
        row for row in model.summary().as_text().splitlines() if row.startswith("C(group) ")
    )
    assert float(line.split()[2]) == pytest.approx(statistic, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "levels"), [("frank", 10), ("gaussian", 6), ("frank", 10**6)])
def test_bands_are_as_wide_as_the_spread_under_a_wrong_family(family, levels):
    """A tenth of the rows are noise, and the rest nearly equal."""
    bands = []
    for seed in range(60):
        rng, u = np.random.default_rng(seed), special.ndtr(normal_pair(400, 0.97, seed + 500))
        noisy = rng.random(400) < 0.1
        u[noisy] = rng.random((noisy.sum(), 2))
        table = np.floor(levels * u).assign(t=rng.uniform(-1, 1, 400))
        bands.append(varying("x + y ~ 1", table, "t", family=family).dependence({"t": 0.5}))
    bands = pd.concat(bands)
    error = (bands["tau_upper"] - bands["tau_lower"]).mean() / (2 * 1.96)
    assert error == pytest.approx(bands["tau"].std(), rel=0.3)


@pytest.mark.parametrize("rows", [1, *slow(3)])
@pytest.mark.parametrize("family", [None, "frank"])
def test_a_rare_level_gets_a_wide_band_and_leaves_the_others_alone(rows, family, tmp_path):
    table = two_groups(500).assign(group=lambda own: own["group"].mask(own.index < rows, 2))
    formula = "x + y ~ C(group)"
    with pytest.warns(lc.LancopulaWarning, match=f"the one at group = 2 has {rows} row"):
        model = varying(formula, table, family=family)
    model.save(tmp_path / "model.json", data=False)
    bands = lc.load(tmp_path / "model.json").dependence({"group": [0, 1, 2]})
    expected = varying(formula, table[rows:], family=family).dependence({"group": [0, 1]})
    assert bands[:2].to_numpy() == pytest.approx(expected.to_numpy(), abs=0.02)
    assert bands["tau_upper"][2] - bands["tau_lower"][2] > 1.4
    assert model.pvalues["C(group)[T.2]"] > 0.5
