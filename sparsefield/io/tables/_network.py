"""From files and locations to one labelled record."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.time import (
    DAILY_MEANS,
    DAY,
    is_daily,
    network_step,
    parse_zone,
    takes_hourly_means,
    with_zone,
)
from sparsefield._utils.warn import Notes
from sparsefield._utils.words import listed, option
from sparsefield.io.tables._alignment import align, join_readouts, parse_freq
from sparsefield.io.tables._gathering import FileReader, find_sources
from sparsefield.io.tables._locations import one_position_each, to_degrees
from sparsefield.io.tables._naming import aliases_of, name_loggers
from sparsefield.io.tables._options import Options
from sparsefield.io.tables._series import Record, Series
from sparsefield.io.tables._site_table import SiteTable, suggest
from sparsefield.io.tables._units import settle_units

_DEGREES = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}


@dataclass(frozen=True)
class FilesRead:
    """The readings, and what was understood on the way."""

    data: xr.DataArray
    records: list[Record]  # without their series
    skipped: dict[str, str]  # files, and why


def read_network(readings: Any, locations: Any, options: Options) -> FilesRead:
    """The work of `read_stations`."""
    parse_freq(options.freq)
    if options.timezone:
        parse_zone(options.timezone)
    notes = Notes()
    sources = find_sources(readings, locations)
    sites = None if locations is None else _read_sites(locations, options, notes)
    reader = FileReader(options, sites, notes)
    records = reader.read_all(sources)
    _check_joinable(records, options)
    unit, tolerance = settle_units(records, options, notes)
    stations = _stations(records, reader.is_located, tolerance, notes)
    places = _own_places(stations, records, options, notes) if sites is None else None
    series = [join_readouts(stations[name], tolerance) for name in stations]
    if sites is not None:
        aliases = {
            n: [a for one in parts for a in aliases_of(one)] for n, parts in stations.items()
        }
        series, places = _match_places(series, aliases, sites, options, notes)
    else:
        series = _keep_placed(series, places, "", notes)
    stations.clear()
    data = _label(series, places, records, unit, options, notes)
    notes.warn()
    return FilesRead(data, records, reader.skipped)


def _read_sites(locations: Any, options: Options, notes: Notes) -> SiteTable:
    sites = SiteTable.read(locations, options, notes)
    if not sites.columns:
        raise ValueError(
            f"{sites.table.source} has no longitude and latitude among {sites.table.header[:12]}. "
            "Name the columns as lon and lat."
        )
    return sites


def _check_joinable(records: list[Record], options: Options) -> None:
    zoned = {record.is_utc: record.source for record in records[::-1]}
    if len(zoned) > 1:
        raise ValueError(
            f"The tables differ in their timezone: {zoned[True]} states one, and {zoned[False]} "
            f"does not. Set {option('timezone')}."
        )
    if options.freq is not None and options.freq != "auto" and not records[0].is_timed:
        raise ValueError(f"{records[0].source} has no times, so freq does not apply.")


def _stations(
    records: list[Record], is_located: Callable[[str], bool], tolerance: float, notes: Notes
) -> dict[str, list[Series]]:
    """Each station's series, which the records give up."""
    series = [one for record in records for one in record.series]
    name_loggers(series, is_located, tolerance, notes)
    stations: dict[str, list[Series]] = {}
    for one in series:
        stations.setdefault(one.name, []).append(one)
    for record in records:
        record.series = []
    return stations


def _own_places(
    stations: dict[str, list[Series]], records: list[Record], options: Options, notes: Notes
) -> pd.DataFrame | None:
    placed = [one for parts in stations.values() for one in parts if one.position]
    if not placed:
        return None
    source = records[0].source if len(records) == 1 else "The readings"
    places = pd.DataFrame([one.position for one in placed], [one.name for one in placed])
    if all(record.format for record in records):
        places = places.groupby(level=0, sort=False).last()
    return to_degrees(one_position_each(places, source), options.crs, source, notes)


def _match_places(
    series: list[Series],
    aliases: dict[str, list[str]],
    sites: SiteTable,
    options: Options,
    notes: Notes,
) -> tuple[list[Series], pd.DataFrame]:
    matches = sites.match(aliases, options.location_id, notes)
    places = sites.positions(matches.stations, notes)
    series = _keep_placed(series, places, suggest(matches.near_misses), notes)
    places = places.loc[[one.name for one in series]]
    for one in series:  # a logger without a label is called what the locations call it
        listed_as = matches.spellings.get(one.name, one.name)
        if not one.is_labelled and listed_as not in aliases:
            one.name = listed_as
    return series, places.set_axis([one.name for one in series])


def _keep_placed(
    series: list[Series], places: pd.DataFrame | None, suggestion: str, notes: Notes
) -> list[Series]:
    """Stations that have a position or, where none has, a reading."""
    reporting = [one for one in series if not np.isnan(one.values).all()]
    if places is None:
        return reporting
    lost = [one.name for one in reporting if one.name not in places.index]
    if len(lost) == len(reporting):
        raise ValueError(
            f"No station with readings in {series[0].source} has a location.{suggestion}"
        )
    if lost:
        message = f"{len(lost)} station(s) without a location are left out: {listed(lost)}."
        notes.add("unplaced", "", message + suggestion)
    return [one for one in series if one.name in places.index]


def _label(
    series: list[Series],
    places: pd.DataFrame | None,
    records: list[Record],
    unit: str | None,
    options: Options,
    notes: Notes,
) -> xr.DataArray:
    names = [one.name for one in series]
    clock = Counter(record.clock for record in records).most_common(1)[0][0]
    freq = options.freq
    attrs = {"units": unit} if unit else {}
    if is_daily(parse_freq(freq)) and not is_daily(
        network_step(one.times for one in series) or DAY
    ):
        attrs |= DAILY_MEANS
    if options.is_hourly_enough and records[0].is_timed:
        freq = (
            "1h"
            if takes_hourly_means([one.times[~np.isnan(one.values)] for one in series])
            else freq
        )
    times, values = align(series, freq, clock if records[0].is_utc else None, notes)
    coords: dict[str, Any] = {"station": np.array(names, dtype=str)}
    if records[0].is_timed:
        coords["time"] = times.view("M8[ns]")
    for name, column in () if places is None else places.loc[names].items():
        coords[name] = ("station", column.to_numpy(copy=True), _DEGREES.get(name, {}))
    data = xr.DataArray(values, coords, ("time", "station"), records[0].quantity, attrs)
    return with_zone(data, clock if records[0].is_utc else None)
