"""From the arguments `structure` and `target` to the structure that a vine's estimator takes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lancopula.copulas.vines.edges import Edge
from lancopula.core.arguments import listing, option
from lancopula.core.errors import ArgumentError
from lancopula.core.polars_arrow import library_of
from lancopula.core.types import Label
from lancopula.data import frames
from lancopula.data.variables import Variables
from lancopula.estimators.vine.trees import SHAPES, Structure, path_edges

_FORMS = (
    "Give 'cvine' or 'dvine'; the columns in the order of a path; a list of edges such as ('a', "
    "'b') or ('a', 'c', ['b']); another vine or its edges; or a structure of pyvinecopulib's."
)


def read_structure(given: Any, target: Label, variables: Variables) -> Structure:
    aim = None if target is None else variables.names.index(variables.named(target, "target"))
    if given is None or isinstance(given, str):
        return Structure((), option("structure", given or "regular", SHAPES), aim)
    return Structure(_given_edges(given, variables), target=aim)


def _given_edges(given: Any, variables: Variables) -> tuple[Edge, ...]:
    names = variables.names
    dim = len(names)

    def position(name: Label) -> int:
        return names.index(variables.named(name, "structure"))

    if library_of(given) == "pyvinecopulib":
        return _matrix_edges(np.asarray(given.matrix), dim)
    given = getattr(given, "edges", given)
    if isinstance(given, pd.DataFrame) and {"first", "second", "given"} <= set(given):
        given = zip(given["first"], given["second"], given["given"], strict=True)
    if isinstance(given, np.ndarray) and given.shape == (dim, dim) and given.dtype.kind in "iu":
        return _matrix_edges(given, dim)
    if not isinstance(given, Iterable) or isinstance(given, Mapping | set | pd.DataFrame):
        raise ArgumentError(f"structure={given!r:.80} is not a structure. {_FORMS}")
    entries = list(given)
    if all(
        np.isscalar(entry) or (isinstance(entry, tuple) and entry in names) for entry in entries
    ):
        order = list(map(position, entries))
        if sorted(order) != list(range(dim)):
            raise ArgumentError(f"As a path, structure must hold each of {listing(names)} once.")
        return path_edges(order)
    edges = []
    for entry in entries:
        if not isinstance(entry, tuple | list) or len(entry) not in (2, 3):
            raise ArgumentError(f"structure holds {entry!r:.80}, which is not an edge. {_FORMS}")
        conditions = frames.as_names("given", entry[2]) if len(entry) == 3 else []
        edges.append(
            Edge(position(entry[0]), position(entry[1]), frozenset(map(position, conditions)))
        )
    return tuple(edges)


def _matrix_edges(matrix: np.ndarray, dim: int) -> tuple[Edge, ...]:
    """vinecopulib's matrix numbers the columns from 1, and has 0 where a tree is cut."""
    numbers = matrix.astype(int) - 1
    if (
        numbers.shape != (dim, dim)
        or sorted(np.fliplr(numbers).diagonal()) != list(range(dim))
        or numbers.max() >= dim
    ):
        raise ArgumentError(f"structure is not the matrix of a vine on {dim} columns. {_FORMS}")
    return tuple(
        Edge(
            int(numbers[dim - 1 - column, column]),
            int(numbers[tree, column]),
            frozenset(numbers[:tree, column].tolist()),
        )
        for column in range(dim - 1)
        for tree in range(dim - 1 - column)
        if numbers[tree, column] >= 0
    )
