"""A station's record, a reanalysis or a forecast, as the weather."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import Notes, expand, option, unknown_key
from ..._utils.time import (
    DAY,
    StepGrid,
    Timeline,
    is_daily,
    nanoseconds,
    parse_zone,
    usual_step,
    with_zone,
    zone_of,
)
from ...domain import LAT, LON
from .._readings import as_stations
from ..grids._fields import file_kind
from ..tables._network import read_network
from ..tables._options import Options
from ..tables.sites._locations import Locations, location_sources
from ..tables.stations._labelled import is_labelled
from ..tables.times._zones import to_utc
from ._form import RUN
from ._grids import read_grids
from ._measures import Wishes, derive, without_spikes
from ._tables import read_tables

_NOT_FOR_WEATHER = ("quantity", "kind", "is_for_map")


def read_weather(
    source: Any,
    locations: Any = None,
    *,
    region: Any = None,
    variables: Mapping[str, str | None] | None = None,
    units: str | Mapping[str, str] | None = None,
    timezone: str | None = None,
    stamps: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read the weather of a station, a reanalysis or a forecast.

    Besides the temperature it finds humidity, wind, radiation, cloud and precipitation. One of
    these whose unit is unknown, or whose values cannot be right, is left out with a `DataWarning`.

    Parameters
    ----------
    source : path, folder, glob, or a list of them; or a DataFrame, DataArray or Dataset
        Tables as for `read_stations`, or grids as for `open_field`, with any runs and members.
    locations : path or DataFrame, optional
        The stations' positions, as for `read_stations`.
    region : (west, south, east, north) in degrees, a polygon or a file of them, optional
        A grid is cut to this and to the cells around it.
    variables : dict, optional
        Columns or variables by our names, where theirs are not the usual ones:
        ``{"temperature": "TL", "cloud": None}``. None leaves one out. Besides the result's names
        there are `dew_point`, `wind_u` and `wind_v`.
    units : str or dict, optional
        The temperature's unit, or units by our names: ``{"wind_speed": "km/h"}``.
    timezone, stamps : str, optional
        The local zone, and that of stamps which state none, as for `read_stations`.
    **options
        Those of `read_stations`, such as `freq`, `start`, `end`, `time`, `station` and `missing`.

    Returns
    -------
    Dataset
        `temperature` (°C) and any of `humidity` (%), `wind_speed` (m/s), `radiation` (W/m²),
        `cloud` (%) and `precipitation` (mm/h); for days also `temperature_min` and
        `temperature_max`. They run along `time`, and along `run`, `member` and `station` where
        there are several. A grid's values are read only when they are used.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {
    ...         "time": ["2024-07-31 13:00", "2024-07-31 14:00"],
    ...         "Temp (°F)": [77.0, 86.0],
    ...         "Wind speed (km/h)": [18.0, 9.0],
    ...     }
    ... )
    >>> weather = read_weather(table)
    >>> weather.temperature.values.round(1).tolist(), weather.wind_speed.values.tolist()
    ([25.0, 30.0], [5.0, 2.5])
    """
    known = [name for name in Options.__annotations__ if name not in _NOT_FOR_WEATHER]
    for name in set(options) - set(known):
        raise TypeError(f"read_weather has {unknown_key(name, known)}")
    stated = Options(timezone=timezone, stamps=stamps, **options)
    wishes = Wishes.of(variables, units)
    if stated.value is not None:
        wishes = replace(wishes, variables={"temperature": stated.value, **wishes.variables})
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "temperature")
    if isinstance(source, pd.DataFrame) and is_labelled(source, stated):
        source = as_stations(source).array
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=wishes.variables.get("temperature") or "temperature")
    if isinstance(source, xr.Dataset) or _holds_grids(source):
        found = _on_clock(read_grids(source, region, wishes, not stamps), stated)
    else:
        found = read_tables(source, locations, stated, wishes)
        if "temperature" in found and found.sizes["time"] > 2:
            found["temperature"] = without_spikes(found["temperature"])
    zone = zone_of(found)
    step = usual_step(Timeline.of(found.indexes["time"], zone))
    weather = _within(derive(found, step is None or is_daily(step)), stated, zone)
    if stated.step is not None:
        weather = _within(_on_step(weather, stated.step, zone), stated, zone)
    if locations is not None:
        weather = _located(weather, locations, stated, wishes.notes)
    if weather.sizes.get("station") == 1:
        weather = weather.squeeze("station").drop_vars("station", errors="ignore")
    for name in {"crs", "grid_mapping"} & set(weather.attrs):
        stated_system = weather.attrs.pop(name)
        for item in weather.data_vars.values():
            item.attrs[name] = stated_system
    wishes.notes.warn()
    return with_zone(weather, zone)


