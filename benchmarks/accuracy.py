"""Density error beside the peers, on the same samples: python -m benchmarks.accuracy

KL and integrated absolute error against known copulas, then held-out log-likelihood on the shipped
data. --sets development gives the copulas on which the estimators' constants were chosen.
"""

import argparse
from functools import partial

import numpy as np
import openturns as ot
import pandas as pd
import pyvinecopulib as pv

import lancopula as lc
from benchmarks.common import (
    LEAST_DENSITY,
    TINY,
    TINY_HELP,
    few,
    five_fold_score,
    in_parallel,
    print_table,
    seeded,
    tll,
)
from benchmarks.truths import SETS, UNTUNED, evaluation_points

RUNS = {200: 2} if TINY else {200: 30, 1000: 20, 10_000: 6}
REAL_PAIRS = [
    ("engel", "income", "foodexp"),
    ("randhie", "outpatient", "drug"),
    ("randhie", "age", "outpatient"),
    ("randhie", "age", "drug"),
    ("penguins", "bill_length_mm", "bill_depth_mm"),
    ("penguins", "bill_length_mm", "flipper_length_mm"),
    ("penguins", "bill_length_mm", "body_mass_g"),
    ("penguins", "bill_depth_mm", "flipper_length_mm"),
    ("penguins", "bill_depth_mm", "body_mass_g"),
    ("penguins", "flipper_length_mm", "body_mass_g"),
    ("weather", "temperature", "dew_point"),
    ("weather", "temperature", "humidity"),
    ("weather", "temperature", "wind_speed"),
    ("weather", "temperature", "pressure"),
    ("weather", "dew_point", "humidity"),
    ("weather", "dew_point", "wind_speed"),
    ("weather", "dew_point", "pressure"),
    ("weather", "humidity", "wind_speed"),
    ("weather", "humidity", "pressure"),
    ("weather", "wind_speed", "pressure"),
]


def bernstein(values):
    # The factory's default rule for the number of bins takes minutes a fit at 10,000 rows.
    copula = ot.BernsteinCopulaFactory().build(ot.Sample(values), "AMISE")
    return lambda points: np.ravel(copula.computePDF(ot.Sample(points)))


def by_aic(values):
    controls = pv.FitControlsBicop(family_set=pv.families.parametric, selection_criterion="aic")
    return pv.Bicop.from_data(pv.to_pseudo_obs(values), controls=controls).pdf


# Each takes raw values and gives a density on the unit square.
ESTIMATORS = {
    "ensemble": lambda values: lc.LancasterCopula.fit(values, method="ensemble").pdf,
    "maxent": lambda values: lc.LancasterCopula.fit(values, method="maxent").pdf,
    "series": lambda values: lc.LancasterCopula.fit(values).pdf,
    "TLL constant": lambda values: tll(values, "constant").pdf,
    "TLL quadratic": lambda values: tll(values, "quadratic").pdf,
    "Bernstein": bernstein,
    "parametric": by_aic,
}


def errors(group, name, size, run):
    values = SETS[group][name].rvs(size, seeded("accuracy", name, size, run))
    points, true, weights = evaluation_points(group, name)
    rows = []
    for estimator, fit in ESTIMATORS.items():
        found = np.maximum(fit(values)(points), LEAST_DENSITY)
        # Both densities integrate to 1, so adding their difference removes noise and no more.
        kl = weights @ (true * np.log(true / found) - true + found)
        rows.append((group, size, name, run, estimator, kl, weights @ np.abs(found - true)))
    return rows


def ratios(runs, measure):
    """Mean errors over the better TLL's, and the standard errors of their logs, by copula."""
    wide = runs.pivot(index=["copula", "run"], columns="estimator", values=measure)
    found, spread = {}, {}
    for name in runs["copula"].unique():
        one = wide.loc[name, list(ESTIMATORS)]
        better = one[["TLL constant", "TLL quadratic"]].mean().idxmin()
        found[name] = one.mean() / one[better].mean()
        relative = one / one.mean()
        spread[name] = relative.sub(relative[better], axis=0).sem()
    return pd.DataFrame(found).T, pd.DataFrame(spread).T


