"""One picture of what `reconstruct` gives."""

import os
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sparsefield.domain import Domain
from sparsefield.io._atomic import atomic_path
from sparsefield.io._snapshots import pick_snapshot
from sparsefield.plotting import _style as style
from sparsefield.plotting._maps import plot_field


def plot_maps(
    maps: xr.Dataset, *, time: Any = None, sensors: Any = None, ax: Any = None
) -> np.ndarray:
    """Draw each variable that `reconstruct` gave, at one `time` (by default the warmest).

    `sensors` is anything with `lon` and `lat`, such as the readings, and is marked in white.
    """
    if "time" in maps.dims:
        maps = maps.isel(time=pick_snapshot(maps["mean"], time))
    domain = Domain.from_field(
        maps["mean"].assign_attrs(source=maps.attrs.get("source")).expand_dims("_")
    )
    units = maps["mean"].attrs.get("units")
    panels: dict[str, tuple[str, dict[str, Any]]] = {
        "mean": (style.with_unit("Mean", units), {}),
        "std": (style.with_unit("Uncertainty σ", units), {"cmap": style.SPREAD, "vmin": 0}),
    }
    if "exceedance_probability" in maps:
        label = style.with_unit(
            f"Chance of passing {maps.exceedance_probability.threshold:g}", units
        )
        panels["exceedance_probability"] = label, {"cmap": style.CHANCE, "vmin": 0, "vmax": 1}
    marked = None
    if sensors is not None:
        nodes, _, outside = domain.nearest(np.asarray(sensors.lon), np.asarray(sensors.lat))
        marked = nodes[~outside]
    axes = style.get_axes(ax, len(panels))
    for panel, (name, (label, colours)) in zip(axes.flat, panels.items(), strict=True):
        plot_field(domain, maps[name], sensors=marked, label=label, ax=panel, **colours)
    if "time" in maps.coords:
        stamp = str(maps.time.values)[:16].replace("T", " ")
        axes.flat[0].set_title(style.literal(f"{stamp} {maps.attrs.get('timezone', '')}"))
    return axes


def save_maps(maps: xr.Dataset, path: str | os.PathLike[str], sensors: Any = None) -> None:
    """Write `plot_maps` to a picture, without a screen."""
    figure = Figure((4.2 * len(maps), 4.6), layout="compressed")
    plot_maps(maps, sensors=sensors, ax=figure.subplots(1, len(maps)))
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130, bbox_inches="tight")
