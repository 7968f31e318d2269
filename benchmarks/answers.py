"""Answers in the data's units: python -m benchmarks.answers [density] [sample] [rare] [coverage]

"Vinedist" is pyvinecopulib's joint distribution, with kernel margins and its choice of copula.
"""

import warnings

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from scipy import optimize, stats

import lancopula as lc
from benchmarks import tables
from benchmarks.common import TINY, in_parallel, print_table, run_parts, seeded
from benchmarks.real import SETS
from benchmarks.truths import STANDARD, upper_corner

fit = lc.LancasterCopula.fit
# One held-out row counts for no less than this, with each column in units of its own spread.
LEAST_LOG = -25


def dithered(pair, *key):
    """Each value spread evenly over its rounding, so that no point mass passes for a density."""
    values, rng = pair.to_numpy(), seeded("dither", *key)
    steps = [np.median(np.diff(np.unique(column))) for column in values.T]
    values = values + rng.uniform(-0.5, 0.5, values.shape) * steps
    return (values - np.median(values, axis=0) * (values.min(axis=0) < 0)) / values.std(axis=0)


def density_leads(package, item, columns):
    warnings.simplefilter("ignore")
    values = dithered(tables.random_pair(package, item, columns), package, item)
    folds, logs = np.arange(len(values)) % 3, []
    for train, test in ((values[folds != k], values[folds == k]) for k in range(3)):
        ours = [
            fit(train, method="ensemble", distributions=kind).log_density(test)
            for kind in ("smooth", "auto")
        ]
        logs.append([pv.Vinedist.from_data(train).logpdf(test), *ours])
    logs = np.fmax(np.hstack(logs), LEAST_LOG)
    # The peer's density ends near the sample's ends, so the lead is also given without those rows.
    inside = (logs > LEAST_LOG).all(axis=0)
    return [*(logs[1:] - logs[0]).mean(axis=1), *(logs[1:] - logs[0])[:, inside].mean(axis=1)]


def density(runs):
    for group in SETS:
        cases = [(*key, columns) for key, columns in SETS[group]().items()]
        names = ["smooth", "auto", "smooth, rows that all reach", "auto, rows that all reach"]
        leads = pd.DataFrame(in_parallel(density_leads, cases), [c[1] for c in cases], names)
        rows = [
            [name, f"{(one > 0).mean():.0%}", *map("{:+.3f}".format, one.agg(["median", "min"]))]
            + [one.idxmin()]
            for name, one in leads.items()
        ]
        title = f"Held-out joint log density less Vinedist's, {len(cases)} {group} tables"
        print_table(title, ["distributions", "ahead on", "median", "worst", "worst table"], rows)


def gaps_from_the_sample(pair):
    """In probability, or in standard deviations, with the ties that the table has."""
    fitted, limits = fit(pair, method="maxent", distributions="auto"), pair.quantile([0.5, 0.9])
    event = {name: lc.above(limits[name].to_numpy()) for name in pair}
    seen = [(pair > row).all(axis=1).mean() for _, row in limits.iterrows()]
    weights = 1 / pair.std()
    level = fitted.risk(weights, 0.95, rng=0)["var"].item()
    losses, low = pair @ weights, pair[pair.x <= limits.x[0.5]]
    mean = fitted.predict({"x": lc.below(limits.x[0.5])}, "mean").item()
    return [
        np.abs(fitted.probability(event) - seen).max(),
        max((losses > level + 1e-9).mean() - 0.05, 0.05 - (losses >= level - 1e-9).mean(), 0),
        abs(mean - low.y.mean()) / pair.y.std(),
    ]


