"""A Gaussian kernel estimate in normal scores, shaped like the sample.

Each row z becomes a normal density with mean √(1 - h²) z and covariance h² Σ, for the sample's own
covariance Σ. That keeps Σ (Liu and West, 2001), so a Gaussian copula is estimated with no bias.
It makes no other assumption, and so holds up where every other member is wrong.
"""

import numpy as np
import scipy

from lancopula.copulas.grid import GridCopula, balance
from lancopula.copulas.knots import crowded_knots
from lancopula.copulas.repair import LEAST_ROWS
from lancopula.core.numerics import Array, normal_pdf
from lancopula.data.cells import Cells
from lancopula.estimators.table import ContingencyTable

# The convolution is by FFT on this many even steps.
_STEPS = 128
# The steps reach out to this normal score.
_REACH = 5.4
_Z, _SPACING = np.linspace(-_REACH, _REACH, _STEPS, retstep=True)
# h² is this times m^(-1/3). Chosen on the listed real tables and the development copulas.
_BANDWIDTH = 1.0


def kernel_copula(table: ContingencyTable) -> GridCopula:
    """The kernel estimate from a table of counts, with its margins made uniform."""
    h_squared = min(_BANDWIDTH * table.total ** (-1 / 3), 0.5)
    shares = table.counts / table.total
    across, up = (_cell_shares(cells, np.sqrt(1 - h_squared)) for cells in table.cells)
    masses = across @ shares @ up.T
    r = np.clip(_Z @ masses @ _Z / (1 - h_squared), -0.999, 0.999)
    x = 2 * np.pi * np.fft.fftfreq(_STEPS, _SPACING)[:, None]
    y = 2 * np.pi * np.fft.rfftfreq(_STEPS, _SPACING)
    # No kernel is narrower than a step, or it would ring.
    widening = max(_SPACING**2 - h_squared * (1 - abs(r)), 0)
    exponent = (h_squared + widening) * (x * x + y * y) + 2 * h_squared * r * x * y
    smooth = np.fft.irfft2(np.fft.rfft2(masses) * np.exp(-exponent / 2)) / _SPACING**2
    knots = crowded_knots(129)
    # Beyond the extreme ranks it would fall like its kernel, for no reason in the data.
    edge = -scipy.special.ndtri(max(0.5 / table.total, knots.points[1]))
    z = np.clip(scipy.special.ndtri(knots.points), -edge, edge)
    interpolation = np.maximum(1 - np.abs(z[:, None] - _Z) / _SPACING, 0) / normal_pdf(z)[:, None]
    values = np.maximum(interpolation @ smooth @ interpolation.T, LEAST_ROWS / table.total)
    return GridCopula(knots, balance(knots, values))


def _cell_shares(cells: Cells, shrink: float) -> Array:
    """The share of each cell, shrunk toward 0, that falls in each step."""
    steps = np.r_[0, scipy.special.ndtr((_Z[1:] - _SPACING / 2) / shrink), 1]
    reached = np.clip((steps[:, None] - cells.edges[:-1]) / cells.widths, 0, 1)
    return np.diff(reached, axis=0)
