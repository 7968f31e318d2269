"""The usual ways to draw rows, fill cells and predict quantiles, for comparison with the vine.

Each takes a table whose columns are floats or pandas categories.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

# The defaults of R's synthpop, missForest and quantregForest.
LEAF_ROWS = 5
TREES = 100
MOST_ROUNDS = 10


def is_label(values):
    return isinstance(values.dtype, pd.CategoricalDtype)


def as_codes(values):
    return (values.cat.codes if is_label(values) else values).to_numpy(float)


def predictors(table):
    """A matrix with one column for each number, and one for each label."""
    return pd.get_dummies(table, dtype=float).to_numpy(float)


def cart_rows(train, size, rng):
    """Sequential CART: each column comes from the leaf of a tree on the columns before it."""
    first, *others = train.columns
    drawn = train[[first]].iloc[rng.integers(len(train), size=size)].reset_index(drop=True)
    for name in others:
        kind = DecisionTreeClassifier if is_label(train[name]) else DecisionTreeRegressor
        known = predictors(train[drawn.columns])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The number of unique classes")
            tree = kind(min_samples_leaf=LEAF_ROWS, random_state=0).fit(
                known, as_codes(train[name])
            )
        leaves = tree.apply(known)
        order = np.argsort(leaves)
        wanted = tree.apply(predictors(drawn))
        start = leaves[order].searchsorted(wanted)
        stop = leaves[order].searchsorted(wanted, "right")
        drawn[name] = train[name].array[order[rng.integers(start, stop)]]
    return drawn


def gaussian_rows(train, size, rng):
    """A Gaussian copula of the normal scores, under the sample's own distributions."""
    codes = np.array([as_codes(values) for _, values in train.items()])
    scores = special.ndtri(stats.rankdata(codes, axis=1) / (len(train) + 1))
    correlation = pd.DataFrame(scores.T).corr().fillna(0).to_numpy(copy=True)
    np.fill_diagonal(correlation, 1)
    normals = rng.multivariate_normal(np.zeros(len(codes)), correlation, size, method="eigh")
    ranks = (special.ndtr(normals.T) * len(train)).astype(int).clip(0, len(train) - 1)
    rows = np.take_along_axis(np.argsort(codes, axis=1), ranks, axis=1)
    return pd.DataFrame({name: train[name].array[at] for name, at in zip(train, rows, strict=True)})


def sdv_rows(train, size, rng):
    """SDV 2's Gaussian copula, with its defaults. Its licence allows use outside production."""
    from sdv.metadata import Metadata
    from sdv.single_table import GaussianCopulaSynthesizer

    kinds = {name: "categorical" if is_label(train[name]) else "numerical" for name in train}
    columns = {name: {"sdtype": kind} for name, kind in kinds.items()}
    plain = train.astype({name: object for name in train if is_label(train[name])})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        metadata = Metadata.load_from_dict({"tables": {"table": {"columns": columns}}})
        model = GaussianCopulaSynthesizer(metadata)
        model.fit({"table": plain})
        return model.sample(size, "table")["table"].astype(train.dtypes.to_dict())


def median_filled(table):
    """Each missing cell holds its column's median, or its commonest label."""
    typical = {
        name: values.mode()[0] if is_label(values) else values.median()
        for name, values in table.items()
    }
    return table.fillna(typical)


def forest_filled(table):
    """An iterated forest, as in missForest: it stops when a round changes more than the last."""
    absent = table.isna()
    names = [name for name in absent.sum().sort_values(kind="stable").index if absent[name].any()]
    filled = median_filled(table)
    last_changes = np.full(2, np.inf)
    for _ in range(MOST_ROUNDS):
        before = filled.copy()
        changes = np.zeros(2)
        for name in names:
            filled.loc[absent[name], name] = _forest_values(filled, name, absent[name].to_numpy())
            steps = as_codes(filled[name]) - as_codes(before[name])
            if is_label(table[name]):
                changes[0] += np.count_nonzero(steps)
            elif table[name].var() > 0:
                changes[1] += steps @ steps / table[name].var()
        if (changes >= last_changes).all():
            return before
        last_changes = changes
    return filled


def _forest_values(filled, name, absent):
    known = predictors(filled.drop(columns=name))
    kind = RandomForestClassifier if is_label(filled[name]) else RandomForestRegressor
    forest = kind(TREES, max_features="sqrt", random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The number of unique classes")
        forest.fit(known[~absent], as_codes(filled[name])[~absent])
    found = forest.predict(known[absent])
    return filled[name].cat.categories[found.astype(int)] if is_label(filled[name]) else found


def forest_quantiles(train, test, target, levels):
    """Meinshausen's quantile forest, with one array row for each level."""
    known, new = (predictors(table.drop(columns=target)) for table in (train, test))
    order = np.argsort(train[target].to_numpy())
    values = train[target].to_numpy()[order]
    forest = RandomForestRegressor(
        TREES, min_samples_leaf=LEAF_ROWS, max_features=1 / 3, random_state=0
    ).fit(known[order], values)
    weights = np.zeros((len(test), len(train)))
    for theirs, ours in zip(forest.apply(new).T, forest.apply(known[order]).T, strict=True):
        shares_leaf = theirs[:, None] == ours
        weights += shares_leaf / shares_leaf.sum(axis=1, keepdims=True)
    below = np.cumsum(weights, axis=1) / TREES
    return np.array([values[(below >= level).argmax(axis=1)] for level in levels])
