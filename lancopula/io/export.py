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
from lancopula.estimators.vine.estimate import VineDensity

if TYPE_CHECKING:
    import pyvinecopulib

# pyvinecopulib reads a density on points that are even in normal scores, out to this. With this
# many, its log density is within about 0.002 of ours.
_REACH, _POINTS = 3.25, 150


def _pair(edge: Edge, first: int, types: list[str]) -> "pyvinecopulib.Bicop":
    import pyvinecopulib as pv

    copula, family = edge.copula, pv.BicopFamily.tll
    if copula is None:
        return pv.Bicop(var_types=types)
    plain = copula.original if isinstance(copula, RotatedParametric) else copula
    if (
        isinstance(plain, ParametricCopula)
        and type(plain) in (Gaussian, *CLASSICAL.values())
        and plain.params
    ):
        rotation, values = getattr(copula, "degrees", 0), list(plain.params.values())
        if first != edge.first:
            # Exchanging the variables reverses a quarter turn, and swaps Tawn's two weights.
            rotation, values = (
                -rotation % 360,
                [*values[1::-1], values[2]] if plain.name == "tawn" else values,
            )
        with suppress(RuntimeError):
            # Its ranges are narrower than ours. Outside them, the grid serves.
            return pv.Bicop(
                family=getattr(pv.BicopFamily, plain.name),
                rotation=rotation,
                parameters=np.array(values, float)[:, None],
                var_types=types,
            )
    u = scipy.special.ndtr(np.linspace(-_REACH, _REACH, _POINTS))
    grid = copula.pdf(u[:, None], u)
    return pv.Bicop(
        family=family,
        parameters=np.asfortranarray(grid if first == edge.first else grid.T),
        var_types=types,
    )


def to_vinecop(copula: VineDensity, discrete: Collection[int]) -> "pyvinecopulib.Vinecop":
    try:
        import pyvinecopulib as pv
    except ImportError:
        raise MissingDependencyError(
            "to_pyvinecopulib needs that package. Install it with: pip install pyvinecopulib"
        ) from None
    dim, steps = copula.dim, copula.steps[::-1]
    types = ["d" if at in discrete else "c" for at in range(dim)]
    if not copula.vine.edges:
        return pv.Vinecop.from_dimension(dim)
    matrix = np.zeros((dim, dim), np.uint64, order="F")
    pairs: list[list[pv.Bicop]] = [[] for _ in steps[0][1]]
    for column, (variable, chain) in enumerate(steps):
        matrix[dim - 1 - column, column] = variable + 1
        for tree, edge in enumerate(chain):
            matrix[tree, column] = edge.other(variable) + 1
            pairs[tree].append(
                _pair(edge, variable, [types[variable], types[edge.other(variable)]])
            )
    return pv.Vinecop.from_structure(matrix=matrix, pair_copulas=pairs, var_types=types)
