"""The intervals and tests that only a summary gives: python -m benchmarks.summaries [part ...]"""

import numpy as np
import pandas as pd
from scipy import special

import lancopula as lc
from benchmarks.calibration import COVERAGE, SIZE, covers, percent, simulate
from benchmarks.common import print_table, run_parts

FAMILIES = {"gaussian": [0.5], "clayton": [1], "gumbel": [2], "student": [0.5, 4]}
SIZES = (200, 2000)


def row_of(summary, label):
    """The numbers of the row that has this label. A blank cell is NaN."""
    (found,) = (row for table in summary.tables for row in table.data if row[0] == label)
    return [float(cell or "nan") for cell in found[1:]]


def tail_trial(name, size, rng):
    truth = lc.family(name, *FAMILIES[name])
    summary = lc.LancasterCopula.fit(truth.rvs(size, rng), family=name).summary()
    labels = [f"{side} tail {at}" for at in ("at 5%", "dependence") for side in ("Lower", "Upper")]
    values = [*truth.tail_concentration(0.05), *truth.tail_dependence]
    bounds = [row_of(summary, label)[-2:] for label in labels]
    return [
        covers(one, value) if value else np.nan for one, value in zip(bounds, values, strict=True)
    ]


def tails(runs):
    cells = [(name, size) for name in FAMILIES for size in SIZES]
    rows = []
    for (name, size), found in zip(cells, simulate(tail_trial, cells, runs), strict=True):
        shares = found.astype(float).mean()
        shown = ["" if np.isnan(one) else percent([one], COVERAGE)[0] for one in shares]
        rows.append([lc.family(name, *FAMILIES[name]), f"{size:,}", *shown])
    header = ["copula", "rows", "lower at 5%", "upper at 5%", "lower limit", "upper limit"]
    print_table("Coverage of the tails' 95% intervals, %", header, rows)


def smooth_trial(distribution, size, rng):
    """Both columns follow x, which goes with z. Neither follows z."""
    x, other, noise, y = rng.normal(size=(4, size))
    responses = {
        "empirical": 0.5 * x + noise,
        "lognorm": np.exp(0.5 * x + noise),
        "poisson": rng.poisson(np.exp(0.5 * x)),
        "binary": rng.random(size) < special.expit(x),
    }
    data = pd.DataFrame({"a": responses[distribution], "b": y, "x": x, "z": 0.5 * x + other})
    formulas = ["a ~ x + s(z)", "b ~ 1"]
    fitted = lc.LancasterCopula.from_formula(
        formulas, data, distributions={"a": distribution}, family="gaussian"
    )
    return [row_of(fitted.summary(), "a: s(z)")[-1] < 0.05]


def smooths(runs):
    names = ["empirical", "lognorm", "poisson", "binary"]
    found = iter(simulate(smooth_trial, [(name, size) for name in names for size in SIZES], runs))
    rows = [[name, *percent([next(found)[0].mean() for _ in SIZES], SIZE)] for name in names]
    header = ["distribution", *(f"{size:,} rows" for size in SIZES)]
    print_table("Size of the test of a column's smooth, %", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, (tails, smooths), 1000)
