"""An ordered category keeps its order when it comes from Arrow, or in Dask's partitions."""

import dask.dataframe as dd
import pandas as pd
import pyarrow as pa
import pytest

import lancopula as lc
from tests.support import fit, normal_pair

LABELS = ["small", "medium", "large", "huge"]


@pytest.fixture
def table():
    table = normal_pair(450).sort_values("x", ignore_index=True)
    return table.assign(x=pd.cut(table["x"], [-9, -0.7, 0, 0.7, 9], labels=LABELS))


def parts_of(table, edges):
    parts = (table[start:stop] for start, stop in zip(edges, edges[1:], strict=False))
    return [part.assign(x=part["x"].cat.remove_unused_categories()) for part in parts][::-1]


def in_parquet(parts, folder):
    for number, part in enumerate(parts):
        part.to_parquet(folder / f"{number}.parquet")
    return dd.read_parquet(folder)


def test_parts_that_overlap_give_one_order(table, tmp_path):
    parts = parts_of(table, [0, 150, 300, 450])
    chunked = pa.concat_tables(pa.Table.from_pandas(part, preserve_index=False) for part in parts)
    expected = fit(table, N=2)
    for source in (
        in_parquet(parts, tmp_path),
        chunked,
        chunked.to_pandas(types_mapper=pd.ArrowDtype),
    ):
        found = fit(source, N=2)
        assert found.rho_s == pytest.approx(expected.rho_s)
        assert found.simulate(5, rng=0)["x"].cat.categories.tolist() == LABELS


def test_parts_that_leave_the_order_open_or_disagree_are_refused(table, tmp_path):
    apart = parts_of(table, [0, table["x"].isin(LABELS[:2]).sum(), 450])
    with pytest.raises(lc.DataError, match="No part of the table says"):
        fit(in_parquet(apart, tmp_path))
    turned = table.assign(x=table["x"].cat.reorder_categories(LABELS[::-1]))
    with pytest.raises(lc.DataError, match="disagree on the order"):
        fit(in_parquet([table, turned], tmp_path))
