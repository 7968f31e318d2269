"""The panels of ``plot_diagnostics`` that set a varying copula beside its rows."""

from functools import partial

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes
from lancopula.core.wald import critical_value
from lancopula.data.sample import Sample
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.inference.varying import Group, groups_by_strength
from lancopula.marginals.collection import Marginals
from lancopula.models.fit_checks import Panel
from lancopula.plots import canvas, charts, density, rows
from lancopula.plots.colours import ColourScale
from lancopula.plots.density import DensityGrid

_MOST_POINTS = 800
# Sides of this mean width, as of ten equal ties, lower a rank correlation by about 1%.
_NARROW = 0.1


def strength_panels(sample: Sample, estimate: VaryingEstimate, marginals: Marginals) -> list[Panel]:
    """The rows are grouped by their fitted ρ_S, and the lowest and highest groups are drawn."""
    groups = groups_by_strength(sample, estimate, marginals)
    shown = {"Rows of lowest fitted rho": groups[0], "Rows of highest fitted rho": groups[-1]}
    if len(groups) == 1:
        shown = {"Data over the mean fitted density": groups[0]}
    copulas = (estimate.lattice.copula(group.predictors) for group in shown.values())
    grids = [copula._density_grid(names=sample.names) for copula in copulas]
    levels = ColourScale.of([grid.values for grid in grids], centred=True).levels
    panels: list[Panel] = [
        partial(_draw_group, grid, levels, group, title)
        for grid, (title, group) in zip(grids, shown.items(), strict=True)
    ]
    # The middles of wide rectangles understate the dependence, and would look like a misfit.
    if max(np.mean(group.rows.high - group.rows.low) for group in groups) > _NARROW:
        return panels
    points = np.array([(group.model, group.seen) for group in groups]).T
    margins = critical_value(0.05) * np.array([group.error for group in groups])
    title = "Spearman's rho in groups of rows, with 95% bounds"
    return [partial(charts.agreement, points, title, margins=margins), *panels]


def _draw_group(grid: DensityGrid, levels: Array, group: Group, title: str, ax: Axes) -> None:
    density.contour(grid, ax, levels)
    weights = group.rows.weights
    count = min(len(weights), _MOST_POINTS)
    is_weighted = bool(np.ptp(weights))
    rng = np.random.default_rng(0)
    chosen = rng.choice(len(weights), count, replace=is_weighted, p=weights / weights.sum())
    rows.overlay(ax, group.rows.low[:, chosen], group.rows.high[:, chosen])
    canvas.label(ax, title=title)
