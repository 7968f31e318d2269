"""Coverage, size and power by simulation: python -m benchmarks.calibration [part ...]

With 1,000 runs, a rate near 5% or 95% has a standard error of 0.7 points.
"""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import signal, special, stats

import lancopula as lc
from benchmarks.common import in_parallel, print_table, run_parts, seeded
from benchmarks.truths import STANDARD, gaussian, lancaster, parametric

fit = lc.LancasterCopula.fit
ROWS, DRAWS, CHUNK = 500, 199, 50
COVERAGE, SIZE = (92, 97), (3, 7)
TRUTHS = {
    **STANDARD,
    "Gaussian 0.15": gaussian(0.15),
    "Gaussian 0.8": gaussian(0.8),
    "Downton 0.5": lancaster("downton", 0.5),
    "Student 0, 4": parametric("student", 0, 4),
}
# The true ρ_n are powers of the rate.
DIAGONAL = {
    "Gaussian 0.5": ("normal", 0.5),
    "Gaussian 0.8": ("normal", 0.8),
    "Downton 0.25": ("exponential", 0.25),
    "Downton 0.5": ("exponential", 0.5),
}
FAMILIES = [
    ("gaussian", {"r": 0.5}, None),
    ("downton", {"rho": 0.5}, None),
    ("gamma", {"alpha": 3, "beta": 3, "lam": 0.6}, {"alpha": "beta"}),
    ("gamma", {"alpha": 4, "beta": 1.5, "lam": 0.8}, None),
    ("beta", {"a": 2, "b": 3}, None),
    ("convolution", {"base": "normal", "a": 1, "b": 1}, {"base": "normal"}),
    ("convolution", {"base": "gamma", "a": 2, "b": 3}, {"base": "gamma"}),
    ("convolution", {"base": "hyperbolic", "a": 1, "b": 2}, {"base": "hyperbolic"}),
]
NULLS = [
    ("test_independence", "independence", {"N": 0}),
    ("test_symmetry", "Gaussian 0.5", {"N": 0}),
    ("test_symmetry", "Clayton 1", {"N": 0}),
    ("test_lancaster", "Gaussian 0.5", {"margins": "normal"}),
    ("test_lancaster", "Gaussian 0.8", {"margins": "normal"}),
    ("test_lancaster", "Downton 0.25", {"margins": "exponential"}),
    ("test_fit", "Gaussian 0.5", {"family": "gaussian"}),
    ("test_fit", "Gaussian 0.5", {"margins": "normal"}),
    ("test_fit", "Frank 4", {"margins": "uniform"}),
    ("test_fit", "Clayton 1", {"method": "maxent"}),
    ("test_equal", "Gaussian 0.5", {}),
    ("test_equal", "Clayton 1", {}),
]
ALTERNATIVES = [
    ("test_lancaster", "Clayton 1", {"margins": "normal"}),
    ("test_symmetry", "Tawn 0.4, 0.9, 2.5", {"N": 0}),
    ("test_fit", "Clayton 1", {"family": "gaussian"}),
]


def draw(truth, size, rng, rounded=False):
    """Normal scores; if rounded, to steps of half a standard deviation."""
    values = special.ndtri(TRUTHS[truth].rvs(size, rng))
    return np.round(2 * values) if rounded else values


def run_chunk(trial, cell, start, stop):
    warnings.simplefilter("ignore", lc.LancopulaWarning)
    return [trial(*cell, seeded(trial.__name__, cell, run)) for run in range(start, stop)]


def simulate(trial, cells, runs):
    """For each cell, a frame with a row for each run of `trial(*cell, rng)`."""
    starts = range(0, runs, CHUNK)
    chunks = [(cell, start, min(start + CHUNK, runs)) for cell in cells for start in starts]
    found = iter(in_parallel(partial(run_chunk, trial), chunks))
    return [pd.DataFrame([row for _ in starts for row in next(found)]) for _ in cells]


def covers(bounds, truth):
    return (bounds[0] <= truth) & (truth <= bounds[1])


def percent(shares, target=None):
    """In bold where a share is outside the `target` range."""
    low, high = target or (0, 100)
    values = (round(100 * share, 1) for share in shares)
    return [f"{value:.1f}" if low <= value <= high else f"**{value:.1f}**" for value in values]


def describe(options):
    return ", ".join(f"{key}={value}" for key, value in options.items() if key != "N")


@cache
def population(truth, rounded):
    """θ_nk, ρ_S and τ from two million rows, whose error is a sixtieth of a small sample's."""
    values = draw(truth, 2_000_000, seeded("population", truth), rounded)
    measures = [measure(*values.T).statistic for measure in (stats.spearmanr, stats.kendalltau)]
    return fit(values, N=(3, 3)).params.to_numpy(), np.array(measures)