def unwarned_gaps(package, item, columns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pair = tables.random_pair(package, item, columns).set_axis(["x", "y"], axis=1)
        found = gaps_from_the_sample(pair)
    return [np.nan] * len(found) if caught else found


def sample(runs):
    for group in SETS:
        cases = [(*key, columns) for key, columns in SETS[group]().items()]
        names = ["joint probability", "share of rows past the 95% VaR", "conditional mean, in sd"]
        gaps = pd.DataFrame(in_parallel(unwarned_gaps, cases), [c[1] for c in cases], names)
        rows = [
            [name, *map("{:.3f}".format, one.quantile([0.5, 0.95, 1])), one.idxmax()]
            for name, one in gaps.items()
        ]
        warned = gaps.isna().any(axis=1).sum()
        title = f"Gaps from the sample's answers, {len(cases)} {group} tables less {warned} warned"
        print_table(title, ["answer", "median", "95th centile", "worst", "worst table"], rows)


ROWS, RARITY = 2000, 5
MARGINS = stats.weibull_min(1.5), stats.lognorm(0.5)
TRUTHS = ["Gaussian 0.5", "Gumbel 1.5", "Student 0.5, 4", "Tawn 0.4, 0.9, 2.5"]


def rare_levels(name):
    """The levels, equally rare in each column, that are passed together once in RARITY samples."""

    def excess(log_q):
        return np.log(upper_corner(STANDARD[name], np.exp(log_q)) * RARITY * ROWS)

    return [law.isf(np.exp(optimize.brentq(excess, -10, -2))) for law in MARGINS]


def drawn(name, run):
    u = STANDARD[name].rvs(ROWS, seeded("rare", name, run))
    return pd.DataFrame({"x": MARGINS[0].ppf(u[:, 0]), "y": MARGINS[1].ppf(u[:, 1])})


def rare_chances(name, levels, run):
    warnings.simplefilter("ignore")
    data, limits = drawn(name, run), dict(zip("xy", levels, strict=True))
    known = dict(zip("xy", MARGINS, strict=True))
    ours = [
        fit(data, method=method, distributions=laws).exceedance(limits)
        for method, laws in (
            ("ensemble", lc.tails(0.9)),
            ("ensemble", known),
            ("maxent", lc.tails(0.9)),
            ("series", lc.tails(0.9)),
        )
    ]
    peer = pv.Vinedist.from_data(data.to_numpy())
    u = peer.marginal_cdf(np.array([levels]))
    return [*ours, 1 - u.sum() + peer.vinecop.get_pair_copula(0, 0).cdf(u)[0]]


def rare(runs):
    rows = []
    for name in TRUTHS:
        levels = rare_levels(name)
        found = np.array(in_parallel(rare_chances, [(name, levels, run) for run in range(runs)]))
        misses = np.abs(np.log(np.maximum(found, 1e-14) * RARITY * ROWS))
        rows.append([name, *map("{:.3g}".format, np.exp(np.median(misses, axis=0)))])
    header = ["copula", "ensemble", "ensemble, known margins", "maxent", "series", "Vinedist"]
    print_table(
        f"Median factor by which a chance of 1 in {RARITY * ROWS:,} is missed", header, rows
    )


def covers(name, options, levels, run):
    warnings.simplefilter("ignore")
    fitted = fit(drawn(name, run), distributions=lc.tails(0.9), **options)
    limits, boot = (
        dict(zip("xy", levels, strict=True)),
        fitted.bootstrap(19 if TINY else 99, run, progress=False),
    )
    _, lower, upper = boot.interval(lambda one: one.exceedance(limits)).iloc[0] * RARITY * ROWS
    return [lower <= 1 <= upper, upper < 1, lower, upper]


def coverage(runs):
    rows = []
    for name, options in (
        ("Gumbel 1.5", {"family": "gumbel"}),
        ("Gumbel 1.5", {"method": "ensemble"}),
        ("Gaussian 0.5", {"method": "ensemble"}),
    ):
        levels = rare_levels(name)
        found = np.array(in_parallel(covers, [(name, options, levels, k) for k in range(runs)]))
        shares, bounds = found[:, :2].mean(axis=0), np.median(found[:, 2:], axis=0)
        rows.append(
            [name, *options.values(), *map("{:.0%}".format, shares), *map("{:.2g}".format, bounds)]
        )
    header = ["copula", "fit", "covered", "wholly too low", "median lower", "median upper"]
    print_table(f"95% intervals for that chance, as multiples of it, {runs} runs", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, (density, sample, rare, coverage), 60)
