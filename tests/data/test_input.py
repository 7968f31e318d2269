import decimal
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import lancopula as lc
from lancopula.data.ranks import rank
from tests.support import fit, normal_pair, slow

CLEAN = (normal_pair(300) * 8).round()
GAPS = pd.DataFrame({"x": [None, 1, pd.NA, np.nan], "y": [2, np.nan, 3, None]}, dtype=object)
SAME = {
    **{
        dtype: lambda df, dtype=dtype: df.astype(dtype)
        for dtype in ("Float64", "Int64", "int8", "float32", "object", "double[pyarrow]", "str")
    },
    "decimals": lambda df: df.map(decimal.Decimal),
    "sparse": lambda df: df.astype(pd.SparseDtype(float, 0.0)),
    "shuffled": lambda df: df.sample(frac=1, random_state=1),
    "sorted": lambda df: df.sort_values(["y", "x"]),
    "duplicated index": lambda df: df.set_axis(["row"] * len(df)),
    "dates as index": lambda df: df.set_axis(pd.date_range("2020", periods=len(df))),
    "numbers as names": lambda df: df.set_axis([1, 0], axis=1),
    "spaces and accents": lambda df: df.set_axis(["âge du père", " é "], axis=1),
    "two-level names": lambda df: pd.concat({"top": df}, axis=1),
    "huge and tiny": lambda df: df * [1e300, 1e-300],
    "uniform": lambda df: df.rank(pct=True),
    "dict": lambda df: df.to_dict("list"),
    "array": lambda df: df.to_numpy(),
    "rows": lambda df: df.to_numpy().tolist(),
    "records": lambda df: df.to_records(index=False),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
}


@pytest.mark.parametrize("options", [{}, *slow({"cv": 4}, {"method": "maxent"})], ids=str)
@pytest.mark.parametrize("form", SAME)
def test_other_forms_give_the_clean_result(form, options):
    found, clean = fit(SAME[form](CLEAN), **options), fit(CLEAN, **options)
    assert found.params.to_numpy() == pytest.approx(clean.params.to_numpy(), abs=1e-12)
    assert found.bse.to_numpy() == pytest.approx(clean.bse.to_numpy(), abs=1e-12)
    assert found.llf == pytest.approx(clean.llf, abs=1e-6)
    assert "Rows used:                  300" in found.summary().as_text()


@pytest.mark.parametrize("margins", ["normal", "gamma", "beta", "hyperbolic"])
@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_fitted_shapes_ignore_the_scale(margins, scale):
    data = np.exp(CLEAN / 16)
    found, clean = (fit(data * factor, margins=margins, N=3) for factor in (scale, 1))
    if margins != "beta" or scale > 1:
        assert found.params.to_numpy() == pytest.approx(clean.params.to_numpy(), rel=1e-6)
    assert np.isfinite(found.llf)


@pytest.mark.parametrize("dtype", [object, "Float64", "int64[pyarrow]"])
def test_missing_rows_are_dropped_and_counted(dtype):
    data = pd.concat([GAPS, CLEAN.astype(object)]).astype(dtype)
    fitted = fit(data)
    assert (fitted.nobs, fitted.n_dropped) == (300, 4)
    assert fitted.params.equals(fit(CLEAN).params)
    with pytest.raises(lc.DataError, match="'x' has 3 missing.*row 0"):
        fit(data, missing="raise")


def test_nulls_in_polars_and_arrow():
    columns = {"x": [None, *CLEAN.x.astype(int)], "y": [1.0, *CLEAN.y]}
    for table in (pl.DataFrame(columns), pa.table(columns)):
        assert fit(table).params.equals(fit(CLEAN).params)
        assert fit(table).n_dropped == 1


