import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lancopula as lc
from tests.support import EVENTS, censored_pair, clayton_pair, fit, normal_pair, v_pair

TESTS = {
    "independence": (0, lambda df, seed: fit(df, N=0).test_independence(99, seed)),
    "symmetry": (0.5, lambda df, seed: fit(df, N=0).test_symmetry(99, seed)),
    "lancaster": (0.5, lambda df, seed: fit(df, margins="normal").test_lancaster(99, seed)),
    "family fit": (0.5, lambda df, seed: fit(df, family="gaussian").test_fit(99, seed)),
    "equal": (0.5, lambda df, seed: lc.test_equal(df, by=df.index % 2, n_boot=99, rng=seed)),
}


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("name", TESTS)
@pytest.mark.slow
def test_p_values_are_uniform_under_the_null(name, rounded):
    r, test = TESTS[name]
    samples = (2 * normal_pair(150, r, seed) for seed in range(100))
    pvalues = [test(df.round(0 if rounded else 9), seed).pvalue for seed, df in enumerate(samples)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.003
    assert np.mean(np.less_equal(pvalues, 0.05)) < 0.12


@pytest.mark.slow
def test_unequal_ties_do_not_pass_for_asymmetry_or_for_unequal_copulas():
    symmetry, equal = [], []
    for seed in range(30):
        data = normal_pair(1000, 0.7, seed)
        cut = (data > [0, 0.8]).astype(float)
        symmetry.append(fit(cut, N=0).test_symmetry(49, seed).pvalue)
        mixed = pd.concat([data[:500], cut[500:]])
        equal.append(lc.test_equal(mixed, by=mixed.index < 500, n_boot=49, rng=seed).pvalue)
    assert np.less_equal([symmetry, equal], 0.05).sum(axis=1).max() <= 4


def test_lancaster_rejects_clayton_on_normal_margins():
    fits = (fit(clayton_pair(500, seed=seed), margins="normal") for seed in range(20))
    results = [fitted.test_lancaster(199, 0) for fitted in fits]
    assert np.mean([result.pvalue <= 0.05 for result in results]) >= 0.9
    assert results[0].coefficients.index[0] in ("E[P_1 Q_2]", "E[P_2 Q_1]")


def test_lancaster_depends_on_the_margins():
    fitted = fit(lc.family("downton", 0.6).rotate(90).rvs(1500, 0), method="maxent")
    right = fitted.test_lancaster(199, 0, margins=("reflected exponential", "exponential"))
    assert right.pvalue > 0.05 > fitted.test_lancaster(199, 0).pvalue
    assert fitted.test_lancaster(199, 0, margins="uniform").pvalue < 0.05


def cross():
    return normal_pair(400, 0.7) * np.c_[np.ones(400), (-1) ** np.arange(400)]


@pytest.mark.parametrize(
    ("make", "driver"),
    [
        (lambda: v_pair(400), "theta[2,1]"),
        (cross, "theta[2,2]"),
        (lambda: stats.multivariate_t(shape=np.eye(2), df=2, seed=0).rvs(400), "theta[2,2]"),
    ],
)
def test_independence_finds_dependence_with_no_correlation(make, driver):
    result = fit(make()).test_independence(499, 0)
    assert result.pvalue < 0.01
    assert result.coefficients.index[0] == driver
    assert driver in repr(result) and "independent" in repr(result)


def test_p_is_never_zero_and_repeats():
    fitted = fit(clayton_pair(300, 3))
    assert fitted.test_independence(99, 0).pvalue == 0.01
    assert fitted.test_symmetry(99, 4).statistic == fitted.test_symmetry(99, 4).statistic


def test_symmetry_and_fit_have_power():
    data = v_pair(400)
    assert fit(data).test_symmetry(99, 0).pvalue == 0.01
    for options in ({"family": "gaussian"}, {"margins": "normal"}, {"method": "maxent", "N": 1}):
        assert fit(data, **options).test_fit(99, 0).pvalue == 0.01
    assert fit(data, method="maxent").test_fit(99, 0).pvalue > 0.05


def test_equal_ignores_margins_and_names_the_odd_group():
    groups = {"a": normal_pair(400), "b": np.exp(normal_pair(300, seed=1)) + 9}
    data = pd.concat(groups, names=["group", None]).reset_index("group")
    assert lc.test_equal(data, by="group", n_boot=199, rng=0).pvalue > 0.05
    data = pd.concat([data, normal_pair(200, 0, 2).assign(group="odd")])
    result = lc.test_equal(data, ["x", "y"], by="group", n_boot=199, rng=0)
    assert result.pvalue < 0.02
    assert result.coefficients.index[0] == "odd: theta[1,1]"


def test_weights_count_as_repeated_rows():
    data = normal_pair(300, 0.1).round()
    counted = fit(data.value_counts().reset_index(), weights="count")
    assert counted.test_independence(99, 0).pvalue == fit(data).test_independence(99, 0).pvalue


def test_refusals():
    data = normal_pair(50)
    with pytest.raises(lc.DataError, match="whole-number weights"):
        fit(data, weights=np.full(50, 1.5)).test_symmetry()
    with pytest.raises(lc.ArgumentError, match="n_boot"):
        fit(data).test_fit(0)
    with pytest.raises(lc.DataError, match="two or more"):
        lc.test_equal(data, by=np.zeros(50))
    with pytest.raises(lc.DataError, match="group True.*Too few rows"):
        lc.test_equal(data, by=np.arange(50) < 2)


def test_on_rectangles_a_monotone_dependence_is_judged_on_one_degree_of_freedom():
    model = fit(censored_pair(500, 0.3), events=EVENTS, family="gaussian")
    result = model.test_independence(4999, rng=0)
    z = result.coefficients["z"].abs().max()
    assert result.statistic == pytest.approx(np.log(0.6) - stats.chi2.logsf(z * z, 1), rel=0.1)


def test_the_statistic_for_two_equal_groups_is_near_chi_square():
    table = normal_pair(900).assign(group=np.arange(900) < 300)
    result = lc.test_equal(table, by="group", n_boot=499, rng=0)
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, 9), abs=0.08)


def test_a_fit_without_its_rows_says_so_before_it_judges_a_block(tmp_path):
    fit(normal_pair(100)).save(tmp_path / "fit.json", data=False)
    with pytest.raises(lc.DataError, match="needs the training rows"):
        lc.load(tmp_path / "fit.json").test_independence(block=10)