def theta_trial(truth, form, rng):
    values, weights = draw(truth, ROWS, rng, form != "continuous"), None
    if form == "rounded, as counts":
        values, weights = np.unique(values, axis=0, return_counts=True)
    fitted = fit(values, N=(3, 3), weights=weights)
    theta, measures = population(truth, form != "continuous")
    bounds = fitted.dependence()[["lower", "upper"]].set_axis([0, 1], axis=1)
    return {**covers(fitted.conf_int(), theta), **covers(bounds, measures)}


def rho_trial(truth, rng):
    margins, rate = DIAGONAL[truth]
    fitted, rho = fit(draw(truth, ROWS, rng), margins=margins, N=4), rate ** np.arange(1, 5)
    resampled = fitted.bootstrap(DRAWS, rng, progress=False).conf_int().iloc[:4]
    return [*covers(fitted.conf_int(), rho), *covers(resampled, rho)]


def coverage(runs):
    cells = [
        (truth, form)
        for truth in ("Gaussian 0.5", "Clayton 1", "V shape")
        for form in ("continuous", "rounded", "rounded, as counts")
    ]
    rows = []
    for cell, table in zip(cells, simulate(theta_trial, cells, runs), strict=True):
        theta, measures = np.split(table.mean().to_numpy(), [9])
        rows.append([*cell, *percent([theta.min(), theta.max(), *measures], COVERAGE)])
    header = ["copula", "data", "θ_nk, least", "θ_nk, most", "ρ_S", "τ"]
    print_table(f"Coverage of 95% intervals at {ROWS} rows, %", header, rows)
    tables = simulate(rho_trial, [(truth,) for truth in DIAGONAL], runs)
    rows = [
        [name, *percent(table.mean(), COVERAGE)]
        for name, table in zip(DIAGONAL, tables, strict=True)
    ]
    header = ["copula", *(f"ρ_{n} {by}" for by in ("normal", "bootstrap") for n in range(1, 5))]
    print_table(f"Coverage for ρ_n on unbounded bases at {ROWS} rows, %", header, rows)


def weighted_draw(truth, scheme, rng):
    """Rows and their sampling weights."""
    if scheme == "decay":
        return draw(truth, 2000, rng), 0.995 ** np.arange(2000)
    if scheme == "survey":
        return draw(truth, 1000, rng), rng.lognormal(0, 0.8, 1000)
    # People with a high first column are five times as likely to be asked.
    people = draw(truth, 3000, rng)
    chance = np.where(people[:, 0] > 0.5, 0.75, 0.15)
    asked = rng.random(3000) < chance
    return people[asked], 1 / chance[asked]


def weights_trial(scheme, rng):
    def fitted(truth, **options):
        values, weights = weighted_draw(truth, scheme, rng)
        return fit(values, weights=weights, weight_kind="sampling", **options)

    series, (theta, measures) = fitted("Gaussian 0.5", N=(3, 3)), population("Gaussian 0.5", False)
    bounds = series.dependence()[["lower", "upper"]].set_axis([0, 1], axis=1)
    resampled = series.bootstrap(DRAWS, rng, progress=False).conf_int().loc["rho_s"]
    family, quiet = fitted("Gaussian 0.5", family="gaussian"), {"rng": rng, "progress": False}
    return [
        *covers(series.conf_int(), theta),
        *covers(bounds, measures),
        covers(resampled, measures[0]),
        *covers(family.conf_int(), 0.5),
        fitted("independence", N=0).test_independence(DRAWS, **quiet).pvalue <= 0.05,
        family.test_fit(DRAWS, **quiet).pvalue <= 0.05,
    ]


def weights(runs):
    schemes, rows = [("decay",), ("survey",), ("stratified",)], []
    for (scheme,), table in zip(schemes, simulate(weights_trial, schemes, runs), strict=True):
        theta, rest = np.split(table.mean().to_numpy(), [9])
        rows.append(
            [
                scheme,
                *percent([theta.min(), theta.max(), *rest[:4]], COVERAGE),
                *percent(rest[4:], SIZE),
            ]
        )
    header = ["weights", "θ_nk, least", "θ_nk, most", "ρ_S", "τ", "ρ_S, bootstrap", "Gaussian r"]
    header += ["size of test_independence", "size of test_fit"]
    print_table("Sampling weights: coverage and size, %", header, rows)


