"""Whole tables as they come: fitting, drawing rows, filling cells and predicting quantiles.

python -m benchmarks.whole_tables [parts]

SDV is among the rivals if it is installed.
"""

import importlib.util
import resource
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special, stats
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_predict

import lancopula as lc
from benchmarks import table_rivals as rivals
from benchmarks import tables
from benchmarks.common import TINY, few, in_parallel, print_table, run_parts, seconds, seeded

OTHER_TABLES = 50
# A table needs this many complete rows to be scored, and each fit has at most the second number.
LEAST_ROWS, MOST_ROWS = 300, (150 if TINY else 1000)
MOST_LABELS = 200
MISSING_SHARE = 0.15
LEVELS = np.array([0.1, 0.5, 0.9])
IMPUTATIONS = 2 if TINY else 20


def listed_tables():
    return {"listed": few(tables.listed_whole(), 1)}


def other_tables():
    return {"other": few(tables.other_whole(OTHER_TABLES), 3)}


def fit(table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LancopulaWarning)
        return lc.LancasterVine.fit(table, progress=False, **options)


def scored_rows(package, item, count):
    """Some complete rows in the form that every rival takes, or None if there are too few.

    Dates become numbers. Identifiers, constants and columns that are mostly missing are left out.
    """
    table = tables.whole(package, item).replace([np.inf, -np.inf], np.nan)
    table = table.loc[:, table.notna().mean() > 0.5].dropna()
    table = table.iloc[seeded("rows", package, item).permutation(len(table))[:count]]
    columns = {}
    for name, values in table.reset_index(drop=True).items():
        if values.dtype.kind in "iuf":
            columns[name] = values.astype(float)
        elif values.astype(str).str.match(r"\d{4}-\d\d-\d\d").all():
            moments = pd.to_datetime(values, utc=True, format="ISO8601")
            columns[name] = (moments - moments.min()).dt.total_seconds()
        elif values.nunique() <= min(MOST_LABELS, min(len(values) / 2, MOST_ROWS) / 4):
            columns[name] = values.astype(str).astype("category")
    table = pd.DataFrame(columns)
    table = table.loc[:, table.nunique() > 1]
    return table if len(table) >= min(LEAST_ROWS, count) and table.shape[1] > 2 else None


def halves(package, item):
    """Training rows, and as many others. A row whose label the first half lacks is left out."""
    table = scored_rows(package, item, 2 * MOST_ROWS)
    if table is None:
        return None
    train, test = table[: len(table) // 2], table[len(table) // 2 :]
    for name in table.select_dtypes("category"):
        test = test[test[name].isin(train[name])]
    return train, test


# Tables that fit


def fits_whole(package, item, missing):
    """What went wrong; or nothing, if the table fits and its draws have its types."""
    table = tables.whole(package, item)[: 200 if TINY else None]
    try:
        drawn = fit(table, distributions="auto", missing=missing).simulate(500, rng=0)
    except lc.DataError as error:
        return str(error)
    changed = [name for name in drawn if drawn[name].dtype != table[name].dtype]
    return f"The types of {changed} changed." if changed else ""


def fitting(runs, table_sets=listed_tables):
    rows, refusals = [], []
    for label, names in table_sets().items():
        cells = [f"{len(names)} {label}"]
        found = {}
        # A table with no missing cell has the same fit either way.
        holed = [name for name in names if tables.whole(*name).isna().any(axis=None)]
        for missing, cases in (("drop", names), ("keep", holed)):
            messages = (
                in_parallel(fits_whole, [(*name, missing) for name in cases]) if cases else []
            )
            found.update(zip(cases, messages, strict=True))
            cells.append(f"{list(found.values()).count('') / len(found):.0%}")
            refusals += [["/".join(name), missing, found[name]] for name in cases if found[name]]
        rows.append(cells)
    print_table("Tables that fit whole", ["tables", "by default", "keeping every row"], rows)
    print_table("The rest", ["table", "missing", "message"], refusals)


# Drawn rows


def auc(real, drawn):
    """How well boosted trees tell the two apart, on rows that they did not see. 0.5 is the best."""
    both = pd.concat([real, drawn.astype(real.dtypes.to_dict())], ignore_index=True)
    is_drawn = np.arange(len(both)) >= len(real)
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    classifier = HistGradientBoostingClassifier(random_state=0)
    chances = cross_val_predict(classifier, both, is_drawn, cv=folds, method="predict_proba")
    return roc_auc_score(is_drawn, chances[:, 1])


def copied_share(rows, train):
    seen = set(train.itertuples(index=False))
    return np.mean([row in seen for row in rows[train.columns].itertuples(index=False)])


def vine_rows(train, size, rng):
    return fit(train).simulate(size, rng=rng)


def drawing_scores(package, item, draw):
    """The AUC and the share of copies, for the rows that `draw` gives or else the held-out ones."""
    parts = halves(package, item)
    if parts is None:
        return np.nan, np.nan
    train, test = parts
    if draw is None:
        return 0.5, copied_share(test, train)
    drawn = draw(train, len(test), seeded("draws", package, item))
    return auc(test, drawn), copied_share(drawn, train)


def drawing(runs, table_sets=listed_tables):
    methods = {"vine": vine_rows, "CART": rivals.cart_rows, "Gaussian": rivals.gaussian_rows}
    if importlib.util.find_spec("sdv"):
        methods["SDV"] = rivals.sdv_rows
    methods["real rows"] = None
    rows = []
    for label, names in table_sets().items():
        cases = [(*name, draw) for draw in methods.values() for name in names]
        scores = np.reshape(in_parallel(drawing_scores, cases), (len(methods), -1, 2))
        aucs, copies = scores[:, ~np.isnan(scores[0, :, 0])].transpose(2, 0, 1)
        count = f"{aucs.shape[1]} {label}"
        rows.append([count, "AUC", *(f"{one:.3f}" for one in aucs.mean(axis=1))])
        ahead = (aucs[0] < aucs[1:-1]).mean(axis=1)
        rows.append([count, "vine ahead on", "", *(f"{one:.0%}" for one in ahead), ""])
        rows.append([count, "copies", *(f"{one:.1%}" for one in copies.mean(axis=1))])
    print_table("Drawn rows", ["tables", "measure", *methods], rows)


# Filled cells


def vine_filled(table):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LancopulaWarning)
        return fit(table, missing="keep").impute(table, progress=False)


