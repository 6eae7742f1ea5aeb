"""The data that the page's scripts read."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from sparsefield._utils.normal import REACH
from sparsefield._utils.time import HOUR, Timeline, is_daily, timeline_of, usual_step
from sparsefield.domain import wrap_lon
from sparsefield.report.mapping._geometry import Mercator, describe_grid, describe_polygons
from sparsefield.report.mapping._packing import pack, pack_range
from sparsefield.report.mapping._records import describe_records
from sparsefield.report.mapping._result import Areas, Layer, MappingResult
from sparsefield.report.mapping._words import moment, roughly

_WORDS = ("name", "label", "meaning", "kind", "unit")
# ColorBrewer's, which readers with any common colour blindness can tell apart.
_RAMPS = {
    "temperature": ("RdYlBu_r", 0.03),
    "difference": ("YlOrRd", 0.0),
    "count": ("YlOrRd", 0.0),
    "load": ("YlOrBr", 0.03),
    "uncertainty": ("BuPu", 0.05),
}


def as_payload(result: MappingResult) -> dict[str, Any]:
    grid, areas = result.grid, result.areas
    mercator = Mercator(float(wrap_lon(grid.lon[0])))
    cells = describe_grid(grid, result.layers[result.lead].maps, mercator)
    if result.unfamiliar is not None:
        cells["unfamiliar"] = pack(grid.flatten(result.unfamiliar))
    layers = [
        _layer(layer, result)
        for layer in result.layers.values()
        if layer.kind != "load" or not layer.is_blank
    ]
    if result.spell is not None:
        layers.insert(-1, _spell(result))
    sites = np.array([], dtype=int) if result.sites is None else result.sites.cells
    return {
        "grid": cells,
        "layers": layers,
        "lead": result.lead,
        "ramps": {
            kind: [to_hex(colour) for colour in colormaps[name](np.linspace(start, 0.97, 64))]
            for kind, (name, start) in _RAMPS.items()
        },
        "areas": areas and _areas(areas, mercator, cells["box"]),
        "headcounts": _headcounts(result),
        "sites": np.column_stack(mercator.forward(grid.lon[sites], grid.lat[sites])).tolist(),
        **describe_records(result, mercator),
    }


def _layer(layer: Layer, result: MappingResult) -> dict[str, Any]:
    value, low, high = (
        result.grid.flatten(layer.maps.get(end, layer.value)) for end in ("value", "low", "high")
    )
    limits = _limits(value, 1.0 if layer.kind in ("count", "load") else 0.2)
    step = 0.5 if layer.kind == "load" else 0.01
    frame = {"label": "", "limits": limits, "values": pack_range(value, low, high, step)}
    described: dict[str, Any] = {key: getattr(layer, key) for key in _WORDS}
    described |= {"digits": int(layer.kind != "load"), "limits": limits, "first": 0}
    if result.areas is not None and layer.name in result.areas.table and not layer.is_blank:
        table = result.areas.table
        described["areas"] = {
            key: [None if np.isnan(v) else round(v, 4) for v in table[layer.name + end].tolist()]
            for key, end in (("value", ""), ("low", "_low"), ("high", "_high"))
        }
    return described | {"frames": [frame]}


def _spell(result: MappingResult) -> dict[str, Any]:
    assert result.spell is not None
    mean, std = (result.grid.flatten(result.spell[name]) for name in ("mean", "std"))
    timeline = timeline_of(result.spell)
    labels = _labels(timeline, len(mean))
    # Every frame spans as many degrees, so that a strong pattern looks strong.
    ends = np.array([_limits(field, 0.5) for field in mean])
    half = np.quantile(ends[:, 1] - ends[:, 0], 0.8) / 2
    frames = [
        {
            "label": label,
            "limits": [middle - half, middle + half],
            "values": pack_range(field, field - REACH * spread, field + REACH * spread, 0.05),
        }
        for label, middle, field, spread in zip(labels, ends.mean(axis=1), mean, std, strict=True)
    ]
    step = usual_step(timeline)
    pace = "day by day" if is_daily(step) else "hour by hour" if step == HOUR else "in steps"
    return {
        "name": "warmest_spell",
        "label": "Warmest spell",
        "meaning": f"The air temperature {pace} through the warmest part of the record.",
        "kind": "temperature",
        "unit": result.unit,
        "digits": 1,
        "limits": [ends.min(), ends.max()],
        "first": int(mean.mean(axis=1).argmax()),
        "frames": frames,
    }


def _labels(timeline: Timeline | None, count: int) -> list[str]:
    if timeline is None or not isinstance(timeline.stamps, pd.DatetimeIndex):
        return [f"Snapshot {number + 1}" for number in range(count)]
    step = usual_step(timeline)
    return [moment(stamp, step) for stamp in timeline.local]


def _limits(values: np.ndarray, least_span: float) -> list[float]:
    """The ends of a colour scale, which a few odd cells do not stretch."""
    low, high = np.nanquantile(values, [0.005, 0.995]).tolist()
    return [low, max(high, low + least_span)]


def _areas(areas: Areas, mercator: Mercator, box: list[float]) -> list[dict[str, Any]]:
    shapes = describe_polygons(areas.geometry, mercator, box)
    rows = zip(shapes, areas.table.name, areas.table.covered, areas.is_ranked, strict=True)
    return [
        shape | {"name": name, "remark": _remark(covered), "isRanked": is_ranked}
        for shape, name, covered, is_ranked in rows
    ]


def _remark(covered: float) -> str:
    return "" if covered >= 0.9 else f"{covered:.0%} mapped" if covered > 0.01 else "barely mapped"


def _headcounts(result: MappingResult) -> list[dict[str, Any]]:
    if result.areas is None or not result.areas.has_people:
        return []
    table = result.areas.table
    columns = [{"label": "Residents", "cells": [roughly(n) for n in table.population]}]
    if result.exposure is not None:
        ends = table[["people_above", "people_above_low", "people_above_high"]].map(roughly)
        cells = [f"{n} ({low} to {high})" for n, low, high in ends.to_numpy()]
        columns.append({"label": f"Residents with {result.exposure.condition}", "cells": cells})
    return columns
