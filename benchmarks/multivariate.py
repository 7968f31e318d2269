"""Held-out scores beside a Gaussian copula and a TLL vine: python -m benchmarks.multivariate"""

from functools import partial

import numpy as np
from scipy import special, stats

import lancopula as lc
from benchmarks.common import (
    few,
    five_fold_score,
    in_parallel,
    print_table,
    run_parts,
    seeded,
    tll_vine,
)


def shipped(name, *columns):
    return lc.datasets.load(name)[list(columns)].dropna().to_numpy(float)


def one_factor(loading):
    rng = seeded("factor", loading)
    return rng.standard_normal((3000, 4)) + loading * rng.standard_normal((3000, 1))


def triple_product():
    """Three variables that are independent in pairs, and a fourth that is noise."""
    values = seeded("triple").standard_normal((3000, 4))
    values[:, 2] = np.abs(values[:, 2]) * np.sign(values[:, 0] * values[:, 1])
    return values


DATA = {
    "randhie: age, outpatient, drug": partial(shipped, "randhie", "age", "outpatient", "drug"),
    "weather: temperature, humidity, wind, pressure": partial(
        shipped, "weather", "temperature", "humidity", "wind_speed", "pressure"
    ),
    "penguins: bill (2), flipper, mass": partial(
        shipped, "penguins", "bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"
    ),
    "Gaussian, 4 columns at 0.2": partial(one_factor, 0.5),
    "Gaussian, 4 columns at 0.7": partial(one_factor, 1.53),
    "independent in pairs only": triple_product,
}


def gaussian(values):
    z = special.ndtri(stats.rankdata(values, axis=0) / (len(values) + 1))
    normal = stats.multivariate_normal(cov=np.corrcoef(z.T))
    return lambda u: normal.pdf(special.ndtri(u)) / stats.norm.pdf(special.ndtri(u)).prod(axis=1)


def blocks(values):
    first, second = np.array_split(np.arange(values.shape[1]), 2)
    return lc.MultivariateLancasterCopula.fit(values, blocks=(first, second)).pdf


ESTIMATORS = {
    "standardized": lambda values: lc.MultivariateLancasterCopula.fit(values).pdf,
    "blocks": blocks,
    "LancasterVine": lambda values: lc.LancasterVine.fit(values).pdf,
    "Gaussian": gaussian,
    "TLL vine": lambda values: tll_vine(values).pdf,
}


def scores(name):
    values = DATA[name]()
    found = (five_fold_score(estimator, values, name) for estimator in ESTIMATORS.values())
    return [name, f"{len(values):,}", *(f"{score:.3f}" for score in found)]


def held_out(runs):
    rows = in_parallel(scores, [(name,) for name in few(DATA, 1)])
    print_table("Five-fold held-out log-likelihood per row", ["data", "rows", *ESTIMATORS], rows)


if __name__ == "__main__":
    run_parts(__doc__, [held_out], 1)
