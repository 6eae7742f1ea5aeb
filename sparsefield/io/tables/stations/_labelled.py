"""Readings that are labelled already, so that nothing about their layout has to be guessed."""

from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...._utils import is_percent, listed
from ...._utils.time import nanoseconds, parse_zone
from ....domain import axis_role
from ..._readings import StationData, as_stations, units_of
from .._headings import QUANTITIES, split_unit
from .._options import Options
from ..text._cells import Column, parse_numbers, usual_codes
from ..text._table import NotMeasured
from ..times._zones import to_utc
from ._series import StationSeries, TableRecord

_SOURCE = "The labelled record"


def is_labelled(source: Any, options: Options) -> bool:
    """Whether readings go by their labels alone. A table does if it is as `to_pandas` gives it."""
    if not isinstance(source, pd.DataFrame):
        return isinstance(source, xr.DataArray | xr.Dataset | pd.Series)
    if source.columns.name != "station" or options.time or options.station or options.value:
        return False
    has_numbers = all(dtype.kind in "fiu" for dtype in source.dtypes)
    has_units = any(split_unit(str(name))[1] for name in source.columns)
    index = source.index
    is_in_order = isinstance(index, pd.DatetimeIndex) and index.is_monotonic_increasing
    return has_numbers and not has_units and is_in_order and index.is_unique


def options_for(source: Any, options: Options, is_alone: bool) -> Options:
    """With the unit and the quantity that data in memory state, where the user states none."""
    own = units_of(source)
    options = replace(options, units=options.units or own)
    if options.quantity == "temperature" and is_alone:
        return replace(options, quantity=_quantity(source, own and options.units))
    return options


def labelled_record(source: Any, options: Options) -> TableRecord:
    """Each station's series, from whatever `as_stations` takes."""
    given = as_stations(source)
    array, names = given.array, given.stations.map(str)
    if options.quantity not in (_quantity(source, given.units), _quantity(source, options.units)):
        wanted = options.quantity.replace("_", " ")
        raise NotMeasured(f"{_SOURCE} holds no readings of {wanted}, by its name and its units.")
    if names.has_duplicates:
        twice = listed(names[names.duplicated()].unique())
        raise ValueError(f"{_SOURCE} has several columns for {twice}. Rename all but one.")
    times, clock = _times(given, options)
    if len(np.unique(times)) < len(times):
        raise ValueError(f"{_SOURCE} repeats some time stamps. Give each time once.")
    order = np.argsort(times)
    times, block = times[order], array.values.T.take(order, axis=1).astype(float, copy=False)
    stated = parse_numbers(Column.of(map(str, options.missing))).worth
    block[np.isin(block, [*usual_codes(options.units), *stated])] = np.nan
    if np.isnan(block).all():
        raise NotMeasured(f"{_SOURCE} holds no readings.")
    series = [
        StationSeries(_SOURCE, times, values, name, positions=[position] if position else [])
        for name, values, position in zip(names, block, _positions(array), strict=True)
    ]
    if options.kind in array.coords and array[options.kind].dims == ("station",):
        for one, kind in zip(series, array[options.kind].values, strict=True):
            one.kind = str(kind)
    return TableRecord(_SOURCE, series, options.quantity, given.timeline is not None, clock)


def with_own_labels(data: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """With the stations' labels in their own type, and whatever else was said of the readings."""
    given = as_stations(source).array.isel(time=0, drop=True)
    found = given.get_index("station").map(str).get_indexer(data.station.values)
    if (found < 0).any():  # the locations have made sites of them
        return data.assign_attrs(given.attrs | data.attrs)
    given = given.isel(station=found)
    kept = {
        name: coordinate.variable
        for name, coordinate in given.coords.items()
        if name == "station" or (axis_role(name, coordinate) or name) not in data.coords
    }
    return data.assign_coords(kept).assign_attrs(given.attrs | data.attrs)


def _quantity(source: Any, unit: str | None) -> str:
    """The quantity that a name or a unit tells. Other readings are temperatures."""
    if isinstance(source, xr.DataArray | pd.Series) and source.name in QUANTITIES:
        return str(source.name)
    return "humidity" if is_percent(unit) else "temperature"


def _times(given: StationData, options: Options) -> tuple[np.ndarray, tzinfo | None]:
    """In nanoseconds, and their clock. As in a file, the options give bare stamps their zone."""
    timeline = given.timeline
    if timeline is None and given.array.sizes["time"] == 1:
        return np.zeros(1, dtype=np.int64), None
    if timeline is None or not isinstance(timeline.stamps, pd.DatetimeIndex):
        raise ValueError(f"{_SOURCE} needs dates of the usual calendar as its times.")
    if timeline.stamps.hasnans:
        raise ValueError(f"{_SOURCE} lacks some time stamps. Drop those rows.")
    times = nanoseconds(timeline.stamps)
    if timeline.zone is not None:
        return times, options.zone or parse_zone(timeline.zone)
    if (zone := options.written_zone) is None:
        return times, None
    rows, is_local = np.arange(len(times)), np.ones(len(times), dtype=bool)
    times = to_utc(times, rows, is_local, zone, None, lambda row: str(timeline.stamps[row]))
    return times, options.zone or zone


def _positions(array: xr.DataArray) -> list[dict[str, float]]:
    """Each station's longitude, latitude and any elevation, or nothing where it has none."""
    found = {
        axis_role(name, coordinate) or name: coordinate.values
        for name, coordinate in array.coords.items()
        if coordinate.dims == ("station",)
    }
    places = pd.DataFrame({n: found[n] for n in ("lon", "lat", "elevation") if n in found})
    has_positions = {"lon", "lat"} <= set(found)
    placed = places.dropna(subset=["lon", "lat"]).to_dict("index") if has_positions else {}
    return [placed.get(index, {}) for index in range(array.sizes["station"])]
