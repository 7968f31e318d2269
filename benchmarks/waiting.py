"""The calls that people wait for, each beside its peer: python -m benchmarks.waiting [parts]

Run it on a quiet machine. Every library gets one thread. Ours and the peer's call are timed in
turn, and each keeps its best time.
"""

import cProfile
import os
import pickle
import pstats
import warnings
from functools import partial
from itertools import islice
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pyvinecopulib as pv
from scipy import stats
from threadpoolctl import threadpool_limits

import lancopula as lc
from benchmarks import tables
from benchmarks.common import (
    TINY,
    choice,
    few,
    print_table,
    run_parts,
    seconds,
    seeded,
    tll,
    tll_vine,
)
from benchmarks.truths import STANDARD
from benchmarks.vines import TRAINING_ROWS, all_families_vine, factors, real_table

fit_vine = partial(lc.LancasterVine.fit, progress=False)
PAIR_TRUTHS = ("Gaussian 0.5", "Clayton 1", "V shape")
REAL_TABLES = 40
REAL_PAIRS = 15


def size(rows):
    return 200 if TINY else rows


def pair_sample(truth, rows):
    return STANDARD[truth].rvs(size(rows), seeded("waiting", truth, rows))


def many(rows, columns):
    values = factors(size(rows), 3 if TINY else columns)
    return pd.DataFrame(values).add_prefix("x")


def in_turn(ours, peer, runs):
    return np.min([(seconds(ours), seconds(peer)) for _ in range(runs)], axis=0)


def report(title, peer, cases, runs):
    """`cases` has a name, our call and the peer's call."""
    rows = []
    for name, *calls in cases:
        ours, theirs = in_turn(*calls, runs)
        rows.append([name, f"{ours:.4f}", f"{theirs:.4f}", f"{ours / theirs:.2f}"])
    print_table(title, ["case", "seconds", peer, "ratio"], rows)


