"""What several kinds of estimate hold in a file: bases, knots and grids."""

import numpy as np

from lancopula.bases.numeric import Numeric
from lancopula.bases.polynomials import PolynomialBasis, Reflected
from lancopula.bases.registry import BY_NAME, KINDS, are_shapes_of
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.knots import Knots
from lancopula.core.scipy_distributions import (
    continuous_family,
    has_affordable_shapes,
    require_savable,
    shape_names,
)
from lancopula.formats.nodes import Node

# Twice what any estimator uses.
_KNOT_COUNTS = range(2, 2**11)


def write_basis(basis: PolynomialBasis) -> dict[str, object]:
    plain = basis.original if isinstance(basis, Reflected) else basis
    record = {"kind": plain.kind, "shapes": plain.shapes, "loc": plain.loc, "scale": plain.scale}
    if isinstance(plain, Numeric):
        require_savable(plain.distribution, plain.shapes)
        record["distribution"] = plain.name
    if plain is not basis:
        record["reflected"] = True
    return {"$margin": record}


def read_basis(tagged: Node) -> PolynomialBasis:
    node = tagged["$margin"]
    loc = node["loc"].number()
    scale = node["scale"].number()
    node["scale"].require(scale > 0, "positive")
    name = node["kind"].text([*BY_NAME, Numeric.kind])
    stored = node["shapes"]
    if name == Numeric.kind:
        family = continuous_family(node["distribution"].text())
        if family is None:
            raise node["distribution"].refusal("a continuous distribution of scipy.stats")
        shapes = tuple(stored.each(Node.number, len(shape_names(family))))
        stored.require(has_affordable_shapes(family.name, shapes), "of a usable size")
        basis: PolynomialBasis = Numeric(shapes, distribution=family, loc=loc, scale=scale)
        stored.require(not np.isnan(basis.support).any(), "within their range")
    else:
        kind = BY_NAME[name]
        shapes = tuple(stored.each(Node.number, KINDS[kind][1]))
        stored.require(are_shapes_of(kind, shapes), "within their range")
        basis = kind(shapes, loc=loc, scale=scale)
    return basis.reflect() if node.optional_flag("reflected") else basis


def read_knots(node: Node) -> Knots:
    points = node.array(_KNOT_COUNTS)
    rising = points[0] == 0 and points[-1] == 1 and (np.diff(points) > 0).all()
    node.require(rising, "rising from 0 to 1")
    return Knots(points)


def write_grid(grid: GridCopula) -> dict[str, object]:
    return {"$grid": {"knots": grid.knots.points, "values": grid.values}}


def read_grid(tagged: Node) -> GridCopula:
    knots = read_knots(tagged["$grid"]["knots"])
    node = tagged["$grid"]["values"]
    values = node.array(len(knots), len(knots))
    uniform = np.allclose([values @ knots.masses, knots.masses @ values], 1, atol=1e-4)
    node.require(values.min() >= 0 and uniform, "a density with uniform margins")
    return GridCopula(knots, values)
