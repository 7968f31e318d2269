"""Dependence that follows a covariate: python -m benchmarks.varying [part ...]

The constants were chosen on the first two curves and the last two. The others are run only to
report.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

import lancopula as lc
from benchmarks import tables
from benchmarks.calibration import DRAWS, SIZE, percent, simulate
from benchmarks.common import (
    few,
    in_parallel,
    print_table,
    run_parts,
    seconds,
    seeded,
)

from_formula = lc.VaryingCopula.from_formula
ROWS, GRID = 2000, np.linspace(0.025, 0.975, 39)
FAMILIES = {
    "clayton": lambda tau: lc.family("clayton", 2 * tau / (1 - tau)),
    "gumbel": lambda tau: lc.family("gumbel", 1 / (1 - tau)),
    "gaussian": lambda tau: lc.family("gaussian", np.sin(np.pi / 2 * tau)),
    "student": lambda tau: lc.family("student", np.sin(np.pi / 2 * tau), 4),
}
CURVES = {
    "Clayton, a wave": ("clayton", lambda x: 0.35 + 0.25 * np.sin(2 * np.pi * x)),
    "Gaussian, changing sign": ("gaussian", lambda x: 0.9 * x - 0.45),
    "Gumbel, a bump": ("gumbel", lambda x: 0.15 + 0.45 * np.exp(-30 * (x - 0.6) ** 2)),
    "Student, a smooth step": ("student", lambda x: 0.1 + 0.5 * special.expit(15 * (x - 0.4))),
    "Gaussian, a valley": ("gaussian", lambda x: -0.2 + 3 * (x - 0.5) ** 2),
    "Clayton, rising": ("clayton", lambda x: 0.2 + 0.55 * x**2),
    "Clayton, constant": ("clayton", lambda x: 0.4 + 0 * x),
    "Gaussian, constant": ("gaussian", lambda x: 0.3 + 0 * x),
}


def by_place(curve, x):
    """The true copula for each group of rows. x is taken to the nearest 0.01."""
    family, tau = CURVES[curve]
    for place in np.unique(x.round(2)):
        yield FAMILIES[family](tau(place)), x.round(2) == place


def draw(curve, size, rng):
    x, u = rng.random(size), np.empty((size, 2))
    for copula, rows in by_place(curve, x):
        u[rows] = copula.rvs(rows.sum(), rng)
    return x, u


def moving(x, u):
    """A normal and a skewed column, whose means and spreads both move with x."""
    first = np.sin(4 * x) + np.exp(x) * special.ndtri(u[:, 0])
    return pd.DataFrame(
        {"a": first, "b": -3 * x**2 + (1.5 - x) * (stats.gamma.ppf(u[:, 1], 4) - 4), "x": x}
    )


def curve_trial(curve, rng):
    (x, u), (new_x, new_u), (family, tau) = (
        draw(curve, ROWS, rng),
        draw(curve, 8000, rng),
        CURVES[curve],
    )
    truth = sum(copula.logpdf(new_u[rows]).sum() for copula, rows in by_place(curve, new_x)) / len(
        new_x
    )
    plain, found = {"a": u[:, 0], "b": u[:, 1], "x": x}, []
    fits = [
        from_formula("a + b ~ 1", plain, "s(x)", **options)
        for options in ({}, {"method": "series"}, {"family": family})
    ]
    for fitted in (*fits, from_formula("a + b ~ s(x)", moving(x, u))):
        table = fitted.dependence({"x": GRID})
        found += [
            np.mean((table.tau - tau(GRID)) ** 2),
            np.mean((table.tau_lower <= tau(GRID)) & (tau(GRID) <= table.tau_upper)),
        ]
    errors = [
        truth - logs.mean()
        for logs in (fits[0].logpdf(new_u, at={"x": new_x}), fits[0].constant.logpdf(new_u))
    ]
    return found + errors


def curves(runs):
    cells, rows = [(curve,) for curve in few(CURVES, 1)], []
    for cell, table in zip(cells, simulate(curve_trial, cells, max(runs // 10, 2)), strict=True):
        means = table.mean().to_numpy()
        shown = [
            f"{square**0.5:.3f} ({covered:.0%})" for square, covered in means[:-2].reshape(-1, 2)
        ]
        rows.append([*cell, *shown, *(f"{error:.4f}" for error in means[-2:])])
    header = [
        "truth",
        "maxent",
        "series",
        "true family",
        "maxent, moving columns",
        "maxent's KL",
        "constant fit's KL",
    ]
    print_table(f"RMSE of τ, and the bands' coverage, at {ROWS:,} rows", header, rows)


def size_trial(curve, columns, size, rng):
    x, u = draw(curve, size, rng)
    if columns == "Poisson counts":
        data, options = (
            {
                "a": stats.poisson.ppf(u[:, 0], np.exp(x)),
                "b": stats.poisson.ppf(u[:, 1], np.exp(1 - 2 * x)),
                "x": x,
            },
            {"distributions": "poisson"},
        )
    else:
        data, options = moving(x * (columns != "fixed"), u).assign(x=x), {}
    fitted = from_formula(
        "a + b ~ " + ("1" if columns == "fixed" else "s(x)"), data, "s(x)", **options
    )
    return [fitted.test_constant(DRAWS, rng, progress=False).pvalue <= 0.05]


def sizes(runs):
    cells = [
        ("Clayton, constant", columns, ROWS) for columns in ("fixed", "moving means and spreads")
    ]
    cells += [
        ("Gaussian, constant", "moving means and spreads", 500),
        ("Gaussian, constant", "Poisson counts", 1000),
    ]
    rows = [
        [*cell, *percent(table.mean(), SIZE)]
        for cell, table in zip(cells, simulate(size_trial, cells, runs), strict=True)
    ]
    print_table(
        "Size of test_constant at the 5% level", ["copula", "columns", "rows", "size, %"], rows
    )


def table_trial(package, item, columns):
    """Two columns at random, whose copula follows a third. The first 1,000 rows are fitted."""
    rng = seeded("varying", package, item)
    table = tables.load(package, item, list(rng.choice(columns, 3, replace=False)))
    table = table.iloc[rng.permutation(len(table))[:2000]].set_axis(["a", "b", "x"], axis=1)
    train, test = table[::2], table[1::2]
    test = test[test.x.between(train.x.min(), train.x.max())]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fitted = from_formula("a + b ~ s(x)", train)
        except lc.DataError:
            return [np.nan, np.nan, 1]
        gain = fitted.score(test) - fitted.constant.score(test)
        varies = fitted.test_constant(DRAWS, rng, progress=False).pvalue <= 0.05
    return [gain, varies, bool(caught)]


def real(runs):
    cases = [(*key, columns) for key, columns in tables.listed().items() if len(columns) > 2][:runs]
    found = pd.DataFrame(in_parallel(table_trial, cases), columns=["gain", "varies", "warned"])
    rows = [
        [name, len(gains), f"{(gains > 0).mean():.0%}"]
        + [f"{value:+.3f}" for value in (gains.mean(), gains.median(), gains.min())]
        for name, gains in (
            ("rejects", found.gain[found.varies == 1]),
            ("does not reject", found.gain[found.varies == 0]),
        )
    ]
    header = ["`test_constant`", "tables", "ahead on", "mean gain", "median", "worst"]
    print_table("Held-out log-likelihood per row, less the constant fit's", header, rows)
    print(f"\n{found.warned.sum()} of {len(found)} warned or were refused. The worst:")
    print(cases[found.gain.idxmin()][:2])


def speed(runs):
    data = moving(*draw("Clayton, a wave", min(100_000, 500 * runs), seeded("speed")))
    rows = [
        [
            *options.values(),
            *(
                f"{seconds(partial(from_formula, f'a + b ~ {right}', data, 's(x)', **options)):.1f}"
                for right in ("1", "s(x)")
            ),
        ]
        for options in ({"method": "maxent"}, {"method": "series"}, {"family": "clayton"})
    ]
    print_table(
        f"Seconds for {len(data):,} rows", ["fit", "copula alone", "with means and spreads"], rows
    )


if __name__ == "__main__":
    run_parts(__doc__, (curves, sizes, real, speed), 400)
