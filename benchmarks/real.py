"""Pairs of columns from real tables: python -m benchmarks.real [listed] [others]

A pair is two random columns of one table and at most 1,500 rows, with ties broken at random. The
lead is three-fold held-out log-likelihood a row, less that of the better TLL on the same folds.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import lancopula as lc
from benchmarks import tables
from benchmarks.common import (
    LEAST_DENSITY,
    TINY,
    TINY_HELP,
    choice,
    few,
    in_parallel,
    place,
    print_table,
    tll,
)

SETS = {
    "listed": lambda: dict(few(tables.listed().items())),
    "others": lambda: tables.others(2 if TINY else None),
}
FITS = {"series": {}, "maxent": {"method": "maxent"}, "ensemble": {"method": "ensemble"}}


def three_fold_score(fit, values):
    folds, logs = np.arange(len(values)) % 3, []
    for fold in range(3):
        train, test = values[folds != fold], values[folds == fold]
        logs.append(np.log(np.maximum(fit(train).pdf(place(train, test)), LEAST_DENSITY)))
    return np.concatenate(logs).mean()


def measure(package, item, columns):
    pair = tables.random_pair(package, item, columns)
    values, rows = tables.untied(pair, package, item), []
    name = f"{package}/{item}: {', '.join(pair.columns)}"
    peer = max(
        three_fold_score(lambda train, kind=kind: tll(train, kind), values)
        for kind in ("constant", "quadratic")
    )
    for method, options in FITS.items():

        def fit(train, options=options):
            return lc.LancasterCopula.fit(train, **options)

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            whole = fit(values)
            warned, lead = bool(caught), three_fold_score(fit, values) - peer
        independent = whole.series is not None and whole.df_model == 0
        miss = 0 if independent else abs(whole.rho_s - stats.spearmanr(values).statistic)
        rows.append((name, method, lead, miss, whole.llf, warned))
    return [*rows, (name, "choice", three_fold_score(choice, values) - peer, np.nan, np.nan, False)]


def as_they_are(package, item, columns):
    """With their ties: the largest gaps from the sample's own answers, and what was warned of."""
    pair, rows = tables.random_pair(package, item, columns), []
    limits = np.quantile(pair, [0.25, 0.5, 0.75, 0.9], axis=0, method="inverted_cdf")
    x, y = limits[:, :1], limits[:, 1]
    seen = ((pair.to_numpy()[:, 0, None, None] > x) & (pair.to_numpy()[:, 1, None, None] > y)).mean(
        0
    )
    for method, options in FITS.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fitted = lc.LancasterCopula.fit(pair, **options)
            reasons = [f"{package}/{item}: {warning.message!s:.110}" for warning in caught]
            gap = np.abs(fitted.exceedance(dict(zip(pair, (x, y), strict=True))) - seen).max()
        rows.append((f"{package}/{item}", method, gap, reasons))
    return rows


def report(group):
    cases = [(*key, columns) for key, columns in SETS[group]().items()]
    found = [row for rows in in_parallel(measure, cases) for row in rows]
    results = pd.DataFrame(found, columns=["pair", "method", "lead", "miss", "llf", "warned"])
    rows = [
        [
            method,
            f"{(one.lead > 0).mean():.0%}",
            *(f"{value:+.3f}" for value in one.lead.agg(["mean", "median", "min"])),
            f"{one.miss.max():.3f}",
            (one.llf < -1e-6).sum(),
            one.warned.sum(),
            one.pair[one.lead.idxmin()],
        ]
        for method, one in results.groupby("method", sort=False)
    ]
    header = ["fit", "ahead on", "mean lead", "median", "worst", "widest miss of ρ_S"]
    header += ["llf under 0", "warned", "worst pair"]
    print_table(f"{len(cases)} {group} tables", header, rows)
    found = [row for rows in in_parallel(as_they_are, cases) for row in rows]
    results = pd.DataFrame(found, columns=["table", "method", "gap", "warnings"])
    rows = [
        [method, f"{one.gap.median():.3f}", f"{one.gap.max():.3f}", one.table[one.gap.idxmax()]]
        for method, one in results.groupby("method", sort=False)
    ]
    title = "With ties kept: the largest gap from the sample's joint exceedances at 16 thresholds"
    print_table(title, ["fit", "median", "worst", "worst table"], rows)
    print("", *sorted(set(results["warnings"].sum())), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    parser.add_argument("sets", nargs="*", default=list(SETS), help=", ".join(SETS))
    for name in parser.parse_args().sets:
        report(name)
