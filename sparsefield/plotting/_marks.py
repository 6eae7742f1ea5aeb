"""What makes a picture a map: sensors, outlines, a scale bar, north, and hatching."""

from typing import Any

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.text import OffsetFrom
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from .._utils import check_nodes
from ..domain import as_shapes
from ._canvas import Canvas

HATCH = "/////"
_HALO = {"path_effects": [withStroke(linewidth=2.5, foreground="white")]}


def frame(ax: Any, canvas: Canvas) -> None:
    """Show the part of a grid that holds the nodes, and leave room around stations."""
    if canvas.cells is None:
        ax.margins(0.1)
        return
    if canvas.domain.n_nodes < canvas.cells[..., 0].size:
        step = np.abs(canvas.cells[1, 1] - canvas.cells[0, 0])
        low, high = canvas.nodes.min(axis=0) - step, canvas.nodes.max(axis=0) + step
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def mark_sensors(ax: Any, canvas: Canvas, sensors: Any) -> None:
    """Dots at sensors' own positions, or at their nodes. Those beyond a grid stay out of view."""
    if hasattr(sensors, "lon") and hasattr(sensors, "lat"):
        places = canvas.project(np.asarray(sensors.lon), np.asarray(sensors.lat))
    else:
        places = canvas.nodes[check_nodes("sensors", sensors, canvas.domain.n_nodes)]
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    # On a map of stations, the dot must leave the station's own colour visible.
    size = 5 if canvas.cells is None else float(np.clip(800 / max(1, len(places)), 3, 16))
    ax.scatter(*places.T, size, facecolors="white", edgecolors="black", linewidths=0.7, zorder=3)
    ax.set(**limits)


def draw_outlines(ax: Any, canvas: Canvas, outlines: Any) -> None:
    """The edge of every polygon, and any lines, without widening the view."""
    parts = shapely.get_parts(shapely.get_parts(as_shapes(outlines)))  # collections may nest
    is_line = shapely.get_dimensions(parts) == 1
    lines = np.concatenate([shapely.get_rings(parts), parts[is_line]])
    if not len(lines):
        raise ValueError("outlines holds no polygon or line. Give points as sensors.")
    lonlat, owner = shapely.get_coordinates(shapely.segmentize(lines, 0.05), return_index=True)
    paths = np.split(canvas.project(*lonlat.T), np.flatnonzero(np.diff(owner)) + 1)
    halo = withStroke(linewidth=1.2, foreground="white", alpha=0.4)  # shows on any colour
    edges = LineCollection(paths, colors="0.1", linewidths=0.5, path_effects=[halo])
    edges.set_zorder(0.9 if canvas.cells is None else 2)  # under stations, over cells
    ax.add_collection(edges, autolim=False)


def hatch(ax: Any, canvas: Canvas, marked: np.ndarray) -> None:
    """Hatch the nodes of a mask (N,), so that their colours can still be read."""
    with rc_context({"hatch.color": "white", "hatch.linewidth": 0.5}):
        if canvas.cells is None:
            ax.scatter(*canvas.nodes[marked].T, 25, "white", "x", linewidths=0.8)
            return
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        x, y, grid = canvas.mesh(marked.astype(float))
        area = ax.contourf(x, y, np.nan_to_num(grid), [0.5, 2], colors="none", hatches=[HATCH])
        area.set(edgecolor="white", linewidth=0.2, antialiased=True)
        ax.set(**limits)


def add_scale_and_north(ax: Any, canvas: Canvas) -> None:
    """Each where it has a meaning: not for positions in cells, or inferred ones."""
    if canvas.domain.distance_units == "km":
        most = 0.25 * abs(np.diff(ax.get_xlim())[0]) * canvas.unit_lengths[0]
        power = 10 ** np.floor(np.log10(most))
        km = power * max(digit for digit in (1, 2, 5) if digit * power <= most * (1 + 1e-9))
        label = f"{km:g} km" if km >= 1 else f"{1000 * km:g} m"
        bar = AnchoredSizeBar(
            ax.transData, km / canvas.unit_lengths[0], label, "lower left", 0.3, 0.4, label_top=True
        )
        bar.txt_label.get_children()[0].set_fontsize(8)
        bar.size_bar.get_children()[0].set_linewidth(2)
        bar.patch.set(alpha=0.8, linewidth=0)
        ax.add_artist(bar)
    if (angle := canvas.north()) is not None:
        towards = 11 * np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
        corner, middle = OffsetFrom(ax, (1, 1)), np.array([-16, -19])
        tip, tail = middle + towards, middle - towards
        arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0, **_HALO}
        letter = {"ha": "center", "va": "center", "size": 8, **_HALO}
        ax.annotate("N", tip, tail, xycoords=corner, textcoords=corner, arrowprops=arrow, **letter)
