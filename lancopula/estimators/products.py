"""Means of products of rank scores, as parameters: their names and their first-order errors."""

from collections.abc import Iterator

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.functions import Basis
from lancopula.core.numerics import Array, Indices, blocks
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import RowTerms
from lancopula.estimators.scores import make_scorer
from lancopula.estimators.sums import Products


def legendre_products(order: int) -> Products:
    return Products((LEGENDRE, LEGENDRE), (order, order))


# Every fit reports these sample coefficients.
THETA = legendre_products(6)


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
    tables = [
        make_scorer(basis, order, ranks)(codes)
        for basis, order, ranks, codes in zip(
            bases, orders, sample.ranks, sample.rows.codes, strict=True
        )
    ]
    for part in blocks(len(indices), 2**21 // len(sample.rows)):
        factors = [table[chosen] for table, chosen in zip(tables, indices[part].T, strict=True)]

        def moved(
            column: int, u: Array, part: slice = part, factors: list[Array] = factors
        ) -> Array:
            result = bases[column].scores(u, orders[column])[indices[part, column]]
            for other in (*factors[:column], *factors[column + 1 :]):
                result *= other
            return result

        yield RowTerms(np.prod(factors, axis=0), moved)
