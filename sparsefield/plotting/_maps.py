"""Maps: fields, sensor layouts, reconstructions and exceedance (the paper's Figures 2, 7, 8)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator

from .._utils import check_nodes
from ..domain import Domain
from ..risk import exceedance_probability
from . import _marks as marks
from . import _style as style
from ._canvas import Canvas


def plot_field(
    domain: Domain,
    values: Any,
    *,
    sensors: Any = None,
    outlines: Any = None,
    label: str | None = "",
    ax: Any = None,
    **colours: Any,
) -> Any:
    """Draw one field as a map, with a scale bar and north: cells on a grid, dots for stations.

    Parameters
    ----------
    domain : Domain
    values : array of shape (N,), or a grid
    sensors : node indices of shape (m,), or anything with `lon` and `lat`, optional
        Marked in white, at their own positions.
    outlines : a box in degrees, polygons or a file of them, optional
        Such as districts.
    label : str or None
        The colour bar's label. None draws no colour bar.
    ax : Axes, optional
    **colours
        Such as `cmap`, `vmin` and `vmax`.

    Returns
    -------
    Axes
    """
    flat = _one_field(domain, values)
    ax, canvas = style.get_axes(ax), Canvas.of(domain)
    colours = {"cmap": style.TEMPERATURE, **colours}
    if canvas.cells is None:
        size = float(np.clip(4000 / domain.n_nodes, 1, 45))
        image = ax.scatter(
            *canvas.nodes.T, size, flat, edgecolors="0.5", linewidths=size / 120, **colours
        )
    else:
        x, y, grid = canvas.mesh(flat)
        image = ax.pcolormesh(x, y, grid, shading="nearest", rasterized=True, **colours)
    marks.frame(ax, canvas)
    if sensors is not None:
        marks.mark_sensors(ax, canvas, sensors)
    if outlines is not None:
        marks.draw_outlines(ax, canvas, outlines)
    marks.add_scale_and_north(ax, canvas)
    if label is not None:
        ax.figure.colorbar(image, ax=ax, label=label, location="bottom", shrink=0.85, aspect=28)
    ax.set(xlabel=canvas.labels[0], ylabel=canvas.labels[1], facecolor="0.93")
    ax.set_aspect(canvas.unit_lengths[1] / canvas.unit_lengths[0])
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.ticklabel_format(useOffset=False)
    style.mark_synthetic(ax, domain.is_synthetic)
    return ax


def plot_sensors(domain: Domain, sensors: Any, *, dmin: float = 0.0, ax: Any = None) -> Any:
    """Draw a layout. Each sensor's disc has the diameter `dmin`, so no two discs overlap.

    Parameters
    ----------
    domain : Domain
    sensors : node indices of shape (m,)
    dmin : float, default 0
        In the domain's `distance_units`.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    nodes = check_nodes("sensors", sensors, domain.n_nodes)
    grey = {"cmap": "Greys", "vmin": 0, "vmax": 1}
    ax = plot_field(domain, np.full(domain.n_nodes, 0.25), label=None, ax=ax, **grey)
    canvas, colour = Canvas.of(domain), style.COLOURS[0]
    if dmin:
        width, height = (dmin / length for length in canvas.unit_lengths)
        placing = {"units": "xy", "offsets": canvas.nodes[nodes], "offset_transform": ax.transData}
        ax.add_collection(EllipseCollection(width, height, 0, color=colour, alpha=0.25, **placing))
    ax.scatter(*canvas.nodes[nodes].T, 18, colour, zorder=3)
    spacing = f", at least {dmin:g} {domain.distance_units} apart" if dmin else ""
    ax.set(title=f"{len(nodes)} sensors{spacing}", facecolor="white")
    return ax


def plot_reconstruction(
    domain: Domain,
    truth: Any,
    mu: Any,
    sigma: Any,
    *,
    sensors: Any = None,
    units: str | None = None,
    ax: Any = None,
) -> np.ndarray:
    """Draw the truth and the mean on one scale, then the error and σ.

    Parameters
    ----------
    domain : Domain
    truth, mu, sigma : array of shape (N,), or a grid
    sensors : node indices of shape (m,), or anything with `lon` and `lat`, optional
    units : str, optional
        For the labels.
    ax : four Axes, optional

    Returns
    -------
    ndarray of Axes, of shape (4,)
    """
    truth, mu, sigma = (_one_field(domain, values) for values in (truth, mu, sigma))
    shared = {"vmin": np.nanmin([truth, mu]), "vmax": np.nanmax([truth, mu])}
    reach = float(np.nanmax(np.abs(mu - truth))) or 1.0
    panels = {
        "Truth": (truth, shared),
        "Mean": (mu, shared),
        "Mean − truth": (mu - truth, {"cmap": style.ERROR, "vmin": -reach, "vmax": reach}),
        "σ": (sigma, {"cmap": style.SPREAD, "vmin": 0.0}),
    }
    axes = style.get_axes(ax, 4)
    for panel, (title, (values, colours)) in zip(axes.flat, panels.items(), strict=True):
        label = style.with_unit(title, units)
        plot_field(domain, values, sensors=sensors, label=label, ax=panel, **colours)
        panel.set_title(title)
    return axes


def plot_exceedance(
    domain: Domain,
    predictions: Mapping[str, tuple[Any, Any]],
    threshold: float,
    *,
    truth: Any = None,
    sensors: Any = None,
    units: str | None = None,
    ax: Any = None,
) -> np.ndarray:
    """Draw each named (μ, σ)'s chance of passing a threshold side by side, after the truth.

    Parameters
    ----------
    domain : Domain
    predictions : mapping from names to (μ, σ), each of shape (N,) or a grid
    threshold : float
    truth : array of shape (N,), or a grid, optional
    sensors : node indices of shape (m,), or anything with `lon` and `lat`, optional
    units : str, optional
        For the label.
    ax : Axes, one for each panel, optional

    Returns
    -------
    ndarray of Axes, of shape (panels,)
    """
    panels = [] if truth is None else [("Truth", (truth, np.zeros(domain.n_nodes)))]
    panels += predictions.items()
    axes = style.get_axes(ax, len(panels))
    for panel, (name, pair) in zip(axes.flat, panels, strict=True):
        mu, sigma = (_one_field(domain, values) for values in pair)
        chance = exceedance_probability(mu, sigma, threshold)
        plot_field(domain, chance, sensors=sensors, label=None, ax=panel, **style.CHANCE_SCALE)
        panel.set_title(style.literal(name))
    label = style.with_unit(f"Chance of passing {threshold:g}", units)
    image = axes.flat[0].collections[0]
    image.figure.colorbar(image, ax=axes, label=label, location="bottom", shrink=0.5, aspect=35)
    return axes


def _one_field(domain: Domain, values: Any) -> np.ndarray:
    flat = domain.flatten(values)
    if flat.size != domain.n_nodes:
        raise ValueError(f"A map shows one snapshot, got {len(flat)}. Select one.")
    return flat.ravel()
