"""The forecast as one self-contained page."""

import base64
import io
import time
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.colors import to_rgba_array
from matplotlib.image import imsave

from ..._utils.time import HOUR
from ..._version import __version__
from ...domain import Lattice, find_lattice, one_map
from .._html import ramp, templates_of
from ..mapping._words import tenths
from . import _answer as words
from ._result import CityForecast, SlotForecast

_EDGES = (0.1, 0.3, 0.5, 0.7, 0.9)  # between the colours of a chance
_COLOURS = ["#e9edf0", *ramp("YlOrRd", 0.12, 0.85, len(_EDGES))]
_MILD = ramp("GnBu", 0.8, 0.05, 7)  # which nobody takes for a warning
_WIDTH = 600  # of a map's own coordinates, and about the most pixels that it has
_LEAST_LABELLED = 0.015  # of the map; a smaller area has no room for its name
_LATE = 3 * HOUR  # after which a page that is made each hour has missed some runs


def render_forecast(result: CityForecast) -> str:
    lead = next(filter(None, map(result.found.get, words.leading(result))), None)
    lead = lead or next(iter(result.found.values()))
    lattice = find_lattice(one_map(lead.maps))
    height, width = np.multiply(lattice.shape, lattice.cell_km)
    size = np.array([_WIDTH, _WIDTH * height / width]) * min(1, width / height)
    pictures = {
        slot: _picture(one.maps.chance, lattice, _EDGES, _COLOURS)
        for slot, one in result.found.items()
    }
    kinds = {
        title: found
        for title, kind in (("Nights", "night"), ("Days", "day"))
        if (found := [one for one in result.found.values() if one.slot.kind == kind])
    }
    classes = [f"{100 * low:.0f}–{high:.0%}" for low, high in pairwise((0, *_EDGES, 1))]
    page = templates_of(__package__).get_template("forecast.html")
    return page.render(
        style=templates_of("sparsefield.report.mapping").get_template("map.css").render(),
        result=result,
        bulletin=words.Bulletin.of(result),
        words=words,
        tenths=tenths,
        colour=lambda chance: _COLOURS[np.digitize(chance, _EDGES)],
        legend=list(zip(_COLOURS, classes, strict=True)),
        lead=lead,
        warmth=_warmth(lead, lattice),
        kinds=kinds,
        rows=_rows,
        pictures=pictures,
        size=size.round(1).tolist(),
        made=round(1000 * time.time()),
        late_hours=_LATE // HOUR,
        version=__version__,
        **_outlines(result, lattice, size),
    )


def _warmth(one: SlotForecast, lattice: Lattice) -> dict[str, Any] | None:
    """The expected temperature, where a map of the chance would be blank."""
    if one.maps.chance.max() >= _EDGES[0]:
        return None
    low, high = np.nanquantile(one.maps.temperature, [0.01, 0.99])
    steps = np.linspace(low, high, len(_MILD))
    picture = _picture(one.maps.temperature, lattice, (steps[1:] + steps[:-1]) / 2, _MILD)
    return {"picture": picture, "legend": list(zip(_MILD, map(tenths, steps), strict=True))}


def _picture(values: xr.DataArray, lattice: Lattice, edges: Any, colours: list[str]) -> str:
    """A PNG, which is clear off the map."""
    stride = max(1, max(lattice.shape) // _WIDTH)
    cells = lattice.place(values)[::stride, ::stride]
    pixels = to_rgba_array(colours)[np.digitize(cells, edges)]
    pixels[np.isnan(cells)] = 0
    imsave(file := io.BytesIO(), pixels, format="png")
    return base64.b64encode(file.getvalue()).decode()


def _outlines(result: CityForecast, lattice: Lattice, size: np.ndarray) -> dict[str, Any]:
    """The areas as one SVG path, and their names if there is room."""
    if result.areas is None:
        return {"outlines": "", "labels": []}

    def on_page(lonlat: np.ndarray) -> np.ndarray:
        return (np.column_stack(lattice.locate(*lonlat.T)) / lattice.shape)[:, ::-1] * size

    shapes = shapely.make_valid(shapely.transform(result.areas.geometry, on_page))
    shapes = shapely.simplify(shapely.intersection(shapes, shapely.box(-2, -2, *size + 2)), 0.4)
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shapes)))
    paths = ("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in ring.coords) for ring in rings)
    labels = [
        (name, *np.round(shape.point_on_surface().coords[0]))
        for name, shape in zip(result.areas.table["name"], shapes, strict=True)
        if shape.area > _LEAST_LABELLED * size.prod()
    ]
    return {"outlines": "".join(paths), "labels": labels}


def _rows(found: list[SlotForecast]) -> list[list[Any]]:
    """The whole map and then each area, the warmest first, across some nights or days."""
    columns = [list(one.table.itertuples()) for one in found]
    warmth = np.mean([one.table.temperature.iloc[:-1] for one in found], axis=0)
    return [[column[row] for column in columns] for row in (-1, *np.argsort(-warmth))]