def tied_trial(form, rng):
    values = draw("Gaussian 0.5", 1000, rng, form == "rounded")
    values = {"rare events": values > 1.28, "mostly zeros": values.clip(0.84)}.get(form, values)
    fitted = fit(values.astype(float), family="gaussian")
    return [*fitted.params, *covers(fitted.conf_int(), 0.5)]


def ties(runs):
    forms = [("rounded",), ("mostly zeros",), ("rare events",)]
    rows = [
        [form, f"{table[0].mean():.3f}", *percent([table[1].mean()], COVERAGE)]
        for (form,), table in zip(forms, simulate(tied_trial, forms, runs), strict=True)
    ]
    print_table("Gaussian r = 0.5 from 1,000 tied rows", ["data", "mean", "coverage, %"], rows)


def serial_trial(memory, rng):
    values = signal.lfilter([1], [1, -memory], rng.standard_normal((1100, 2)), axis=0)[100:]
    test = partial(fit(values, N=0).test_independence, DRAWS, rng, progress=False)
    return [test(block=block).pvalue <= 0.05 for block in (None, 50)]


def serial(runs):
    cells = [(0.5,), (0.8,)]
    tables = simulate(serial_trial, cells, runs)
    rows = [
        [*cell, *percent(table.mean(), SIZE)] for cell, table in zip(cells, tables, strict=True)
    ]
    header = ["autocorrelation", "by rows", "block=50"]
    print_table("Size of test_independence on two series of 1,000 rows, %", header, rows)


def family_trial(name, parameters, fixed, rng):
    fitted = fit(lc.family(name, **parameters).rvs(ROWS, rng), family=name, fixed=fixed)
    truth = np.array([parameters[label] for label in fitted.params.index])
    return pd.concat({"estimate": fitted.params, "covered": covers(fitted.conf_int(), truth)})


def families(runs):
    rows = []
    for cell, table in zip(FAMILIES, simulate(family_trial, FAMILIES, runs), strict=True):
        for label, estimates in table["estimate"].astype(float).items():
            quartiles = "{1:.3g} ({0:.3g} to {2:.3g})".format(
                *estimates.quantile([0.25, 0.5, 0.75])
            )
            covered = percent([table["covered", label].mean()], COVERAGE)
            rows.append([lc.family(cell[0], **cell[1]), label, quartiles, *covered])
    header = ["family", "parameter", "median estimate (quartiles)", "coverage, %"]
    print_table(f"Family fits at {ROWS} rows", header, rows)


def rejects(test, truth, options, size, rounded, rng):
    values, resampling = draw(truth, size, rng, rounded), {"rng": rng, "progress": False}
    if test == "test_equal":
        result = lc.test_equal(values, by=np.arange(size) % 3 > 0, n_boot=DRAWS, **resampling)
    else:
        result = getattr(fit(values, **options), test)(DRAWS, **resampling)
    return [result.pvalue <= 0.05]


def sizes(runs):
    forms = [(size, rounded) for size in (200, 1000) for rounded in (False, True)]
    tables = iter(simulate(rejects, [(*null, *form) for null in NULLS for form in forms], runs))
    rows = [
        [test, truth, describe(options), *percent([next(tables)[0].mean() for _ in forms], SIZE)]
        for test, truth, options in NULLS
    ]
    header = ["test", "copula", "fit", *(f"{m:,}{', rounded' * rounded}" for m, rounded in forms)]
    print_table("Size at the 5% level, by the number of rows, %", header, rows)


def detects(truth, rng):
    values = draw(truth, 200, rng)
    ours = fit(values, N=0).test_independence(DRAWS, rng, progress=False)
    tests = (ours, stats.spearmanr(*values.T), stats.kendalltau(*values.T))
    return [result.pvalue <= 0.05 for result in tests]


def power(runs):
    tables = simulate(rejects, [(*case, ROWS, False) for case in ALTERNATIVES], runs)
    rows = [
        [test, truth, describe(options), *percent(table.mean())]
        for (test, truth, options), table in zip(ALTERNATIVES, tables, strict=True)
    ]
    print_table(f"Power at {ROWS} rows, %", ["test", "copula", "fit", "power"], rows)
    truths = ["Gaussian 0.15", "V shape", "Gaussian ±0.7 mix", "Student 0, 4"]
    tables = simulate(detects, [(truth,) for truth in truths], runs)
    rows = [[truth, *percent(table.mean())] for truth, table in zip(truths, tables, strict=True)]
    header = ["copula", "test_independence", "Spearman", "Kendall"]
    print_table("Power against dependence at 200 rows, %", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, (coverage, weights, ties, serial, families, sizes, power), 1000)
