"""The data that the page's scripts read: its layers, areas and loggers."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import REACH, counted
from ..._utils.time import HOUR, Timeline, is_daily, outages, timeline_of, usual_step
from ...domain import wrap_lon
from .._html import ramp
from ._geometry import Mercator, containing, describe_grid, describe_polygons, first_view
from ._loggers import describe_loggers
from ._packing import pack, pack_range
from ._pattern import find_pattern
from ._result import Areas, Layer, MappingResult
from ._words import called, moment, position, roughly, tenths

_WORDS = ("name", "label", "meaning", "kind", "unit")
# ColorBrewer's, which readers with any common colour blindness can tell apart.
_RAMPS = {
    "temperature": ("RdYlBu_r", 0.03),
    "difference": ("YlOrRd", 0.0),
    "count": ("YlOrRd", 0.0),
    "load": ("YlOrBr", 0.03),
    "uncertainty": ("BuPu", 0.05),
}
_MOST_VALUES, _MOST_STEPS = 3_000_000, 20_000
_KEPT, _FILLED, _EMPTY = range(3)  # as in logger.js
_MANY_DROPPED = 0.1
_FLAT_SPAN = 2  # intervals across the colours of a map that is no better than the mean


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
        n_later = 1 + sum(layer.is_from_weather for layer in result.layers.values())
        layers.insert(-n_later, _spell(result.spell, result))
    sites = np.array([], dtype=int) if result.sites is None else result.sites.cells
    outlines = np.array([]) if result.patches is None else result.patches.geometry.to_numpy()
    return {
        "grid": cells,
        "view": first_view(
            cells["box"], result.record.lon.values, result.record.lat.values, mercator
        ),
        "layers": layers,
        "lead": result.lead,
        "ramps": {kind: ramp(name, start, 0.97, 64) for kind, (name, start) in _RAMPS.items()},
        "areas": areas and _areas(areas, mercator, cells["box"]),
        "ranksAreas": not result.is_uninformative,
        "patches": describe_polygons(outlines, mercator, cells["box"]) if len(outlines) else [],
        "ranks": describe_loggers(result),
        "headcounts": _headcounts(result),
        "sites": np.column_stack(mercator.forward(grid.lon[sites], grid.lat[sites])).tolist(),
        **describe_records(result, mercator),
    }


def _layer(layer: Layer, result: MappingResult) -> dict[str, Any]:
    value, low, high = (
        result.grid.flatten(layer.maps.get(end, layer.value)) for end in ("value", "low", "high")
    )
    doubt = value if layer.kind == "uncertainty" else high - low
    least = max(_least_span(doubt, result), 1.0 if layer.kind in ("count", "load") else 0.2)
    limits = _limits(value, least, is_amount=layer.kind != "temperature")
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


def _spell(spell: xr.Dataset, result: MappingResult) -> dict[str, Any]:
    mean, std = (result.grid.flatten(spell[name]) for name in ("mean", "std"))
    timeline = timeline_of(spell)
    labels = _labels(timeline, len(mean))
    # Every frame spans as many degrees, so that a strong pattern looks strong.
    least = max(_least_span(2 * REACH * std, result), 0.5)
    ends = np.array([_limits(field, least, is_amount=False) for field in mean])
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


def _least_span(widths: np.ndarray, result: MappingResult) -> float:
    """Colours span the usual interval at least, so that they do not magnify noise."""
    return float(np.nanmedian(widths)) * (_FLAT_SPAN if result.is_uninformative else 1)


def _limits(values: np.ndarray, least_span: float, is_amount: bool) -> list[float]:
    """The ends of a colour scale, which a few odd cells do not stretch."""
    low, high = np.nanquantile(values, [0.005, 0.995]).tolist()
    span = max(high - low, least_span)
    start = (low + high - span) / 2
    start = max(start, min(low, 0)) if is_amount else start  # widening adds no negative counts
    return [start, start + span]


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
    if result.exposure is not None and find_pattern(result):
        ends = table[["people_above", "people_above_low", "people_above_high"]].map(roughly)
        cells = [f"{n} ({low} to {high})" for n, low, high in ends.to_numpy()]
        columns.append({"label": f"Residents with {result.exposure.condition}", "cells": cells})
    return columns


def thinning(result: MappingResult) -> int:
    """The chart shows one step in this many."""
    shape = result.record["temperature"].shape
    stride = int(np.ceil(max(shape[0] * shape[1] / _MOST_VALUES, shape[0] / _MOST_STEPS)))
    while np.gcd(stride, 24) > 1:  # so as to meet every hour of the day
        stride += 1
    return stride


def _chart_rows(result: MappingResult) -> tuple[np.ndarray, np.ndarray]:
    """The record's rows in the chart, and the repeats among them that break it at an outage."""
    rows = np.arange(0, result.record.sizes["time"], thinning(result))
    if result.timeline is not None:
        stamps = pd.DatetimeIndex(result.timeline.stamps).asi8
        spells = np.r_[0, outages(stamps).cumsum()][rows]
        rows = np.sort(np.r_[rows, rows[:-1][np.diff(spells) > 0]])
    return rows, np.r_[False, np.diff(rows) == 0]