def _holds_grids(source: Any) -> bool:
    items = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return False
    return any(file_kind(path) == "grid" for path in expand(items)[:1])


def _on_clock(weather: xr.Dataset, options: Options) -> xr.Dataset:
    """Bare stamps get their zone as a table's do. So do dates, which are the place's own days."""
    own, times = zone_of(weather), weather.indexes["time"]
    is_dates = len(times) > 1 and times.is_normalized and RUN not in weather.coords
    written = options.written_zone
    if written and (own is None or (own == "UTC" and is_dates)):
        for name in {"time", RUN} & set(weather.coords):
            local = np.ravel(weather[name].values).view(np.int64)
            rows, is_local = np.arange(len(local)), np.ones(len(local), dtype=bool)
            moved = to_utc(local, rows, is_local, written, None, lambda _: "The weather")
            moved = moved.view("M8[ns]").reshape(weather[name].shape)
            weather = weather.assign_coords({name: (weather[name].dims, moved)})
    return with_zone(weather, options.zone or written or own)


def _within(weather: xr.Dataset, options: Options, zone: str | None) -> xr.Dataset:
    times = nanoseconds(weather.indexes["time"])
    start, end = options.period.in_nanoseconds(zone and parse_zone(zone))
    rows = slice(np.searchsorted(times, start), np.searchsorted(times, end, "right"))
    if rows.start >= rows.stop:
        first, last = weather.indexes["time"][[0, -1]]
        raise ValueError(
            f"The weather runs from {first} to {last}, so none is left by {option('start')} and "
            f"{option('end')}."
        )
    return weather.isel(time=rows)


def _on_step(weather: xr.Dataset, step: pd.Timedelta, zone: str | None) -> xr.Dataset:
    """Means on a step, as the readings get them."""
    timeline = Timeline.of(weather.indexes["time"], zone)
    in_days = not step % DAY
    times = nanoseconds(timeline.local if in_days else timeline.stamps)
    order = np.argsort(times, kind="stable")
    grid = StepGrid.for_stations([times[order]], step)

    def means(values: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(lambda one: grid.means(times[order], one[order]), -1, values)

    lazy = weather.chunk({d: -1 if d == "time" else "auto" for d in weather.dims})
    found = xr.apply_ufunc(
        means,
        lazy if weather.chunks else weather,
        input_core_dims=[["time"]],
        output_core_dims=[["time"]],
        exclude_dims={"time"},
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {"time": grid.count}},
        output_dtypes=[float],
        keep_attrs=True,
    )
    steps = pd.DatetimeIndex(grid.times.view("M8[ns]"))
    found["time"] = timeline.from_local(steps).stamps if in_days else steps
    ordered = {name: item.variable.transpose("time", ...) for name, item in found.items()}
    return xr.Dataset(ordered, found.coords, weather.attrs)


def _located(weather: xr.Dataset, locations: Any, options: Options, notes: Notes) -> xr.Dataset:
    """With the positions of the locations, and without the stations that those lack."""
    if "station" not in weather.dims:
        if weather.temperature.ndim > 1 and "lon" in weather.coords:
            raise ValueError("A grid has its own positions, so it takes no locations.")
        weather = weather.expand_dims(station=["weather"], axis=-1)
    sheets = Locations.read(location_sources(locations), options, notes).sheets
    if weather.sizes["station"] == 1 and [len(sheet.table.lines) for sheet in sheets] == [1]:
        places = sheets[0].positions(pd.Series(sheets[0].table.lines), notes)
        places.index = weather.station.values
    else:
        air = weather.temperature
        air = air.mean([dim for dim in air.dims if dim not in ("time", "station")], keep_attrs=True)
        plain = replace(options, freq=None, start=None, end=None, value=None, layouts=())
        read = read_network(air.reset_coords(drop=True), locations, plain)
        sites = [read.renamed.get(str(name), str(name)) for name in weather.station.values]
        places = read.data.station.coords.to_dataset().to_dataframe()
        weather = weather.assign_coords(station=sites).sel(station=places.index.astype(str))
    attrs = {"lon": LON, "lat": LAT}
    return weather.assign_coords(
        {name: ("station", cells.to_numpy(), attrs.get(name)) for name, cells in places.items()}
    )
