"""Means of products of rank scores, as parameters: their names and their first-order errors."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.functions import Basis
from lancopula.core.numerics import Array, Indices, blocks
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import RowTerms
from lancopula.estimators.scores import make_scorer
from lancopula.estimators.sums import Products, accumulate


def legendre_products(order: int) -> Products:
    return Products((LEGENDRE, LEGENDRE), (order, order))


# Every fit reports these sample coefficients.
THETA = legendre_products(6)


def sample_theta(sample: Sample) -> Array:
    """The sample's θ̂_nk, with shape (6, 6). The first is Spearman's ρ."""
    return accumulate(sample, [THETA])[0].means


def product_indices(products: Products) -> Indices:
    """The (n, k) of each of the flattened products."""
    if products.diagonal:
        return np.repeat(np.arange(1, products.orders[0] + 1)[:, None], 2, axis=1)
    return np.indices(products.orders).reshape(2, -1).T + 1


def product_labels(products: Products, symbol: str = "theta") -> list[str]:
    pairs = product_indices(products)
    return [f"rho[{n}]" if products.diagonal else f"{symbol}[{n},{k}]" for n, k in pairs]


def product_terms(sample: Sample, bases: tuple[Basis, ...], indices: Indices) -> Iterator[RowTerms]:
    """Row terms for means of products of rank scores; `indices` has one column for each basis."""
    orders = indices.max(axis=0, initial=0)
    columns = zip(bases, orders, sample.ranks, sample.rows.codes, strict=True)
    tables = [make_scorer(basis, order, ranks)(codes) for basis, order, ranks, codes in columns]

    def moved(some: Indices, factors: list[Array], column: int, u: Array) -> Array:
        result = bases[column].scores(u, orders[column])[some[:, column]]
        for other in factors[:column] + factors[column + 1 :]:
            result *= other
        return result

    for part in blocks(len(indices), 2**21 // len(sample.rows)):
        factors = [table[n] for table, n in zip(tables, indices[part].T, strict=True)]
        yield RowTerms(np.prod(factors, axis=0), partial(moved, indices[part], factors))
