"""What the benchmarks share: seeds, the peers' fits, held-out scores, timing and tables."""

import argparse
import os
import sys
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import pyvinecopulib as pv

# A density of 0 at one point would make a whole score infinite.
LEAST_DENSITY = 1e-10
# With this flag a benchmark does the least that still runs all of its code. Its figures are noise.
TINY = "--tiny" in sys.argv
TINY_HELP = "only check that the benchmark runs"


def few(cases, count=2):
    return list(cases)[: count if TINY else None]


def run_parts(description, functions, runs):
    """The command line of a benchmark whose parts each take the number of runs."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--runs", type=int, default=2 if TINY else runs)
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.runs)


def seeded(*key):
    """A generator that depends on `key` alone, so that any one cell can be run again by itself."""
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def tll(values, method="constant"):
    """pyvinecopulib's local-likelihood estimator, from raw data."""
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll], nonparametric_method=method)
    return pv.Bicop.from_data(pv.to_pseudo_obs(values), controls=controls)


def choice(values):
    """pyvinecopulib's choice by AIC among all of its families."""
    controls = pv.FitControlsBicop(selection_criterion="aic")
    return pv.Bicop.from_data(pv.to_pseudo_obs(values), controls=controls)


def tll_vine(values):
    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.tll])
    return pv.Vinecop.from_data(pv.to_pseudo_obs(values), controls=controls)


def place(train, test):
    """Test rows at their mean ranks among the training rows, the same for every estimator."""
    columns = [
        (np.searchsorted(seen, new) + np.searchsorted(seen, new, "right")) / 2
        for seen, new in zip(np.sort(train.T), test.T, strict=True)
    ]
    return (np.column_stack(columns) + 0.5) / (len(train) + 1)


def five_fold_score(fit, values, key):
    """The mean log density of held-out rows, over three shuffles. `fit` gives a density."""
    rng, logs = seeded("folds", key), []
    for _ in range(1 if TINY else 3):
        folds = rng.permutation(len(values)) % 5
        for fold in range(5):
            train, test = values[folds != fold], values[folds == fold]
            logs.append(np.log(np.maximum(fit(train)(place(train, test)), LEAST_DENSITY)))
    return np.concatenate(logs).mean()


def seconds(work, repeats=1):
    """The best time of some calls."""
    times = []
    for _ in range(1 if TINY else repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_parallel(function, cases):
    """`function(*case)` for each case, one process to a core."""
    if TINY:
        return [function(*case) for case in cases]
    one_thread = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "OMP", "LANCOPULA")}
    with (
        patch.dict(os.environ, one_thread),
        ProcessPoolExecutor(mp_context=get_context("spawn")) as pool,
    ):
        return list(pool.map(function, *zip(*cases, strict=True)))


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
