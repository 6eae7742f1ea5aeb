"""A planned network on the map, and how it covers each of the city's layers."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._utils import PathLike, atomic_path, counted
from ..domain import Domain
from . import _marks as marks
from . import _style as style
from ._canvas import Canvas
from ._maps import plot_sensors

_MOST_LAYERS = 60  # more panels make a picture too large to take in
_MOST_NUMBERED = 60  # sites; more numbers would cover each other
_MAP_INCHES, _PANEL_INCHES = 6.5, (2.3, 1.7)
_NEW, _EXISTING = style.COLOURS[:2]


def save_first_network(
    city: Domain,
    sensors: np.ndarray,
    path: PathLike,
    n_existing: int,
    dmin: float,
    outlines: list[Any],
    units: Mapping[str, Any],
) -> None:
    """Write the picture without a screen. Sites are numbered in their order, from 1."""
    count = min(len(city.covariates), _MOST_LAYERS)
    columns = int(np.ceil(np.sqrt(count * _PANEL_INCHES[1] / _PANEL_INCHES[0])))
    rows = -(-count // max(columns, 1))
    width = max(columns, 2) * _PANEL_INCHES[0] if count else 0
    height = max(_MAP_INCHES, rows * _PANEL_INCHES[1])
    figure = Figure((height + width, height), layout="constrained")
    parts: Any = figure.subfigures(1, 2, width_ratios=[height, width]) if count else [figure]
    _draw_sites(parts[0].subplots(), city, sensors, n_existing, dmin, outlines)
    if count:
        right = parts[1]
        colours = [_EXISTING] * n_existing + [_NEW] * (len(sensors) - n_existing)
        for index, name in enumerate(list(city.covariates)[:count], 1):
            ax = right.add_subplot(rows, columns, index)
            _draw_coverage(ax, city.covariates[name], sensors, colours)
            ax.set_title(textwrap.fill(style.with_unit(name, units.get(name)), 26), size=9)
            ax.tick_params(labelleft=(index - 1) % columns == 0)
        shown = f"\nThe first {count} of {len(city.covariates)} layers"
        title = "The city's values (line) and the sites' (dots)"
        right.suptitle(title + shown * (count < len(city.covariates)), size=11)
        right.supylabel("Share of the city with a lower value (%)", size=10)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130, bbox_inches="tight")


def _draw_sites(
    ax: Any, city: Domain, sensors: np.ndarray, n_existing: int, dmin: float, outlines: list[Any]
) -> None:
    plot_sensors(city, sensors, dmin=dmin, ax=ax)
    canvas = Canvas.of(city)
    places = canvas.nodes[sensors]
    for outline in outlines:
        marks.draw_outlines(ax, canvas, outline)
    if n_existing:
        label = counted(n_existing, "existing sensor")
        ax.scatter(*places[:n_existing].T, 30, _EXISTING, marker="s", label=label, zorder=4)
        ax.legend(loc="lower right", fontsize=8)
    for number, place in enumerate(places if len(places) <= _MOST_NUMBERED else (), 1):
        ax.annotate(str(number), place, (4, 3), textcoords="offset points", size=8)


def _draw_coverage(ax: Any, values: np.ndarray, sensors: np.ndarray, colours: list[str]) -> None:
    """The cumulative distribution, which unlike a histogram also suits skewed layers."""
    ordered, percent = np.sort(values), np.linspace(0, 100, 1001)
    ax.plot(np.percentile(ordered, percent, method="nearest"), percent, color="0.55")
    # Sites that share a value are spread over its step, so that each can be seen.
    chosen = values[sensors]
    low, high = (np.searchsorted(ordered, chosen, side) for side in ("left", "right"))
    tied = chosen[:, None] == chosen
    ranks = low + (high - low) * (np.tril(tied).sum(axis=1) - 0.5) / tied.sum(axis=1)
    ax.scatter(chosen, 100 * ranks / len(values), 22, colours, edgecolors="white", lw=0.4, zorder=3)
    ax.set(ylim=(-5, 105), yticks=[0, 50, 100])
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.tick_params(labelsize=8)
    ax.grid(alpha=0.3)