def cell_errors(filled, truth, absent):
    """Each column's mean absolute error, or its share of wrong labels."""
    errors = []
    for name, values in truth.items():
        gaps = np.abs(rivals.as_codes(filled[name]) - rivals.as_codes(values))[absent[name]]
        errors.append(np.mean(gaps > 0 if rivals.is_label(values) else gaps))
    return np.array(errors)


def filling_error(package, item, fill):
    """The mean over columns of the error, over that of the column's median or commonest label."""
    truth = scored_rows(package, item, MOST_ROWS)
    if truth is None:
        return np.nan
    table = truth.mask(seeded("holes", package, item).random(truth.shape) < MISSING_SHARE)
    errors = cell_errors(fill(table), truth, table.isna())
    baseline = cell_errors(rivals.median_filled(table), truth, table.isna())
    return np.mean(errors[baseline > 0] / baseline[baseline > 0])


def print_contest(title, function, methods, table_sets):
    """For a `function` of a table and a method, whose value is a loss."""
    rows = []
    for label, names in table_sets().items():
        cases = [(*name, method) for method in methods for name in names]
        losses = np.reshape(in_parallel(function, cases), (2, -1))
        is_scored = ~np.isnan(losses[0])
        ours, theirs = losses[:, is_scored]
        worst = np.flatnonzero(is_scored)[np.argmax(ours - theirs)]
        rows.append(
            [
                f"{len(ours)} {label}",
                f"{ours.mean():.3f}",
                f"{theirs.mean():.3f}",
                f"{ours.mean() / theirs.mean():.3f}",
                f"{np.mean(ours < theirs):.0%}",
                "{}: {:.2f} against {:.2f}".format(names[worst][1], *losses[:, worst]),
            ]
        )
    print_table(title, ["tables", "vine", "forest", "ratio", "vine ahead on", "worst"], rows)


def filling(runs, table_sets=listed_tables):
    print_contest(
        "Error of filled cells", filling_error, [vine_filled, rivals.forest_filled], table_sets
    )


# Quantile regression


def vine_quantiles(train, test, target, levels):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LancopulaWarning)
        return fit(train, target=target).predict(test, levels, column=target).to_numpy().T


def pinball(found, values):
    gaps = values - found
    return np.mean(np.maximum(LEVELS[:, None] * gaps, (LEVELS[:, None] - 1) * gaps))


def regression_loss(package, item, predict):
    """The pinball loss for a random numeric column, over that of its unconditional quantiles."""
    parts = halves(package, item)
    if parts is None:
        return np.nan
    train, test = parts
    numbers = train.select_dtypes("number")
    targets = numbers.columns[numbers.nunique() > 20]
    if not len(targets):
        return np.nan
    target = seeded("target", package, item).choice(targets)
    values = test[target].to_numpy()
    baseline = pinball(np.quantile(train[target], LEVELS)[:, None], values)
    return pinball(predict(train, test, target, LEVELS), values) / baseline


def regression(runs, table_sets=listed_tables):
    print_contest(
        "Pinball loss", regression_loss, [vine_quantiles, rivals.forest_quantiles], table_sets
    )


