"""The weather of many tables, joined by station, time, run and member."""

from collections import Counter
from dataclasses import replace
from itertools import combinations
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import Notes, Problems, grouped, listed, require_memory
from ..._utils.time import with_zone
from ...domain import LAT, LON
from ..tables._file_reader import find_sources
from ..tables._network import check_joinable
from ..tables._options import Options
from ..tables.sites._locations import location_sources
from ..tables.stations._naming import name_loggers
from ..tables.stations._positions import to_degrees
from ..tables.stations._series import first_conflict
from ._form import FORECAST
from ._measures import AIR, INGREDIENTS, Wishes
from ._names import require_asked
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
    held = {name for record in records for name in record.ingredients}
    require_asked(held, listed([r.source for r in records], 2), listed(sorted(held)), wishes)
    _name_stations(records, wishes.notes)
    rows = _joined_rows(records, wishes.notes)
    clock = Counter(record.clock for record in records).most_common(1)[0][0]
    weather = _laid_out(rows)
    if FORECAST in rows:
        start, end = options.period.in_nanoseconds(clock)
        is_kept = rows.time.astype("int64").between(start, end)
        last = rows[is_kept & (rows.time == rows.time[is_kept].max())]
        weather.attrs |= {FORECAST: 1} if (last[FORECAST] > 0).any() else {}
    return with_zone(_with_positions(weather, records, options, wishes.notes), clock)


def _name_stations(records: list[WeatherRecord], notes: Notes) -> None:
    """Files that name no station are of one, unless their place, device or readings differ."""
    is_forecast = any(record.is_forecast for record in records)
    series = [one for record in records for one in record.series]
    groups = []
    unnamed = [one for one in series if not one.is_named]
    for same in grouped(unnamed, lambda one: (str(one.positions), one.device.serial)):
        pairs = () if is_forecast else combinations(same, 2)
        is_one = all(first_conflict(a, b, _EQUAL) is None for a, b in pairs)
        groups += [same] if is_one else [[one] for one in same]
    if len(groups) > 1:
        name_loggers([group[0] for group in groups], lambda _: (), _EQUAL, notes)
    for first, *others in groups:
        for one in others:
            one.name = first.name


def _joined_rows(records: list[WeatherRecord], notes: Notes) -> pd.DataFrame:
    """A file without temperatures adds to the stations and the times of those with them."""
    parts: dict[bool, list[pd.DataFrame]] = {True: [], False: []}
    for record in records:
        names = np.array([one.name for one in record.series], object)
        rows = record.rows.assign(station=names[record.rows.station], source=record.source)
        parts[any(name in rows for name in AIR)].append(rows)
    rows = pd.concat(parts[True])
    if not parts[False]:
        return rows
    more = pd.concat(parts[False])
    is_shared = more.station.isin(rows.station.unique()) & more.time.isin(rows.time)
    for source in sorted(set(more.source) - set(more.source[is_shared])):
        said = f"{source} is left out, since it shares no station and time with the temperatures."
        notes.add("weather: apart", source, said)
    return pd.concat([rows, more[is_shared]])


def _laid_out(rows: pd.DataFrame) -> xr.Dataset:
    axes = axes_of(rows) | {"station": pd.Index(rows.station.unique().astype(str))}
    names = [name for name in INGREDIENTS if name in rows]
    shape = tuple(map(len, axes.values()))
    require_memory(
        8.0 * len(names) * np.prod(shape, dtype=float),
        "The weather",
        "Give fewer runs, members or stations.",
    )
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