def test_the_callers_data_are_neither_changed_nor_kept():
    data = normal_pair(200).assign(w=np.arange(200.0) % 3)
    copy, values = data.copy(), data.to_numpy(copy=True)
    fitted = fit(values[:, :2], weights=values[:, 2])
    fit(data, weights="w").summary()
    assert data.equals(copy) and np.array_equal(values, copy) and values.flags.writeable
    before = fitted.quantile(0.5)
    values[:] = 0
    assert fitted.quantile(0.5).equals(before)
    assert fitted.bse.equals(fit(copy, weights="w").bse)


def test_integers_that_floats_cannot_tell_apart_are_reported():
    with pytest.warns(lc.LancopulaWarning, match="'x'.*become ties"):
        fit(CLEAN.assign(x=2**60 + np.arange(300)))


def test_boolean_weights_choose_rows():
    assert fit(CLEAN, weights=CLEAN.x > 0).params.equals(fit(CLEAN[CLEAN.x > 0]).params)


def holding(value):
    return CLEAN.assign(y=pd.Series([*CLEAN.y[:7], value, *CLEAN.y[8:]], dtype=object))


def read(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (holding("1,5"), {}, "'y'.*'1,5'.*decimal"),
        (holding("1,234.5"), {}, "'y'.*thousands"),
        (holding("12%"), {}, "'y'.*'12%'.*rstrip"),
        (holding("n/a"), {}, "'y'.*'n/a'.*na_values"),
        (holding(np.inf), {}, "'y' holds inf at row 7"),
        (holding(1j), {}, "'y'.*real numbers"),
        (read(CLEAN.to_csv(index=False, sep=";")), {}, "sep=';'"),
        (read(CLEAN.to_csv(index=False, sep=";", decimal=",")), {}, "sep=';'"),
        (read(CLEAN.to_csv(index=False, sep="\t")), {"columns": ["x", "y"]}, "sep="),
        (read("Survey 2020\n" + CLEAN.to_csv(index=False)), {}, "title.*skiprows"),
        (read("Survey 2020,\n" + CLEAN.to_csv(index=False)), {}, "title.*skiprows"),
        (CLEAN.assign(y=pd.date_range("2020", periods=300)), {}, "'y' holds dates.*2020-01-01"),
        (CLEAN.assign(y=pd.Categorical(["a", "b", "c"] * 100)), {}, "'y' holds categories"),
        (CLEAN.assign(y=["red", "blue", "tan"] * 100), {}, "'y'.*'red'.*category"),
        (CLEAN.assign(y=4), {}, "'y' is constant.*4"),
        (CLEAN.assign(y=np.nan), {}, "'y' is empty"),
        (CLEAN.assign(y=CLEAN.y[:2]), {}, "Too few rows.*298 rows with missing"),
        (CLEAN, {"weights": np.full(300, 1e300)}, "scale them"),
        (CLEAN[:3], {}, "at least 5.*there are 3"),
        (CLEAN[:0], {}, "Too few rows"),
        (CLEAN.add_prefix("cost_"), {"columns": ["cost_x", "cots_y"]}, "Did you mean 'cost_y'"),
        (CLEAN[["x", "x", "y"]], {"columns": ["x", "y"]}, "2 columns are named 'x'"),
        (CLEAN, {"columns": ["x", "x"]}, "'x' twice"),
        (CLEAN, {"columns": "x"}, "two columns"),
        (CLEAN.assign(z=1), {}, r"have 3.*columns=\['x', 'y'\]"),
        (CLEAN.x, {}, "DataFrame"),
        ("data.csv", {}, "read_csv"),
        (CLEAN.to_numpy().T, {}, "Transpose"),
        (CLEAN, {"weights": -np.ones(300)}, "negative value -1"),
        (CLEAN, {"weights": np.ones(7)}, "shape"),
        (CLEAN, {"weights": np.full(300, 1 / 300)}, "weights sum to 1"),
        (CLEAN, {"margins": "exponential", "scores": "data"}, "'x' holds -.*support"),
        (CLEAN, {"scores": "data"}, "margins='normal'"),
        (CLEAN, {"margins": "norml"}, "choices are.*Did you mean 'normal'"),
        (CLEAN, {"margins": {"x": "normal", "why": "normal"}}, "exactly the fitted columns"),
        (CLEAN, {"margins": stats.lognorm(1)}, "exponential moment"),
        (CLEAN, {"method": "kernel"}, "'series', 'maxent'"),
        (CLEAN, {"missing": "ignore"}, "'drop', 'raise'"),
        (CLEAN, {"scores": "raw"}, "'ranks', 'data'"),
        (CLEAN, {"N": 10**9}, "limit of 300"),
        (CLEAN, {"N": 101, "margins": "uniform"}, "limit of 100"),
        (CLEAN, {"N": 25, "method": "maxent"}, "limit of 24"),
        (CLEAN, {"N": -1}, "whole number"),
        (CLEAN, {"N": 2.5}, "not an order"),
        (CLEAN, {"N": True}, "not an order"),
        (CLEAN, {"N": (2, 3), "margins": "normal"}, "only the standardized"),
        (CLEAN, {"N": 3, "max_order": 5}, "max_order does not apply"),
        (CLEAN, {"N": 3, "margins": "normal", "cv": 5}, "cv does not apply"),
        (CLEAN, {"cv": 1}, "cv=1"),
        (CLEAN, {"cv": "loo"}, "no usable splits"),
        (CLEAN, {"method": "maxent", "margins": "normal"}, "margins does not apply"),
        (CLEAN, {"family": "gaussian", "N": 3}, "N does not apply"),
        (CLEAN, {"family": "gaussian", "method": "maxent"}, "method does not apply"),
        (CLEAN, {"family": "gamma", "fixed": {"alpah": 2}}, "Did you mean 'alpha'"),
        (CLEAN, {"family": "gamma", "fixed": 3}, "must be a dict"),
        (CLEAN, {"family": "gamma", "fixed": {"lam": 3}}, "out of range"),
        (CLEAN, {"rotation": 90}, "rotation does not apply"),
    ],
)
def test_bad_input_names_the_cause(data, options, message):
    with pytest.raises(lc.LancopulaError, match=message) as caught:
        fit(data, **options)
    assert isinstance(caught.value, ValueError)


@pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")
@pytest.mark.parametrize("sign", [-1, *slow(1)])
@pytest.mark.parametrize(
    "options", [{}, {"margins": "normal"}, {"method": "maxent"}, {"family": "gaussian"}], ids=str
)
def test_perfect_dependence_warns_and_stays_finite(sign, options):
    x = normal_pair(200).x
    with pytest.warns(lc.LancopulaWarning, match="perfectly dependent"):
        fitted = fit({"x": x, "y": sign * x}, **options)
    assert np.isfinite([fitted.pdf(0.3, 0.7), fitted.llf, *fitted.bse]).all()
    assert sign * fitted.rho_s > 0.6
    assert "nan" not in fitted.summary().as_text()


@pytest.mark.parametrize("size", [500, 50_000])
def test_ranks_match_scipy_on_close_signed_and_tied_values(size):
    rng = np.random.default_rng(0)
    values = rng.choice([-1, 0.0, -0.0, 1], size) * (1 + 2e-16 * rng.integers(size, size=size))
    ranks, codes = rank(values)
    assert ranks.middles(codes) * size + 0.5 == pytest.approx(stats.rankdata(values))
    assert np.array_equal(ranks.levels[codes], values)


def test_quantiles_are_the_inverse_of_the_empirical_cdf():
    q = [0, 0.013, 0.25, 0.5, 0.991, 1]
    expected = np.quantile(CLEAN, q, axis=0, method="inverted_cdf")
    assert np.array_equal(fit(CLEAN).quantile(q), expected)
    assert fit({"x": range(1, 101), "y": CLEAN.y[:100]}).quantile(0.07)["x"] == 7
