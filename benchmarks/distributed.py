"""Data larger than the workers' memory: python -m benchmarks.distributed [--rows N]

Writes Parquet files to a temporary folder (1.6 GB for the default 100 million rows), and fits them
on a local cluster of two workers, each held to 2 GB.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from scipy import special

import lancopula as lc
from benchmarks.common import TINY, TINY_HELP, print_table, seconds, seeded

ROWS_A_FILE = 2_000_000
TRUTH = lc.family("gaussian", 0.5)
FITS = {"series, auto": {}, "series, standardized": {"N": (8, 8)}, "maxent": {"method": "maxent"}}


def write(folder, rows):
    for part, start in enumerate(range(0, rows, ROWS_A_FILE)):
        values = TRUTH.rvs(min(ROWS_A_FILE, rows - start), seeded("parquet", part))
        table = pd.DataFrame(np.exp(special.ndtri(values)), columns=["x", "y"])
        table.to_parquet(Path(folder) / f"part{part:04}.parquet")


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(rows):
    settings = {"threads_per_worker": 1, "memory_limit": "2GB", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, host="127.0.0.1", **settings) as cluster,
        Client(cluster) as client,
    ):
        write(folder, rows)
        frame, results = dd.read_parquet(folder), []
        # Once only, since the cluster may still hold the result for a second call.
        reading = seconds(lambda: frame.sum().compute())
        for name, options in FITS.items():
            start = time.perf_counter()
            fitted = lc.LancasterCopula.fit(frame, **options)
            took, peak = time.perf_counter() - start, max(client.run(peak_gigabytes).values())
            error = f"{fitted.theta.loc[1, 1] - TRUTH.rho_s:+.1e}"
            results.append([name, f"{took:.0f}", f"{took / reading:.0f}", f"{peak:.2f}", error])
    header = ["fit", "seconds", "over summing the columns", "worker's peak GB", "error of θ_11"]
    print_table(f"{rows:,} rows in Parquet", header, results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    parser.add_argument("--rows", type=int, default=50_000 if TINY else 10**8)
    main(parser.parse_args().rows)