def report(results):
    for measure in ("KL", "IAE"):
        rows = []
        # Shrinking all the way to independence gives a tiny ratio there, which sways a mean.
        dependent = results.query("set == 'standard' and copula != 'independence'")
        groups = pd.concat([results, dependent.assign(set="standard but independence")])
        for (group, size), runs in groups.groupby(["set", "rows"], sort=False):
            ratio, spread = ratios(runs, measure)
            mean = np.exp(np.log(ratio).mean())
            error = mean * np.sqrt((spread**2).sum()) / len(spread)
            rows.append([group, f"{size:,}", *map("{:.2f} ({:.2f})".format, mean, error)])
        title = f"{measure} over the better TLL's: geometric mean (standard error)"
        print_table(title, ["copulas", "rows", *ESTIMATORS], rows)
    for (group, size), runs in results.groupby(["set", "rows"], sort=False):
        for measure in ("KL", "IAE"):
            cells = runs.groupby(["copula", "estimator"], sort=False)[measure].agg(["mean", "sem"])
            rows = [
                [
                    name,
                    *(
                        f"{1e3 * mean:.2f} ({1e3 * sem:.2f})"
                        for mean, sem in cells.loc[name].values
                    ),
                    *(f"{ratio[ours]:.2f}" for ours in ("maxent", "series")),
                ]
                for name, ratio in ratios(runs, measure)[0].iterrows()
            ]
            title = f"1,000 × {measure}, {group} copulas, {size:,} rows: mean (standard error)"
            print_table(title, ["copula", *ESTIMATORS, "maxent / TLL", "series / TLL"], rows)


def plot(results, path):
    import matplotlib.pyplot as plt

    groups = results.groupby("rows")
    figure, axes = plt.subplots(1, len(groups), figsize=(9, 7), sharey=True, layout="constrained")
    for ax, (size, runs) in zip(np.ravel(axes), groups, strict=True):
        ratio = ratios(runs, "KL")[0]
        names = [f"{name} *" if name in UNTUNED else name for name in ratio.index]
        ax.axvline(1, color="0.4", label="better TLL")
        ax.plot(ratio["ensemble"], names, "s", color="#009E73", label="ensemble")
        ax.plot(ratio["maxent"], names, "o", color="#0072B2", label="maxent")
        ax.plot(ratio["series"], names, "^", color="#E69F00", label="series")
        ax.set(xscale="log", title=f"{size:,} rows")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.grid(axis="y", color="0.92")
    np.ravel(axes)[0].invert_yaxis()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("KL error over the better TLL's (lower is better; * not tuned on)")
    figure.savefig(path, dpi=90)


def held_out(dataset, x, y, rounded):
    values = lc.datasets.load(dataset)[[x, y]].dropna().to_numpy(float)
    if rounded:
        # Steps of half the interquartile range leave about ten distinct values.
        values = np.round(2 * values / np.ptp(np.quantile(values, [0.25, 0.75], axis=0), axis=0))
    return {name: five_fold_score(fit, values, dataset) for name, fit in ESTIMATORS.items()}


def real_data():
    for rounded in (False, True):
        table = pd.DataFrame(in_parallel(partial(held_out, rounded=rounded), few(REAL_PAIRS, 1)))
        lead = table["maxent"] - table[["TLL constant", "TLL quadratic"]].max(axis=1)
        rows = [
            ["{}: {}, {}".format(*pair), *(f"{score:.3f}" for score in scores), f"{gap:+.3f}"]
            for pair, scores, gap in zip(few(REAL_PAIRS, 1), table.values, lead, strict=True)
        ]
        title = "Five-fold held-out log-likelihood per row" + ", heavily rounded" * rounded
        print_table(title, ["pair", *ESTIMATORS, "maxent − TLL"], rows)
        print(f"\nAhead on {(lead > 0).sum()} of {len(lead)}; the least lead is {lead.min():+.4f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    parser.add_argument("--sets", nargs="*", choices=SETS, default=["standard", "untuned"])
    parser.add_argument("--plot", help="where to save a picture of the KL ratios")
    arguments = parser.parse_args()
    cases = [
        (group, name, size, run)
        for group in arguments.sets
        for size, count in RUNS.items()
        for name in few(SETS[group])
        for run in range(count)
    ]
    if cases:
        found = [row for rows in in_parallel(errors, cases) for row in rows]
        columns = ["set", "rows", "copula", "run", "estimator", "KL", "IAE"]
        report(results := pd.DataFrame(found, columns=columns))
        if arguments.plot:
            plot(results, arguments.plot)
    real_data()
