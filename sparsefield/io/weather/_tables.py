"""The weather of many tables, joined by station, time, run and member."""

from collections import Counter
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import Notes, Problems, require_memory
from ..._utils.time import with_zone
from ...domain import LAT, LON
from ..tables._file_reader import find_sources
from ..tables._network import check_joinable
from ..tables._options import Options
from ..tables.sites._locations import location_sources
from ..tables.stations._naming import name_loggers
from ..tables.stations._positions import to_degrees
from ._form import FORECAST
from ._measures import AIR, INGREDIENTS, Wishes
from ._slots import axes_of, only_run
from ._table_reader import WeatherReader, WeatherRecord

_EQUAL = 0.09  # °C between two files' readings, if each was rounded to a tenth in its own unit


def read_tables(source: Any, locations: Any, options: Options, wishes: Wishes) -> xr.Dataset:
    """The ingredients along time and station, and any runs and members."""
    problems = Problems()
    sources = find_sources(source, location_sources(locations))
    found = WeatherReader(replace(options, value=None), wishes).read_all(sources, problems)
    problems.raise_any()
    check_joinable(found, options)
    records = cast(list[WeatherRecord], found)
    _name_stations(records, wishes.notes)
    rows = pd.concat(
        record.rows.assign(
            station=np.array([one.name for one in record.series], object)[record.rows.station],
            source=record.source,
        )
        for record in records
    )
    clock = Counter(record.clock for record in records).most_common(1)[0][0]
    weather = _laid_out(rows)
    if FORECAST in rows:
        start, end = options.period.in_nanoseconds(clock)
        is_kept = rows.time.astype("int64").between(start, end)
        last = rows[is_kept & (rows.time == rows.time[is_kept].max())]
        weather.attrs |= {FORECAST: 1} if (last[FORECAST] > 0).any() else {}
    return with_zone(_with_positions(weather, records, options, wishes.notes), clock)


def _name_stations(records: list[WeatherRecord], notes: Notes) -> None:
    """Forecasts for one place differ, which would make two loggers of them."""
    series = [one for record in records for one in record.series]
    if not any(record.is_forecast or FORECAST in record.rows for record in records):
        name_loggers(series, lambda _: (), _EQUAL, notes)
        return
    firsts = {str(one.positions): one for one in series[::-1] if not one.is_named}
    name_loggers(list(firsts.values()), lambda _: (), _EQUAL, Notes())
    for one in (one for one in series if not one.is_named):
        one.name = firsts[str(one.positions)].name


def _laid_out(rows: pd.DataFrame) -> xr.Dataset:
    axes = axes_of(rows) | {"station": pd.Index(rows.station.unique().astype(str))}
    names = [name for name in INGREDIENTS if name in rows]
    shape = tuple(map(len, axes.values()))
    require_memory(8.0 * len(names) * np.prod(shape, dtype=float), "The weather", "Give less.")
    places = [axis.get_indexer(rows[key]) for key, axis in axes.items()]
    for key, own in zip(axes, places, strict=True):
        if (own < 0).any():
            raise ValueError(
                f"{rows.source.iloc[own.argmin()]} names no {key}, unlike the other files. Read "
                "them apart."
            )
    cells = np.ravel_multi_index(places, shape)
    weather = xr.Dataset(coords={key: axis.to_numpy() for key, axis in axes.items()})
    weather["station"] = weather.station.astype(str)
    for name in names:
        values, own = np.full(np.prod(shape), np.nan), rows[name].to_numpy()
        known = np.isfinite(own)
        values[cells[known]] = own[known]
        if name in AIR and (differs := np.abs(values[cells] - own) > _EQUAL).any():
            both = rows[cells == cells[differs.argmax()]]
            raise ValueError(
                f"{both.source.iloc[0]} and {both.source.iloc[-1]} give different temperatures for "
                f"{both.time.iloc[0]}. Give each period once or, for several forecasts, add a "
                "column run with each one's start."
            )
        weather[name] = tuple(axes), values.reshape(shape)
    return weather.assign_coords(only_run(rows))


def _with_positions(
    weather: xr.Dataset, records: list[WeatherRecord], options: Options, notes: Notes
) -> xr.Dataset:
    series = [one for record in records for one in record.series]
    if not (own := {one.name: one.positions[-1] for one in series if one.positions}):
        return weather
    places = to_degrees(pd.DataFrame.from_dict(own, "index"), options.crs, records[0].source, notes)
    places = places.reindex(weather.station.values)
    attrs = {"lon": LON, "lat": LAT}
    return weather.assign_coords(
        {name: ("station", cells.to_numpy(), attrs.get(name)) for name, cells in places.items()}
    )
