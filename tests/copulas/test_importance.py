"""Importance sampling within boxes, against a copula whose answers have closed forms."""

import numpy as np
import pytest

import lancopula as lc
from lancopula.copulas import rectangles
from lancopula.copulas.importance import box_mass, box_quantiles
from lancopula.copulas.samplers import DensitySampler
from lancopula.copulas.vines.edges import Edge
from lancopula.core.boxes import Boxes
from tests.support import fit, v_pair

# The Farlie-Gumbel-Morgenstern copula, C = uv (1 + (1 - u)(1 - v)).
SAMPLER = DensitySampler(lambda points: np.log1p((1 - 2 * points).prod(axis=0)))


def test_a_corner_has_its_probability_however_small():
    high = np.array([[0.5, 1e-9], [0.3, 1e-6]])
    mass, error = box_mass(SAMPLER, Boxes(0 * high, high))
    assert mass == pytest.approx(high.prod(axis=0) * (1 + (1 - high).prod(axis=0)), rel=1e-3, abs=0)
    assert (error < 0.01 * mass).all()


def test_quantiles_given_a_value_invert_the_conditional_cdf():
    p = np.array([[0.1, 0.5, 0.9]])
    boxes = Boxes(np.tile([[0.2], [0]], 3), np.tile([[0.2], [1]], 3))
    v = box_quantiles(SAMPLER, boxes, boxes.known, [1], p)
    assert v * (1 + 0.6 * (1 - v)) == pytest.approx(p, abs=2e-3)


def test_uneven_weights_are_reported_as_simulation_error():
    needle = DensitySampler(lambda points: -1e14 * (points[0] - points[1]) ** 2)
    boxes = Boxes(np.zeros((2, 1)), np.full((2, 1), 0.5))
    with pytest.warns(lc.LancopulaWarning, match="effective draws") as caught:
        box_quantiles(needle, boxes, boxes.known, [0], np.array([[0.5]]))
    assert caught[0].message.code == "simulation-error"


@pytest.mark.parametrize("variable", [0, 1])
def test_a_grids_closed_forms_given_a_side_are_the_general_ones(variable):
    grid = fit(v_pair(500), method="maxent")._inner
    edge = Edge(0, 1, frozenset(), grid)
    oriented = grid if variable else grid._transposed
    rng = np.random.default_rng(0)
    low, high = np.sort(rng.random((2, 300)), axis=0)
    low[:50] = 0
    high[25:75] = 1
    high[100:120] = low[100:120]
    x = rng.random(300)
    below = rectangles.given_first(oriented, low, high, x)
    assert edge.conditional(variable, (low, high), x) == pytest.approx(below, abs=1e-10)
    assert edge.quantile(variable, (low, high), below) == pytest.approx(x, abs=1e-6)