def describe_records(result: MappingResult, mercator: Mercator) -> dict[str, Any]:
    record, timeline = result.record, result.timeline
    lon, lat = record.lon.values, record.lat.values
    value, std, filled, dropped = (
        record[name].values for name in ("temperature", "std", "filled", "dropped")
    )
    state = np.where(filled, _FILLED, np.where(np.isnan(value), _EMPTY, _KEPT))
    rows, is_blank = _chart_rows(result)

    def charted(values: np.ndarray, blank: float = np.nan) -> np.ndarray:
        return np.where(is_blank, blank, values[rows])

    times = pd.DatetimeIndex(np.arange(len(value)) if timeline is None else timeline.local)[rows]
    where = containing(result.areas, lon, lat)
    x, y = mercator.forward(lon, lat)
    n_kept, n_dropped = (state == _KEPT).sum(axis=0), np.isfinite(dropped).sum(axis=0)
    loggers = []
    for i, name in enumerate(record.station.values.astype(str).tolist()):
        facts = [
            f"At {position(lon[i], lat[i])}{where[i] and f', in {where[i]}'}.",
            _tally(value[:, i], state[:, i], int(n_dropped[i]), result.unit),
            result.findings.get(name, ""),
        ]
        shown, reach, faults = (charted(v) for v in (value[:, i], REACH * std[:, i], dropped[:, i]))
        loggers.append(
            {
                "name": called(name, result.site_names),
                "area": where[i],
                "tag": ", ".join(filter(None, [where[i], "flagged" * bool(n_dropped[i])])),
                "x": round(x[i], 1),
                "y": round(y[i], 1),
                "faulty": bool(n_dropped[i] > _MANY_DROPPED * (n_kept[i] + n_dropped[i])),
                "facts": " ".join(facts).strip(),
                "values": pack_range(shown, shown - reach, shown + reach, 0.05),
                "dropped": pack_range(faults, faults, faults, 0.05),
                "state": pack(charted(state[:, i], _EMPTY)),
            }
        )
    usual = np.where(is_blank, np.nan, pd.DataFrame(value[rows]).median(axis=1))
    shared = {
        "start": times[0].timestamp() * 1000,
        "minutes": pack(np.rint((times - times[0]) / pd.Timedelta(minutes=1))),
        "usual": pack_range(usual, usual, usual, 0.05),
        "first": int(np.argmax(np.minimum(n_dropped, n_kept))),  # one that shows both
    }
    return {"loggers": loggers, "record": shared}


def _tally(values: np.ndarray, state: np.ndarray, n_dropped: int, unit: str) -> str:
    kept = values[state == _KEPT]
    if len(values) == 1 and len(kept):
        return f"It read {tenths(kept[0])} {unit}."
    span = f", from {tenths(kept.min())} to {tenths(kept.max())} {unit}" if len(kept) else ""
    return (
        f"{counted(len(kept), 'reading')} kept{span}; {n_dropped:,} dropped, "
        f"and {(state == _FILLED).sum():,} filled in."
    )
