"""A vine as pyvinecopulib's own. That package is imported only here, when it is asked for."""

from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import scipy

from lancopula.catalogue.lancaster.gaussian import Gaussian
from lancopula.catalogue.parametric import ParametricCopula, RotatedParametric
from lancopula.catalogue.registry import CLASSICAL
from lancopula.copulas.vines.edges import Edge
from lancopula.core.errors import MissingDependencyError
from lancopula.estimators.vine.copula import VineCopula

if TYPE_CHECKING:
    import pyvinecopulib

# pyvinecopulib reads a density on points that are even in normal scores, out to this.
_REACH = 3.25
# With this many, its log density is within about 0.002 of ours.
_POINTS = 150


def _pair(edge: Edge, first: int, types: list[str]) -> "pyvinecopulib.Bicop":
    """The edge's copula, with the column `first` as its first variable."""
    import pyvinecopulib as pv

    copula = edge.copula
    if copula is None:
        return pv.Bicop(var_types=types)
    exchanged = first != edge.first
    plain = copula.original if isinstance(copula, RotatedParametric) else copula
    is_shared_family = type(plain) in (Gaussian, *CLASSICAL.values())
    if isinstance(plain, ParametricCopula) and is_shared_family and plain.params:
        rotation = getattr(copula, "degrees", 0)
        values = np.array(list(plain.params.values()), float)
        # Exchanging the variables reverses a quarter turn, and swaps Tawn's two weights.
        if exchanged:
            rotation = -rotation % 360
            if plain.name == "tawn":
                values = values[[1, 0, 2]]
        # Its ranges are narrower than ours. Outside them, the grid serves.
        with suppress(RuntimeError):
            family = getattr(pv.BicopFamily, plain.name)
            return pv.Bicop(
                family=family, rotation=rotation, parameters=values[:, None], var_types=types
            )
    u = scipy.special.ndtr(np.linspace(-_REACH, _REACH, _POINTS))
    grid = copula.pdf(u[:, None], u)
    grid = np.asfortranarray(grid.T if exchanged else grid)
    return pv.Bicop(family=pv.BicopFamily.tll, parameters=grid, var_types=types)


def to_vinecop(copula: VineCopula, discrete: Collection[int]) -> "pyvinecopulib.Vinecop":
    try:
        import pyvinecopulib as pv
    except ImportError:
        raise MissingDependencyError(
            "to_pyvinecopulib needs that package. Install it with: pip install pyvinecopulib"
        ) from None
    dim = copula.dim
    steps = copula.steps[::-1]
    types = ["d" if at in discrete else "c" for at in range(dim)]
    if not copula.vine.edges:
        return pv.Vinecop.from_dimension(dim)
    matrix = np.zeros((dim, dim), np.uint64, order="F")
    pairs: list[list[pv.Bicop]] = [[] for _ in steps[0][1]]
    for column, (variable, chain) in enumerate(steps):
        matrix[dim - 1 - column, column] = variable + 1
        for tree, edge in enumerate(chain):
            other = edge.other(variable)
            matrix[tree, column] = other + 1
            pairs[tree].append(_pair(edge, variable, [types[variable], types[other]]))
    return pv.Vinecop.from_structure(matrix=matrix, pair_copulas=pairs, var_types=types)