def predict_cases():
    for columns in few((5, 10), 1):
        table = many(2000, columns)
        vine = fit_vine(table, target="x0")
        rows = table[:1000]
        for column in few(table.columns[1:][:: columns // 5], 1):
            name = f"{columns} columns, {column}"
            yield name, partial(vine.predict, rows, column=column), partial(vine.predict, rows)


def predict(runs):
    report("predict of another column, 1,000 rows", "the target's", predict_cases(), runs)


def pairwise_cases():
    table = many(10_000, 42)
    gaps = seeded("gaps").random(table.shape) < 0.05
    kinds = {"continuous": table, "rounded": (2 * table).round(), "5% missing": table.mask(gaps)}
    for name, frame in kinds.items():
        yield name, partial(lc.pairwise, frame, progress=False), partial(frame.corr, "kendall")


def pairwise(runs):
    report("pairwise, 42 columns of 10,000 rows", "pandas' Kendall", pairwise_cases(), runs)


def families_cases():
    shared = ["gaussian", *lc.families("classical").index]
    for truth in few(PAIR_TRUTHS, 1):
        values = pair_sample(truth, 2000)
        ours = partial(lc.compare_families, values, progress=False)
        yield f"{truth}, all families", ours, partial(choice, values)
        yield f"{truth}, the peer's", partial(ours, families=shared), partial(choice, values)


def families(runs):
    report("compare_families, 2,000 rows", "pyvinecopulib's choice", families_cases(), runs)
    ratios = []
    for key, columns in few(tables.others(2 if TINY else REAL_PAIRS).items(), 1):
        values = tables.random_pair(*key, columns).to_numpy()[: size(2000)]
        ours = partial(lc.compare_families, values, progress=False)
        ratios.append(np.divide(*in_turn(ours, partial(choice, values), 1)))
    print(
        f"\nOn {len(ratios)} real pairs, whose ties only we allow for, the median ratio is "
        f"{np.median(ratios):.0f}, and the highest {max(ratios):.0f}."
    )


def ensemble_cases():
    count = size(30_000)
    for columns in few((5, 10), 1):
        table = many(2000, columns)
        # Every call is a fit's first, and so pays for any table that a later one would reuse.
        fresh = partial(pickle.loads, pickle.dumps(fit_vine(table, method="ensemble")))
        ones = np.ones(table.shape[1])
        peer = partial(all_families_vine(table.to_numpy()).sample, count)
        yield f"{columns} columns, draws", lambda fresh=fresh: fresh().rvs(count, 0), peer
        yield f"{columns} columns, risk", lambda fresh=fresh, ones=ones: fresh().risk(ones), peer


def ensemble(runs):
    peer = "30,000 draws of the all-families vine"
    report("An ensemble vine's 30,000 draws, and its risk", peer, ensemble_cases(), runs)


def vine_cases():
    values = many(2000, 10).to_numpy()
    yield "fit, 2,000 rows", partial(fit_vine, values), partial(tll_vine, values)
    points = np.asfortranarray(pv.to_pseudo_obs(many(100_000, 10).to_numpy()))
    ours = partial(fit_vine(values).logpdf, points)
    yield "logpdf, 100,000 points", ours, partial(tll_vine(values).pdf, points)


def vine(runs):
    report("A vine of 10 columns", "TLL vine", vine_cases(), runs)


def real_cases(found=tables.listed):
    cases = [(*key, columns) for key, columns in found().items() if len(columns) >= 4]
    for package, item, columns in few(cases, 1)[:REAL_TABLES]:
        values = real_table(package, item, columns)[:TRAINING_ROWS]
        yield f"{package}/{item}", partial(fit_vine, values), partial(tll_vine, values)


def real(runs):
    rows = []
    others = partial(tables.others, 10 if TINY else 5 * REAL_TABLES)
    for name, found in (("listed", tables.listed), ("others", others)):
        times = np.array([in_turn(*calls, runs) for _, *calls in real_cases(found)])
        ratios = times[:, 0] / times[:, 1]
        figures = *times.mean(axis=0), np.median(ratios), ratios.min(), ratios.max()
        rows.append([f"{len(times)} {name}", *(f"{figure:.2f}" for figure in figures)])
    header = ["tables", "mean seconds", "TLL vine", "median ratio", "least", "most"]
    print_table("Vines of real tables, with 4 to 6 columns and up to 1,000 rows", header, rows)


def maxent_cases():
    def fit(values):
        lc.LancasterCopula.fit(values, method="maxent").pdf(0.3, 0.7)

    for truth in few(STANDARD):
        values = pair_sample(truth, 1000)
        yield truth, partial(fit, values), partial(tll, values)


def maxent(runs):
    report("A maxent pair, 1,000 rows", "TLL", maxent_cases(), 5 * runs)


def varying_cases():
    rng = seeded("varying")
    x = rng.random(size(2000))
    first, noise = rng.standard_normal((2, len(x)))
    table = pd.DataFrame({"x": x, "a": first, "b": x * first + noise})
    rows = table[:1000]
    quantiles = partial(stats.norm.ppf, rng.random(size(10**6)))
    for options in few(({"method": "maxent"}, {"method": "series"}, {"family": "clayton"})):
        fit = lc.VaryingCopula.from_formula("a + b ~ s(x)", table, **options)
        yield ", ".join(options.values()), partial(fit.predict, rows, q="mean"), quantiles


def varying(runs):
    title = "A varying copula's predict(q='mean'), 1,000 rows"
    report(title, "a million normal quantiles", varying_cases(), runs)


def busy_task(_):
    values = np.linspace(0, 1, 10_000)
    return sum(np.exp(values).cumsum().sum() for _ in range(size(1000)))


def plain_arithmetic(n_jobs, progress):
    """The most that a second core can give on this machine."""
    joblib.Parallel(n_jobs)(map(joblib.delayed(busy_task), range(32)))


def cores_cases():
    pair = pair_sample("Clayton 1", 1000)
    table = many(2000, 10)
    draws = 19 if TINY else 999

    def interval(fit, count, **jobs):
        return fit.bootstrap(count, 0, **jobs).interval(lambda one: one.tail_concentration(0.05))

    yield (
        "bootstrap of the series, 999 draws",
        partial(lc.LancasterCopula.fit(pair).bootstrap, draws),
    )
    large = lc.LancasterCopula.fit(pair_sample("Clayton 1", 10_000))
    yield "the same on 10,000 rows", partial(large.bootstrap, draws)
    gumbel = lc.LancasterCopula.fit(pair, family="gumbel")
    yield "bootstrap of a family, 999 draws", partial(gumbel.bootstrap, draws)
    ensemble = lc.LancasterCopula.fit(pair, method="ensemble")
    yield "an ensemble's interval, 49 draws", partial(interval, ensemble, min(draws, 49))
    small = fit_vine(table.iloc[:, :4])
    yield "a vine's interval, 49 draws", partial(interval, small, min(draws, 49))
    yield "an ensemble's test_fit", partial(ensemble.test_fit, draws)
    yield "a vine's fit, 10 columns", partial(lc.LancasterVine.fit, table)
    yield "an ensemble vine's fit", partial(lc.LancasterVine.fit, table, method="ensemble")
    yield "pairwise", partial(lc.pairwise, many(10_000, 42))
    yield "compare_families", partial(lc.compare_families, pair)
    yield "plain arithmetic, for comparison", plain_arithmetic


def cores(runs):
    """The workers are already running, except in the first of the runs."""
    cases = (
        (name, *(partial(call, n_jobs=count, progress=False) for count in (1, 2)))
        for name, call in few(cores_cases(), 1)
    )
    report("One core over two", "on two cores", cases, 2 * runs)


STAGES = {
    "choosing the penalty": ("evidence.py", "tune"),
    "Newton's Hessian": ("tilting.py", "expand"),
    "line searches": ("solver.py", "move"),
    "the rest of Newton's method": ("solver.py", "solve"),
    "making the grid": ("density.py", "grid_copula"),
    "trying kernels": ("blend.py", "blended"),
}


def profile(runs):
    """Where the fits that are slower than their peers spend their time."""
    columns = []
    for cases in (maxent_cases(), islice(vine_cases(), 1), real_cases()):
        calls = [ours for _, ours, _ in cases]
        with cProfile.Profile() as profiler:
            for call in calls:
                call()
        found = pstats.Stats(profiler)
        times = {(Path(file).name, name): one[3] for (file, _, name), one in found.stats.items()}
        shares = np.array([times.get(stage, 0) for stage in STAGES.values()]) / found.total_tt
        shares[3] -= shares[:3].sum()
        columns.append([f"{share:.0%}" for share in (*shares, 1 - shares.sum())])
    rows = zip([*STAGES, "all else"], *columns, strict=True)
    print_table("Shares of the time", ["stage", "maxent pair", "vine of 10", "real vines"], rows)


if __name__ == "__main__":
    os.environ["LANCOPULA_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore", lc.LancopulaWarning)
    parts = predict, pairwise, families, ensemble, vine, real, maxent, varying, cores, profile
    with threadpool_limits(1):
        run_parts(__doc__, parts, 3)
