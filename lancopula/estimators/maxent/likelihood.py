"""The likelihood of c = a(u) b(v) exp(Σ β_nk φ_n ψ_k): a tilt of independence."""

import numpy as np

from lancopula.copulas.tilting import Tilting
from lancopula.core.numerics import Array
from lancopula.estimators.maxent.axes import Nodes


class MomentLikelihood(Tilting):
    """The likelihood of ranks, which enter only through `moments`, the means of φ_n ψ_k."""

    # The quadratic expansion of a likelihood that is not concave is checked before it is trusted.
    is_concave = True

    def __init__(self, moments: Array, across: Nodes, up: Nodes) -> None:
        self.nodes = across, up
        means = np.outer(across.scores @ across.weights, up.scores @ up.weights)
        super().__init__(across.shrink @ moments @ up.shrink.T + means, across, up)
        self.correlation = float(self.moments[0, 0])
