import os
import time

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import lancopula as lc
from tests.support import clayton_pair, fit

ROWS = 240_000


@pytest.fixture(autouse=True)
def no_threads():
    with dask.config.set(scheduler="synchronous"):
        yield


def gap_in_standard_errors(found, exact):
    return ((found.params - exact.params) / exact.bse).abs().max()


@pytest.mark.parametrize("layout", ["random", "sorted", "half tied"])
@pytest.mark.parametrize(
    "options", [{"N": (8, 8)}, {"margins": "normal", "N": 6}, {"method": "maxent"}], ids=str
)
@pytest.mark.slow
def test_error_of_the_ranks_is_under_a_fiftieth_of_a_standard_error(layout, options):
    data = clayton_pair(ROWS)
    if layout == "sorted":
        data = data.sort_values("x", ignore_index=True)
    elif layout == "half tied":
        data["y"] = data.y.clip(0.5)
    found, exact = fit(dd.from_pandas(data, npartitions=7), **options), fit(data, **options)
    assert gap_in_standard_errors(found, exact) < 0.02
    assert found.llf / ROWS == pytest.approx(exact.llf / ROWS, abs=1e-4)
    assert found.quantile(0.7).to_numpy() == pytest.approx(exact.quantile(0.7), abs=2e-4)


def test_few_distinct_values_give_the_exact_fit_with_weights_gaps_and_empty_parts(tmp_path):
    data = clayton_pair(5000).round(2).assign(w=np.arange(5000) % 4)
    data.loc[:1100, "x"] = np.nan
    found, exact = fit(dd.from_pandas(data, npartitions=5), weights="w"), fit(data, weights="w")
    assert (found.nobs, found.n_dropped, found.N) == (exact.nobs, exact.n_dropped, exact.N)
    assert gap_in_standard_errors(found, exact) < 1e-9
    assert "read in partitions" in found.summary().as_text()
    found.save(tmp_path / "fit.json")
    assert lc.load(tmp_path / "fit.json").summary().as_text() == found.summary().as_text()


def test_what_needs_every_row_is_refused():
    frame = dd.from_pandas(clayton_pair(500), npartitions=2)
    for call in (lambda: fit(frame).bootstrap(), lambda: fit(frame, cv=5)):
        with pytest.raises(lc.DataError, match="every row in memory"):
            call()
    with pytest.raises(lc.DataError, match="no column 'z'"):
        fit(frame, ["x", "z"])


def exit_once(partition, folder):
    """End this worker's process part of the way through the passes."""
    (folder / f"read-{time.time_ns()}").touch()
    if len(list(folder.glob("read-*"))) > 9:
        try:
            (folder / "lost").touch(exist_ok=False)
            os._exit(1)
        except FileExistsError:
            pass
    return partition


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.slow
def test_parquet_on_a_cluster_that_loses_a_worker(tmp_path):
    data = clayton_pair(ROWS)
    dd.from_pandas(data, npartitions=6).to_parquet(tmp_path / "table")
    settings = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster):
        table = dd.read_parquet(tmp_path / "table")
        found = fit(
            table.map_partitions(exit_once, tmp_path, meta=pd.DataFrame(data[:0])), N=(5, 5)
        )
    assert (tmp_path / "lost").exists()
    assert found.nobs == ROWS
    assert gap_in_standard_errors(found, fit(data, N=(5, 5))) < 0.02


@pytest.mark.parametrize("steady_passes", [1, 2])
@pytest.mark.parametrize(
    "change", [lambda df: df[1:], lambda df: df * 2, lambda df: df.assign(y=df.y[::-1].to_numpy())]
)
def test_a_frame_that_changes_between_passes_is_told_to_persist(change, steady_passes):
    def read(partition, calls=[]):  # noqa: B006
        calls.append(1)
        return change(partition) if len(calls) > 2 * steady_passes else partition

    data = clayton_pair(500)
    with pytest.raises(lc.DataError, match="persist"):
        fit(dd.from_pandas(data, npartitions=2).map_partitions(read, meta=data[:0]), N=(2, 2))
