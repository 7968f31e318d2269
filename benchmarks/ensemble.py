"""The ensemble beside its peers: python -m benchmarks.ensemble [--sets ...]

"Choice" is pyvinecopulib's choice by AIC among all of its families, TLL included.
"""

import argparse
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd

import lancopula as lc
from benchmarks.common import (
    LEAST_DENSITY,
    TINY,
    TINY_HELP,
    choice,
    few,
    in_parallel,
    print_table,
    seeded,
    tll,
)
from benchmarks.truths import DENOISING, SETS, STANDARD, evaluation_points, upper_corner

RUNS, TAIL = 1 if TINY else 20, 0.001
# Under this, as under strong negative dependence, no estimator's relative error means anything.
LEAST_CORNER = 1e-7
# A corner is heavy if one extreme brings the other at least one time in twenty.
HEAVY_CORNER = TAIL / 20
ESTIMATORS = {
    "ensemble": partial(lc.LancasterCopula.fit, method="ensemble"),
    "maxent": partial(lc.LancasterCopula.fit, method="maxent"),
    "choice": choice,
    "TLL constant": partial(tll, method="constant"),
    "TLL quadratic": partial(tll, method="quadratic"),
}


@cache
def true_corner(group, name):
    return upper_corner(SETS[group][name], TAIL)


def errors(group, name, size, run):
    warnings.simplefilter("ignore", lc.LancopulaWarning)
    values = SETS[group][name].rvs(size, seeded("accuracy", name, size, run))
    (points, true, weights), corner, rows = (
        evaluation_points(group, name),
        true_corner(group, name),
        [],
    )
    for estimator, fit in ESTIMATORS.items():
        fitted = fit(values)
        found = np.maximum(fitted.pdf(points), LEAST_DENSITY)
        beyond = fitted.cdf(np.full((1, 2), 1 - TAIL))[0] - 1 + 2 * TAIL
        miss = abs(np.log(max(beyond, 1e-14) / corner)) if corner > LEAST_CORNER else np.nan
        rows.append((name, estimator, weights @ (true * np.log(true / found) - true + found), miss))
    return rows


def mean_errors(group, size):
    cases = [(group, name, size, run) for name in few(SETS[group], 4) for run in range(RUNS)]
    found = [row for rows in in_parallel(errors, cases) for row in rows]
    table = pd.DataFrame(found, columns=["copula", "estimator", "KL", "tail"])
    means = table.pivot_table(index="copula", columns="estimator", sort=False)
    return means["KL"][list(ESTIMATORS)], means["tail"][list(ESTIMATORS)].dropna()


def print_frame(title, table, style):
    rows = [[name, *map(style.format, row)] for name, *row in table.itertuples()]
    print_table(title, ["copula", *table.columns], rows)


def known(group):
    kl, tail = mean_errors(group, 1000)
    ratios = kl.div(kl[["TLL constant", "TLL quadratic"]].min(axis=1), axis=0)
    ratios.loc["geometric mean"], tail.loc["mean"] = np.exp(np.log(ratios).mean()), tail.mean()
    heavy = [name for name in tail.index[:-1] if true_corner(group, name) > HEAVY_CORNER]
    tail.loc[f"mean of the {len(heavy)} heavy corners"] = tail.loc[heavy].mean()
    print_frame(f"KL over the better TLL's, {group} copulas, 1,000 rows", ratios, "{:.2f}")
    print_frame("Mean absolute log error of P(U > 0.999, V > 0.999)", tail, "{:.2f}")


def denoising():
    kl = mean_errors("denoising", 2000)[0]
    print_frame(
        f"Mean KL on {len(DENOISING)} copulas, 2,000 rows", kl.mean().to_frame("mean").T, "{:.4f}"
    )


TAIL_TRUTHS = {
    "Gaussian 0.5": (0, 0),
    "Frank 4": (0, 0),
    "Clayton 1": (0.5, 0),
    "Gumbel 1.5": (0, 2 - 2 ** (1 / 1.5)),
    "Student 0.5, 4": tuple(lc.family("student", 0.5, 4).tail_dependence),
    "Gaussian ±0.7 mix": (0, 0),
}


def tail_trial(name, run):
    values = STANDARD[name].rvs(1000, seeded("tail interval", name, run))
    found = lc.LancasterCopula.fit(values, method="ensemble").tail_interval()
    covered = (found.lower <= TAIL_TRUTHS[name]) & (found.upper >= TAIL_TRUTHS[name])
    return [*covered, *(found.upper - found.lower), *(found.lower > 0.02)]


def tail_intervals(runs=1 if TINY else 100):
    found = in_parallel(tail_trial, [(name, run) for name in TAIL_TRUTHS for run in range(runs)])
    means = np.reshape(found, (len(TAIL_TRUTHS), runs, -1)).mean(axis=1)
    measures = ("covered", "mean width", "excludes 0")
    columns = [f"{measure}: {side}" for measure in measures for side in ("lower", "upper")]
    table = pd.DataFrame(means, list(TAIL_TRUTHS), columns)
    print_frame("95% intervals for tail dependence, 1,000 rows", table, "{:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    parser.add_argument("--sets", nargs="*", choices=SETS, default=["untuned"])
    for name in parser.parse_args().sets:
        known(name)
    denoising()
    tail_intervals()
