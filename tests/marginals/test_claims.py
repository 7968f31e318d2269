"""Counts that cannot be 0, and columns that are zero together."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import lancopula as lc
from tests.support import fit

from_formula = lc.LancasterCopula.from_formula


def policies(rows=3000, mean=0.8, alpha=0.5, seed=0):
    """The cost of a claim does not depend on their number."""
    rng = np.random.default_rng(seed)
    age = rng.uniform(-1, 1, rows)
    n = rng.poisson(mean * np.exp(0.5 * age) * rng.gamma(1 / alpha, alpha, rows))
    return pd.DataFrame({"n": n, "cost": (n > 0) * rng.gamma(2, 500, rows), "age": age})


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("truncated-poisson", sm.TruncatedLFPoisson),
        ("truncated-negbin", sm.TruncatedLFNegativeBinomialP),
    ],
)
def test_a_truncated_regression_is_that_of_statsmodels(name, peer):
    claims = policies(alpha=0.5 if "negbin" in name else 1e-3).query("n > 0")
    fitted = from_formula(["n ~ age", "cost ~ 1"], claims, distributions={"n": name})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = peer(claims.n, sm.add_constant(claims.age))
        true = model.fit([0, 0.5, 0.5][: 2 + ("negbin" in name)], method="newton", disp=0)
    own = fitted.distributions["n"]
    assert own.params.tolist() == pytest.approx(true.params.tolist(), abs=1e-3)
    assert own.bse.tolist() == pytest.approx(true.bse.tolist(), rel=0.01)
    assert fitted.simulate(2000, rng=0).n.min() == 1
    assert fitted.tau == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("mean", [0.02, 1, 60])
def test_a_truncated_poisson_is_the_poisson_without_its_zero(mean):
    counts = np.random.default_rng(0).poisson(mean, round(3000 / min(mean, 1)))
    table = pd.DataFrame({"n": counts[counts > 0]}).assign(other=lambda rows: rows.index % 97)
    own = fit(table, distributions={"n": "truncated-poisson"}).distributions["n"]
    whole = stats.poisson(np.exp(own.params.item()))
    assert whole.mean() / whole.sf(0) == pytest.approx(table.n.mean(), rel=1e-5)
    values = np.unique(table.n)
    assert own.pmf(values) == pytest.approx(whole.pmf(values) / whole.sf(0))
    assert own.sf(values) == pytest.approx(whole.sf(values) / whole.sf(0))
    assert own.ppf(own.cdf(values)).tolist() == own.isf(own.sf(values)).tolist() == values.tolist()
    assert [own.pmf(0), own.cdf(0), own.ppf(0), own.isf(1)] == [0, 0, 1, 1]


def test_a_negative_binomial_at_its_limit_is_a_logarithmic_series():
    rng = np.random.default_rng(1)
    counts = np.r_[stats.logser(0.4).rvs(1500, rng), 9, 10, 12]
    table = pd.DataFrame({"n": counts, "age": rng.normal(size=1503), "cost": rng.normal(size=1503)})
    fitted = from_formula(["n ~ age", "cost ~ 1"], table, distributions={"n": "truncated-negbin"})
    assert fitted.diagnostics.message.str.contains("logarithmic series").any()
    own = fitted.distributions["n"]
    assert own.pmf([1, 2, 3], at={"age": 0}) == pytest.approx(
        stats.logser(0.4).pmf([1, 2, 3]), abs=0.02
    )
    assert own.bse["age"] < 0.1


@pytest.mark.parametrize(
    ("change", "message"), [(0, "counts of 1 or more"), (1.5, "is for counts")]
)
def test_other_values_are_refused(change, message):
    with pytest.raises(lc.DataError, match=message):
        fit(
            policies(200).eval(f"n = n + {change}"),
            ["n", "cost"],
            distributions={"n": "truncated-negbin"},
        )


@pytest.mark.parametrize(
    "make",
    [
        lambda table: fit(table, ["n", "cost"], family="gaussian"),
        lambda table: fit(table.assign(n=table.n > 0), ["n", "cost"], family="gaussian"),
        lambda table: from_formula("n + cost ~ age", table, distributions=["negbin", "two-part"]),
        lambda table: lc.LancasterVine.fit(table.mask(np.eye(*table.shape) > 0), missing="keep"),
        lambda table: lc.compare_families(table, ["n", "cost"], families=["frank"]),
    ],
    ids=["pair", "flag", "formula", "vine", "comparison"],
)
def test_columns_that_are_zero_together_warn_and_name_the_remedy(make):
    with pytest.warns(lc.LancopulaWarning) as caught:
        make(policies(500))
    (found,) = (one.message for one in caught if one.message.code == "shared-zeros")
    assert found.column == "cost"
    assert "exactly the same" in str(found)
    assert "'truncated-poisson'" in str(found)


def test_zeros_that_merely_go_together_are_quiet():
    draws = lc.family("gaussian", 0.95).rvs(2000, rng=0)
    fitted = fit(stats.poisson(1).ppf(draws), family="gaussian")
    assert "shared-zeros" not in set(fitted.diagnostics.code)
