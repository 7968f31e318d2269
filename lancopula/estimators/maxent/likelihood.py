"""The likelihood of c = a(u) b(v) exp(Σ β_nk φ_n ψ_k): a tilt of independence."""

import numpy as np

from lancopula.copulas.tilting import Side, Tilting
from lancopula.core.numerics import Array
from lancopula.estimators.maxent.axes import Nodes


class Likelihood(Tilting):
    """The data enter through `moments`, the sample means of φ_n ψ_k, alone."""

    def __init__(self, moments: Array, across: Nodes, up: Nodes) -> None:
        self.nodes = across, up
        means = np.outer(across.scores @ across.weights, up.scores @ up.weights)
        left, right = (Side(nodes.weights, nodes.scores) for nodes in self.nodes)
        super().__init__(across.shrink @ moments @ up.shrink.T + means, left, right)
        self.correlation = float(self.moments[0, 0])
