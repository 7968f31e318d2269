"""What the benchmarks share: seeds, the peers' fits, timing and Markdown tables."""

import os
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pyvinecopulib as pv


def seeded(*key):
    """A generator that depends on `key` alone, so that any one cell can be run again by itself."""
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def tll(values, method="constant"):
    """pyvinecopulib's local-likelihood estimator, from raw data."""
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll], nonparametric_method=method)
    return pv.Bicop.from_data(pv.to_pseudo_obs(values), controls=controls)


def tll_vine(values):
    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.tll])
    return pv.Vinecop.from_data(pv.to_pseudo_obs(values), controls=controls)


def seconds(work, repeats=1):
    """The best time of some calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_parallel(function, cases):
    """`function(*case)` for each case, one process to a core."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*cases, strict=True)))


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
