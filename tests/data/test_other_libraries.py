"""Polars and Arrow mean what pandas means."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lancopula as lc
from tests.support import driven, fit, v_pair

from_formula = lc.LancasterCopula.from_formula
pytestmark = pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])


def test_points_are_read_by_name(convert):
    fitted, points = fit(v_pair(300)), pd.DataFrame({"y": [0.1, 0.7], "x": [0.9, 0.5]})
    for method in (fitted.pdf, fitted.hfunc1, fitted.hinv2, fitted.predict, fitted.score):
        assert np.array_equal(method(convert(points)), method(points))
    many, cube = lc.block_product([lc.family("beta", 1, 3)]), points.add_suffix("1")
    assert np.array_equal(many.cdf(convert(cube)), many.cdf(cube))


def test_a_lone_column_keeps_its_name(convert):
    fitted, column = fit(v_pair(300)), pd.DataFrame({"y": [3.0]})
    named = pl.DataFrame(convert(column))["y"]
    assert fitted.predict(named).equals(fitted.predict(column.y))


@pytest.mark.parametrize("terms", ["site", "C(t.dt.hour > 11)", "flag"])
def test_categories_times_and_flags(convert, terms):
    data = driven().assign(
        site=pd.Categorical((np.arange(300) % 3).astype(str)),
        t=pd.date_range("2020", periods=300, freq="5h", tz="Asia/Tokyo"),
        flag=pd.array([True, False, None] * 100),
    )
    found, expected = (from_formula(f"x + y ~ {terms}", one) for one in (convert(data), data))
    assert found.summary().as_text() == expected.summary().as_text()


def test_the_order_of_categories_counts(convert):
    order = ["lo", "mid", "hi"]
    data = driven().assign(grade=pd.Categorical(order * 100, order, ordered=True))
    table = convert(data)
    if isinstance(table, pl.DataFrame):
        table = table.with_columns(pl.col("grade").cast(str).cast(pl.Enum(order)))
    found, expected = (from_formula('x + y ~ I(grade > "lo")', one) for one in (table, data))
    assert found.params.equals(expected.params)


def test_only_the_columns_used_are_read(convert):
    data = driven(50).assign(nested=[{"a": 1}] * 50, w=2)
    table = pl.DataFrame(convert(data)).to_arrow()
    # pandas cannot hold this date, so reading the column would fail.
    table = table.append_column("far", pa.array([2**31 - 1] * 50, pa.date32()))
    table = table if convert is not pl.from_pandas else pl.from_arrow(table)
    fitted = fit(table, ["x", "y"], weights="w")
    assert (fitted.nobs, from_formula("x + y ~ z", table).nobs) == (100, 50)
    assert fitted.score(table) == fitted.score(data)
    with pytest.raises(lc.DataError, match="Did you mean 'nested'"):
        fit(table, ["x", "nestd"])
