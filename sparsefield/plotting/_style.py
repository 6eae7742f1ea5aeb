"""Colours that colour-blind readers can tell apart, and text that stays text."""

from typing import Any

import numpy as np

from .._utils import display_unit

# Okabe and Ito's palette. Markers differ too, for print without colour.
COLOURS = ("#0072B2", "#E69F00", "#CC79A7", "#009E73", "#D55E00", "#56B4E9", "#000000")
MARKERS = "osD^vPX*"
TEMPERATURE, ERROR, SPREAD, CHANCE = "inferno", "RdBu_r", "viridis", "YlOrBr"
CHANCE_SCALE: dict[str, Any] = {"cmap": CHANCE, "vmin": 0, "vmax": 1}
_SCORES = {"rmse": "RMSE", "mae": "MAE", "crps": "CRPS", "nll": "NLL", "brier": "Brier"}


def line_style(index: int) -> dict[str, Any]:
    """Earlier lines are thicker, so that one which another covers still shows."""
    size = max(0.6, 1.3 - 0.35 * index)
    marks = {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
    return {**marks, "linewidth": 2 * size, "markersize": 7 * size}


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(label: str, units: object) -> str:
    unit = display_unit(units)
    return literal(f"{label} ({unit})" if unit not in ("", "1") else label)


def score_name(score: str) -> str:
    if score.startswith("coverage_"):
        return f"{score.removeprefix('coverage_')}% coverage"
    return _SCORES.get(score, score)


def get_axes(ax: Any, count: int | None = None) -> Any:
    """The given axes, or new ones: a single one, or a row of `count`."""
    if ax is None:
        import matplotlib.pyplot as plt

        size = (6, 4.2) if count is None else (4 * count, 3.8)
        ax = plt.subplots(1, count or 1, figsize=size, layout="compressed")[1]
    if count is None:
        return ax
    if np.size(ax) != count:
        raise ValueError(f"This figure needs {count} axes, got {np.size(ax)}.")
    return np.atleast_1d(np.asarray(ax, dtype=object))


def mark_synthetic(ax: Any, synthetic: bool) -> None:
    if synthetic:
        corner = {"transform": ax.transAxes, "ha": "right", "va": "bottom"}
        ax.text(0.99, 0.01, "synthetic data", size=8, color="0.35", **corner)
