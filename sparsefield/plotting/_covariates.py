"""What each covariate does to a map."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from . import _style as style


def plot_covariates(model: Any, *, ax: Any = None) -> Any:
    """Draw how much warmer or cooler a place is at each covariate's high end than at its low.

    A bar is the mean effect, and its whisker spans 90% of the history's snapshots.

    Parameters
    ----------
    model : fitted EmpiricalGaussian or GNNReconstructor, or its `covariate_effects()`
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    table = model.covariate_effects() if hasattr(model, "covariate_effects") else model
    if not {"effect", "share", "dropped"} <= set(getattr(table, "columns", ())):
        raise TypeError("Pass a fitted EmpiricalGaussian or GNNReconstructor, or its effects.")
    if table.empty:
        raise ValueError("The model has no covariates. Fit it on add_covariates(Y, layers).")
    ax, rows = style.get_axes(ax), np.arange(len(table))
    colours = colormaps[style.ERROR](np.where(table.effect > 0, 0.8, 0.2))
    ax.barh(rows, table.effect, 0.65, color=colours)
    ax.hlines(rows, table.effect_p05, table.effect_p95, "0.2", linewidth=1.2)
    ax.axvline(0, color="0.2", linewidth=0.8)
    labels = [
        style.literal(f"{name} ({'dropped' if row.dropped else f'{row.share:.0%}'})")
        for name, row in table.iterrows()
    ]
    ax.set_yticks(rows, labels)
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlabel(style.with_unit("Change from low to high", getattr(model, "units_", None)))
    ax.set_title("Each covariate's effect, and its share of what they explain", size=10)
    ax.grid(axis="x", alpha=0.3)
    return ax
