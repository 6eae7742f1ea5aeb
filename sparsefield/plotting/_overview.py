"""One picture of what `reconstruct` gives."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._utils import PathLike, atomic_path
from .._utils.time import Timeline, with_zone, zone_of
from ..domain import Domain, as_shapes, one_map
from ..io import pick_snapshot
from . import _marks as marks
from . import _style as style
from ._canvas import Canvas
from ._maps import plot_field


def plot_maps(
    maps: xr.Dataset, *, time: Any = None, sensors: Any = None, outlines: Any = None, ax: Any = None
) -> np.ndarray:
    """Draw what `reconstruct` gave at one time: the mean, σ, and any chance of exceedance.

    Cells that the layer `unfamiliar` marks are hatched on the map of σ.

    Parameters
    ----------
    maps : Dataset of variables of shape ([time,] y, x) or ([time,] station)
        Without a variable `mean`, every variable is drawn.
    time : str or timestamp, optional
        By default the warmest snapshot. It is read, and shown, on the clock that
        ``maps.attrs["clock"]`` names.
    sensors : anything with `lon` and `lat`, such as the readings, optional
        Marked in white, at their own positions.
    outlines : a box in degrees, polygons or a file of them, optional
        Such as districts.
    ax : Axes, one for each panel, optional

    Returns
    -------
    ndarray of Axes, of shape (panels,)
    """
    panels = _panels(maps)
    maps = with_zone(maps, zone_of(maps))  # so that each layer has it
    timed = [name for name in panels if "time" in maps[name].dims]
    if timed:
        maps = maps.isel(time=pick_snapshot(maps[timed[0]], time))
    first = maps[next(iter(panels))]
    domain = Domain.from_field(
        first.assign_attrs(source=maps.attrs.get("source"), covariates="").expand_dims("_")
    )
    shapes = None if outlines is None else as_shapes(outlines)
    axes = style.get_axes(ax, len(panels))
    for panel, (name, (label, colours)) in zip(axes.flat, panels.items(), strict=True):
        plot_field(
            domain, maps[name], sensors=sensors, outlines=shapes, label=label, ax=panel, **colours
        )
    keys: list[Any] = []
    if sensors is not None:
        dot: dict[str, Any] = {"marker": "o", "ms": 4, "mfc": "white", "mec": "black"}
        keys.append(Line2D([], [], ls="", label="Sensors", **dot))
    keyed = axes.flat[list(panels).index("std") if "std" in panels else -1]
    if "unfamiliar" in maps and "std" in panels:
        keys += _mark_unfamiliar(keyed, domain, domain.flatten(maps["unfamiliar"]) > 0)
    if keys:  # above the map, where it hides nothing
        tight = {"borderaxespad": 0, "handletextpad": 0.3, "columnspacing": 1, "fontsize": 8}
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
        keyed.legend(handles=keys, ncols=2, frameon=False, **place, **tight)
    if "time" in first.coords:
        title = style.literal(_moment(first))
        axes.flat[0].set_title(title, pad=18 if keys and len(panels) == 1 else None)
    return axes


def save_maps(maps: xr.Dataset, path: PathLike, sensors: Any, outlines: Any) -> None:
    """Write `plot_maps` to a picture, without a screen. The path's ending chooses the format."""
    count = len(_panels(maps))
    figure = Figure((5.4 * count, 5.8), layout="compressed")
    plot_maps(maps, sensors=sensors, outlines=outlines, ax=figure.subplots(1, count))
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130, bbox_inches="tight")


def _panels(maps: xr.Dataset) -> dict[Any, tuple[str, dict[str, Any]]]:
    """The label and colours of each variable to draw."""
    if "mean" not in maps:
        space = set(one_map(maps).dims[1:])
        return {
            name: (style.with_unit(str(name), layer.attrs.get("units")), {})
            for name, layer in maps.data_vars.items()
            if name != "unfamiliar" and set(layer.dims) - {"time"} == space
        }
    units = maps["mean"].attrs.get("units")
    panels: dict[Any, tuple[str, dict[str, Any]]] = {"mean": (style.with_unit("Mean", units), {})}
    if "std" in maps:
        panels["std"] = style.with_unit("Uncertainty σ", units), {"cmap": style.SPREAD, "vmin": 0}
    if "exceedance_probability" in maps:
        label = f"Chance of passing {maps.exceedance_probability.threshold:g}"
        panels["exceedance_probability"] = style.with_unit(label, units), style.CHANCE_SCALE
    return panels


def _moment(layer: xr.DataArray) -> str:
    stamp = layer["time"].values[()]
    if not isinstance(stamp, np.datetime64):
        return str(stamp)[:16]
    local = Timeline(pd.DatetimeIndex([stamp]), zone_of(layer)).aware[0]
    zone = local.tzname() or ""
    return f"{local:%Y-%m-%d %H:%M} {'UTC' * zone.startswith(('+', '-'))}{zone}".strip()


def _mark_unfamiliar(ax: Any, domain: Domain, unfamiliar: np.ndarray) -> list[Any]:
    """Mark the nodes, and give the legend's key if there are any."""
    if not unfamiliar.any():
        return []
    canvas, label = Canvas.of(domain), "Unlike any station's surroundings"
    marks.hatch(ax, canvas, unfamiliar)
    if canvas.cells is None:
        return [Line2D([], [], ls="", marker="x", color="0.4", label=label)]
    return [Patch(facecolor="0.4", edgecolor="white", hatch=marks.HATCH, label=label)]
