"""Coverage of the bootstrap on vines and varying copulas: python -m benchmarks.bootstrap [case ...]

With 200 runs, a coverage near 95% has a standard error of 1.5 points. The cases that run by default
take about half an hour of one core. The rest run when they are named.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, special

import lancopula as lc
from benchmarks.calibration import covers, percent, simulate
from benchmarks.common import TINY, TINY_HELP, print_table
from benchmarks.varying import FAMILIES

ROWS = 300
# The fewest draws that can give a 95% interval. Its bounds are then the extreme draws, which leaves
# no room for the bias correction.
DRAWS = 39
COVERAGE = (90, 98)
# In normal scores: the level that the joint probability is of passing, and the values given.
LEVEL = 0.5
GIVEN = 0.8
# Kendall's τ of (a, b), of (b, c) and of (a, c) given b. The last is the hard kind, which about
# half of the samples cannot tell from independence.
TAUS = (0.4, 0.35, 0.07)
GAUSSIAN = ("gaussian", "gaussian", "gaussian")
MIXED = ("clayton", "gumbel", "gaussian")
AUTOCORRELATION = 0.5


def vine_rows(copulas, uniforms):
    """Normal columns from the vine a - b - c, driven by three rows of uniforms."""
    b, a_given_b, last = uniforms
    a = copulas[0].hinv1(b, a_given_b)
    c = copulas[1].hinv1(b, copulas[2].hinv1(a_given_b, last))
    return pd.DataFrame(special.ndtri([a, b, c]).T, columns=["a", "b", "c"])


def vine_truths(copulas):
    level, given = special.ndtr([LEVEL, GIVEN])
    b = level + (1 - level) * (np.arange(2000) + 0.5) / 2000
    a_under = copulas[0].hfunc1(b, level)
    c_under = copulas[1].hfunc1(b, level)
    both_over = 1 - a_under - c_under + copulas[2].cdf(a_under, c_under)
    median = copulas[1].hinv1(given, copulas[2].hinv1(copulas[0].hfunc1(given, given), 0.5))
    return {
        "tau in tree 1": TAUS[0],
        "tau in tree 2": TAUS[2],
        "probability": (1 - level) * both_over.mean(),
        "prediction": special.ndtri(median),
    }


def vine_answers(fit):
    taus = {frozenset(edge[:2]): edge[2] for edge in fit.edges[["first", "second", "tau"]].values}
    return [
        taus[frozenset("ab")],
        taus.get(frozenset("ac"), 0),
        fit.probability({name: lc.above(LEVEL) for name in "abc"}),
        fit.predict({"a": GIVEN, "b": GIVEN}).item(),
    ]


def vine(families, rng, autocorrelation=0, truncate=None, **options):
    """A fit, the function that asks it questions, and their true answers."""
    copulas = [FAMILIES[name](tau) for name, tau in zip(families, TAUS, strict=True)]
    noise = rng.standard_normal((3, ROWS + 50)) * np.sqrt(1 - autocorrelation**2)
    scores = signal.lfilter([1], [1, -autocorrelation], noise)[:, -ROWS:]
    rows = vine_rows(copulas, special.ndtr(scores))
    fit = lc.LancasterVine.fit(
        rows, structure=["a", "b", "c"], target="c", truncate=truncate, progress=False, **options
    )
    return fit, vine_answers, vine_truths(copulas)


def varying_answers(fit):
    return [
        fit.at({"x": 0.2}).tau,
        fit.at({"x": 0.8}).tau,
        fit.probability({"a": lc.above(0.8 + LEVEL), "b": lc.above(LEVEL - 0.8)}, given={"x": 0.8}),
        fit.predict({"a": 0.8 + GIVEN, "x": 0.8}, column="b").item(),
    ]


def rising(x):
    return 0.15 + 0.4 * x


def wave(x):
    return 0.35 + 0.2 * np.sin(2 * np.pi * x)


def varying(truth, curve, terms, rng, **options):
    """The same, where τ follows `curve` and the columns' means are x and -x."""
    x = rng.integers(21, size=ROWS) / 20
    u = np.empty((ROWS, 2))
    for value in np.unique(x):
        u[x == value] = FAMILIES[truth](curve(value)).rvs(np.sum(x == value), rng)
    a, b = special.ndtri(u.T)
    rows = pd.DataFrame({"a": a + x, "b": b - x, "x": x})
    fit = lc.VaryingCopula.from_formula("a + b ~ x", rows, terms, **options)
    copula = FAMILIES[truth](curve(0.8))
    level, given = special.ndtr([LEVEL, GIVEN])
    truths = {
        "tau at x = 0.2": curve(0.2),
        "tau at x = 0.8": curve(0.8),
        "probability": 1 - 2 * level + copula.cdf(level, level),
        "prediction": special.ndtri(copula.hinv1(given, 0.5)) - 0.8,
    }
    return fit, varying_answers, truths


serial = partial(vine, GAUSSIAN, autocorrelation=AUTOCORRELATION, family="gaussian")
# Each case's model, and its length of block.
USUAL = {
    "vine": (partial(vine, MIXED), None),
    "vine-family": (partial(vine, GAUSSIAN, family="gaussian"), None),
    "vine-blocks": (serial, 12),
    "varying": (partial(varying, "gumbel", rising, "x"), None),
    "varying-family": (partial(varying, "clayton", rising, "x", family="clayton"), None),
}
CASES = {
    **USUAL,
    "vine-choice": (partial(vine, MIXED, family=list(MIXED)), None),
    "vine-truncated": (partial(vine, MIXED, truncate="auto"), None),
    "vine-serial-by-rows": (serial, None),
    "varying-smooth": (partial(varying, "gaussian", wave, "s(x)"), None),
}


def trial(case, draws, rng):
    model, block = CASES[case]
    fit, answers, truths = model(rng)
    result = fit.bootstrap(draws, rng, block=block, progress=False)
    bounds = result.interval(answers)[["lower", "upper"]].to_numpy()
    return {name: covers(row, truths[name]) for name, row in zip(truths, bounds, strict=True)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES if TINY else USUAL, help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=1 if TINY else 200)
    parser.add_argument("--draws", type=int, default=19 if TINY else DRAWS)
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    arguments = parser.parse_args()
    for kind in ("vine", "varying"):
        cases = [case for case in arguments.cases if case.startswith(kind)]
        if not cases:
            continue
        found = simulate(trial, [(case, arguments.draws) for case in cases], arguments.runs)
        print_table(
            f"Coverage of 95% intervals at {ROWS} rows, in %: {kind}",
            ["case", *found[0]],
            [
                [case, *percent(one.mean(), COVERAGE)]
                for case, one in zip(cases, found, strict=True)
            ],
        )


if __name__ == "__main__":
    main()