# Multiple imputation


def slope_rows(case, count, rng):
    """Rows in which y has a slope of 0.5 on x, given z and a label; and the same with holes."""
    z = rng.normal(size=count)
    group = np.digitize(z + rng.normal(size=count), [-0.6, 0.6])
    x = 0.5 * z + rng.normal(size=count)
    if case == "skewed x missing, by y":
        x = np.exp(0.6 * x)
    y = 0.5 * x + 0.4 * z + np.array([0.3, -0.3, 0.2])[group] + rng.normal(size=count)
    table = pd.DataFrame({"x": x, "y": y, "z": z, "group": np.array(["a", "b", "c"])[group]})
    luck = rng.random((2, count))
    if case == "y missing, by x":
        return table.assign(y=table["y"].mask(luck[0] < special.expit(x - 1)))
    if case == "half of x and some labels missing, by y":
        table["group"] = table["group"].mask(luck[1] < special.expit(y - 2))
        return table.assign(x=table["x"].mask(luck[0] < special.expit(y)))
    return table.assign(x=table["x"].mask(luck[0] < special.expit(y - y.mean() - 1)))


def slope_of(table):
    """The least-squares slope on x, and its variance."""
    result = sm.OLS.from_formula("y ~ x + z + group", table).fit()
    return result.params["x"], result.bse["x"] ** 2


def pooled_slope(case, run):
    """The slope by Rubin's rules and half its interval's width; then the complete rows' two."""
    rng = seeded("slope", case, run)
    table = slope_rows(case, 500, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LancopulaWarning)
        copies = fit(table, missing="keep").impute(table, IMPUTATIONS, rng, progress=False)
    slopes, variances = np.transpose([slope_of(copy) for copy in copies])
    between = (1 + 1 / IMPUTATIONS) * slopes.var(ddof=1)
    total = variances.mean() + between
    degrees = (IMPUTATIONS - 1) * (total / between) ** 2
    slope, variance = slope_of(table.dropna())
    return slopes.mean(), stats.t.ppf(0.975, degrees) * total**0.5, slope, 1.96 * variance**0.5


def pooling(runs):
    cases = [
        "y missing, by x",
        "x missing, by y",
        "skewed x missing, by y",
        "half of x and some labels missing, by y",
    ]
    rows = []
    for case in few(cases, 1):
        found = np.transpose(in_parallel(pooled_slope, [(case, run) for run in range(runs)]))
        cells = [case]
        for slopes, margins in (found[:2], found[2:]):
            cells += [f"{np.mean(np.abs(slopes - 0.5) <= margins):.1%}", f"{slopes.mean():.3f}"]
        rows.append(cells)
    header = ["case", "covered", "mean slope", "complete rows: covered", "mean slope"]
    print_table(f"Pooled 95% intervals of a slope of 0.5, in {runs} runs", header, rows)


# Time and memory


def holed_table(count):
    """Ten skewed numbers, two counts and three labels, on three factors, with holes."""
    rng = seeded("scale")
    scores = rng.normal(size=(15, 3)) @ rng.normal(size=(3, count)) / 2
    scores += rng.normal(size=scores.shape)
    columns = [*np.exp(scores[:10] / 2), *np.floor(np.exp(scores[10:12] / 2))]
    columns += [pd.Categorical(np.digitize(one, [-1, 0, 1]).astype(str)) for one in scores[12:]]
    table = pd.DataFrame({f"x{at}": values for at, values in enumerate(columns)})
    return table.mask(rng.random(table.shape) < MISSING_SHARE)


def filling_cost(count, fill):
    """The seconds taken, and the most gigabytes that the process held."""
    table = holed_table(count)
    taken = seconds(lambda: fill(table))
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def scale(runs):
    count = 60 if TINY else 10_000
    cases = {
        "iterated forest": (count, rivals.forest_filled),
        "vine": (count, vine_filled),
        "vine, ten times the rows": (count if TINY else 10 * count, vine_filled),
    }
    # Each has a process to itself, with one thread, so that its memory is its own.
    costs = [in_parallel(filling_cost, [case])[0] for case in cases.values()]
    rows = [
        [name, f"{case[0]:,}", f"{taken:.0f}", f"{taken / costs[0][0]:.2f}", f"{memory:.2f}"]
        for (name, case), (taken, memory) in zip(cases.items(), costs, strict=True)
    ]
    header = ["method", "rows", "seconds", "over the forest's", "GB"]
    print_table("Fitting and filling 15 columns", header, rows)


def others(runs):
    """The same on tables that nothing was tuned on."""
    for part in (fitting, drawing, filling, regression):
        part(runs, other_tables)


if __name__ == "__main__":
    run_parts(__doc__, [fitting, drawing, filling, regression, others, pooling, scale], runs=200)
