import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import lancopula as lc
from tests.support import fit, normal_pair

AMOUNTS = np.exp(normal_pair(120))
CALLS = {
    "fit": fit,
    "Dask": lambda df: fit(dd.from_pandas(df.reset_index(drop=True), 2)),
    "formula": lambda df: lc.LancasterCopula.from_formula("np.arcsinh(y) ~ np.arcsinh(x)", df),
    "pairwise": lc.pairwise,
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("last", [AMOUNTS.sum(), AMOUNTS.agg({"x": "sum", "y": "mean"})])
def test_a_row_of_totals_warns(call, last):
    data = pd.concat([AMOUNTS, last.to_frame().T])
    with pytest.warns(lc.LancopulaWarning, match="row of totals.*'x'"):
        CALLS[call](data.round(1) if last.y > 9 else data)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("code", [-999, -9999, -99.9, -9, 99, 9999, 99998])
def test_a_code_for_missing_warns(call, code):
    with pytest.warns(lc.LancopulaWarning, match=f"'y' holds {code} in 6 row"):
        CALLS[call](AMOUNTS.assign(y=AMOUNTS.y.where(AMOUNTS.index % 20 > 0, code)))


@pytest.mark.parametrize("seed", range(20))
def test_heavy_tails_and_honest_nines_do_not(seed):
    rng = np.random.default_rng(seed)
    columns = {
        "claims": rng.pareto(1, 200),
        "counts": rng.zipf(2, 200),
        "age": rng.integers(18, 110, 200).clip(max=99),
        "degrees": rng.integers(-9, 30, 200),
    }
    assert lc.pairwise(columns)["nobs"].eq(200).all()


def fit_by_groups(labels, dtype=object):
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((60, 2)), columns=["x", "y"])
    table["group"] = pd.Series(np.resize(labels, 60), dtype=dtype)
    return lc.LancasterCopula.from_formula("x + y ~ group", table, N=1)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("other", ["CAFÉ", " café ", "café.", "cafe\u0301"])
def test_a_label_that_is_spelt_in_two_ways_is_warned_of(other, dtype):
    with pytest.warns(lc.LancopulaWarning, match="'group' holds both .* two groups"):
        fit = fit_by_groups(["café", "bar", other], dtype)
    assert "suspect-values" in set(fit.diagnostics.code)


def test_short_codes_may_differ_in_case_alone():
    assert "suspect-values" not in set(fit_by_groups(["AA", "Aa", "aa"]).diagnostics.code)
