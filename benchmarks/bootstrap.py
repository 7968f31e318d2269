"""Coverage of the bootstrap on vines and varying copulas: python -m benchmarks.bootstrap [case ...]

With 200 runs, a coverage near 95% has a standard error of 1.5 points. The cases that run by default
take about an hour of one core. The rest run when they are named.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, special, stats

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
# Six columns form a chain with this correlation between neighbours, and have this share in common.
# The common part leaves a weak dependence in every tree.
NEIGHBOURS = 0.5
COMMON = 0.2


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
    a_given_b = copulas[0].hfunc1(given, np.array([given, 1 - given]))
    medians = special.ndtri(copulas[1].hinv1(given, copulas[2].hinv1(a_given_b, 0.5)))
    return {
        "tau in tree 1": TAUS[0],
        "tau in tree 2": TAUS[2],
        "probability": (1 - level) * both_over.mean(),
        "prediction": medians[0],
        "effect of a": medians[0] - medians[1],
    }


def vine_answers(fit):
    taus = {frozenset(edge[:2]): edge[2] for edge in fit.edges[["first", "second", "tau"]].values}
    medians = fit.predict({"a": [GIVEN, -GIVEN], "b": [GIVEN, GIVEN]})
    return [
        taus[frozenset("ab")],
        # A vine that cut its second tree has no such edge, and gives no interval for one.
        taus.get(frozenset("ac"), np.nan),
        fit.probability({name: lc.above(LEVEL) for name in "abc"}),
        medians[0],
        medians[0] - medians[1],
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


def chosen_vine(rng):
    """The same, for a vine of Gaussian rows that chooses its own structure and truncation."""
    names = list("abcdef")
    lags = np.abs(np.subtract.outer(range(len(names)), range(len(names))))
    correlation = COMMON + (1 - COMMON) * NEIGHBOURS**lags
    rows = pd.DataFrame(rng.multivariate_normal(0 * lags[0], correlation, ROWS), columns=names)
    fit = lc.LancasterVine.fit(rows, progress=False)
    slopes = np.linalg.solve(correlation[:-1, :-1], correlation[-1, :-1])

    def all_high(columns):
        normal = stats.multivariate_normal(cov=correlation[np.ix_(columns, columns)], seed=0)
        return normal.cdf(np.full(len(columns), -LEVEL))

    truths = {
        "a and b high": all_high([0, 1]),
        "a and f high": all_high([0, 5]),
        "probability": all_high(range(len(names))),
        "prediction": GIVEN * slopes.sum(),
        "effect of a": 2 * GIVEN * slopes[0],
    }
    return fit, chosen_vine_answers, truths


def chosen_vine_answers(fit):
    known = pd.DataFrame(GIVEN, range(2), list("abcde")).assign(a=[GIVEN, -GIVEN])
    medians = fit.predict(known)
    chances = [fit.exceedance(dict.fromkeys(names, LEVEL)) for names in ("ab", "af", "abcdef")]
    return [*chances, medians[0], medians[0] - medians[1]]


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
    "vine-truncated": (partial(vine, MIXED, truncate="auto"), None),
    "vine-family": (partial(vine, GAUSSIAN, family="gaussian"), None),
    "vine-blocks": (serial, 12),
    "chosen": (chosen_vine, None),
    "varying": (partial(varying, "gumbel", rising, "x"), None),
    "varying-family": (partial(varying, "clayton", rising, "x", family="clayton"), None),
}
CASES = {
    **USUAL,
    "vine-choice": (partial(vine, MIXED, family=list(MIXED)), None),
    "vine-serial-by-rows": (serial, None),
    "varying-smooth": (partial(varying, "gaussian", wave, "s(x)"), None),
}


def trial(case, draws, rng):
    model, block = CASES[case]
    fit, answers, truths = model(rng)
    result = fit.bootstrap(draws, rng, block=block, progress=False)
    bounds = result.interval(answers)[["lower", "upper"]].to_numpy()
    return {
        name: np.nan if np.isnan(row).any() else float(covers(row, truths[name]))
        for name, row in zip(truths, bounds, strict=True)
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES if TINY else USUAL, help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=1 if TINY else 200)
    parser.add_argument("--draws", type=int, default=19 if TINY else DRAWS)
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    arguments = parser.parse_args()
    for kind in ("vine", "chosen", "varying"):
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
