"""Time and memory, as ratios within one run: python -m benchmarks.speed [--quick]

Run it on a quiet machine. --quick leaves out the slowest fits.
"""

import argparse
import compileall
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import lancopula as lc
from benchmarks.common import (
    TINY,
    TINY_HELP,
    choice,
    few,
    print_table,
    seconds,
    seeded,
    tll,
    tll_vine,
)
from benchmarks.truths import STANDARD

FITS = {
    "series, normal": {"margins": "normal"},
    "series, standardized": {"margins": "uniform"},
    "series, auto": {},
    "maxent": {"method": "maxent"},
}
TRUTHS = ("Gaussian 0.5", "Clayton 1")


def sample(truth, size):
    return STANDARD[truth].rvs(size, seeded("speed", truth, size))


def fit(values, **options):
    """From raw data to a fit that has been evaluated once."""
    fitted = lc.LancasterCopula.fit(values, **options)
    fitted.pdf(0.3, 0.7)
    return fitted


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def fitting(sizes):
    rows = []
    for size in sizes:
        for truth in TRUTHS:
            values, small = sample(truth, size), size < 10**5
            peer = seconds(partial(tll, values), 20 if small else 1)
            floor = seconds(lambda values=values: [np.argsort(x) for x in values.T], 3)
            for name, options in FITS.items():
                ours = seconds(partial(fit, values, **options), 20 if small else 3)
                ratios = f"{ours / peer:.2f}" if small else f"1/{peer / ours:.0f}"
                times = (f"{ours * 1e3:,.1f}", f"{peer * 1e3:,.1f}")
                rows.append([f"{size:,}", truth, name, *times, ratios, f"{ours / floor:.1f}"])
    header = ["rows", "data", "fit", "ms", "TLL ms", "over TLL", "over two argsorts"]
    print_table("Fitting", header, rows)


def ensemble(sizes):
    rows = []
    for size in sizes:
        for truth in (*TRUTHS, "V shape"):
            values, repeats = sample(truth, size), 5 if size < 10**4 else 1
            works = partial(fit, values, method="ensemble"), partial(choice, values)
            ours, peer = (seconds(work, repeats) for work in works)
            rows.append([f"{size:,}", truth, f"{ours:.3f}", f"{peer:.3f}", f"{ours / peer:.3f}"])
    header = ["rows", "data", "ensemble, s", "pyvinecopulib's choice, s", "ratio"]
    print_table("The ensemble", header, rows)


def evaluation(count):
    values = sample("Clayton 1", 1000)
    points, peer = np.asfortranarray(seeded("points").random((count, 2))), tll(values)
    weak = lc.family("gaussian", 0.1).standardize(3).to_copula()
    ours = {"maxent": fit(values, method="maxent"), "repaired series": fit(values)}
    ours["series that needs no repair"] = weak
    methods = ("pdf", "cdf", "hfunc1", "hfunc2", "hinv1", "hinv2")
    theirs = [seconds(partial(getattr(peer, method), points), 3) for method in methods]
    theirs.append(seconds(partial(peer.sample, count), 3))
    rows = [["TLL, ms", *(f"{time * 1e3:.0f}" for time in theirs)]]
    for name, copula in ours.items():
        times = [seconds(partial(getattr(copula, method), points), 3) for method in methods]
        times.append(seconds(partial(copula.rvs, count), 3))
        rows.append([name, *(f"{ratio:.2f}" for ratio in np.divide(times, theirs))])
    print_table(f"Evaluating {count:,} points, over TLL", ["", *methods, "rvs"], rows)


def resampling(draws):
    values = sample("Clayton 1", 1000)
    unit, rows = seconds(partial(tll, values), 20), []
    calls = ("bootstrap", "test_lancaster", "test_fit", "test_independence", "test_symmetry")
    families = {f"family, {name}": {"family": name} for name in ("gaussian", "clayton", "joe")}
    for name, options in {**FITS, "ensemble": {"method": "ensemble"}, **families}.items():
        fitted = fit(values, **options)
        times = (
            seconds(partial(getattr(fitted, call), draws, 0, progress=False)) for call in calls
        )
        rows.append([name, *(f"{time / unit:.0f}" for time in times)])
    print_table(f"{draws} draws at 1,000 rows, in TLL fits", ["fit", *calls], rows)


def growth(rows):
    small, large = (sample("Gaussian 0.5", size) for size in (rows, 10 * rows))
    found = []
    for name, options in {**FITS, "series, normal, N=100": {"margins": "normal", "N": 100}}.items():
        times = [seconds(partial(fit, values, **options), 2) for values in (small, large)]
        memory = peak_bytes(partial(fit, large, **options)) / large.nbytes
        found.append([name, f"{times[1]:.2f}", f"{times[1] / times[0]:.1f}", f"{memory:.1f}"])
    header = ["fit", "seconds", f"over {rows:,} rows", "peak memory over input"]
    print_table(f"{len(large):,} rows", header, found)
    series = lc.family("gaussian", 0.5).truncate(50)
    ratio = peak_bytes(partial(series.pdf, large)) / (8 * len(large))
    print(f"\nEvaluating order 50 takes {ratio:.2f} times the memory of the result.")


def many_columns(size):
    rng = seeded("columns")
    values = rng.standard_normal((size, 6)) + 0.7 * rng.standard_normal((size, 1))
    peer, rows = seconds(partial(tll_vine, values)), []
    for name, blocks in (("standardized", None), ("blocks", ([0, 1, 2], [3, 4, 5]))):
        work = partial(lc.MultivariateLancasterCopula.fit, values, blocks=blocks)
        ours = seconds(work, 2)
        rows.append([name, f"{ours:.2f}", f"{ours / peer:.3f}", f"{peak_bytes(work) / 1e6:.0f}"])
    print_table(f"6 columns, {size:,} rows", ["fit", "seconds", "over a TLL vine", "peak MB"], rows)


def importing():
    # An installed package has its bytecode, and a checkout may not.
    compileall.compile_dir(Path(lc.__file__).parent, quiet=1)

    def cost(line):
        script = f"import time; t = time.perf_counter(); {line}; print(time.perf_counter() - t)"
        return float(subprocess.check_output([sys.executable, "-c", script]))

    lines = ["import pandas", "import lancopula", "from lancopula import LancasterCopula"]
    times = np.min([list(map(cost, lines)) for _ in few(range(9), 1)], axis=0)
    rows = [
        [f"`{line}`", f"{time / times[0]:.2f}"] for line, time in zip(lines, times, strict=True)
    ]
    print_table("Importing", ["statement", "over pandas"], rows[1:])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick or TINY
    fitting([1000] if quick else [1000, 10**6])
    ensemble([1000])
    evaluation(1000 if TINY else 10**6)
    resampling(19 if TINY else 999)
    importing()
    many_columns(500 if TINY else 10**4 if quick else 10**5)
    growth(1000 if TINY else 10**5 if quick else 10**6)
