"""From files and locations to one labelled record."""

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import Notes, counted, listed, option, progress_bar
from ..._utils.time import DAILY_MEANS, DAY, is_daily, network_step, with_zone
from ._headings import QUANTITIES, VALUE, describe, roles_of
from ._options import Options
from .dialects import adapt
from .layout._finder import LayoutFinder
from .stations._alignment import align, join_readouts
from .stations._labelled import is_labelled, labelled_record, options_for, with_own_labels
from .stations._naming import aliases_of, name_loggers
from .stations._positions import one_position_each, to_degrees
from .stations._records import RecordReader
from .stations._series import StationSeries, TableRecord, settle_units
from .stations._site_table import SiteTable, suggest
from .text._files import Budget, File, find_files
from .text._header import find_dated_rows
from .text._loading import read_table, require_header
from .text._table import NoReadings, NotMeasured
from .times._date_order import OpenOrder

_DEGREES = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}
_FEWEST_TIMES = 4  # of a table that names no quantity, to count beside those that do


@dataclass(frozen=True)
class FilesRead:
    """The readings, and what was understood on the way."""

    data: xr.DataArray
    records: list[TableRecord]  # without their series
    skipped: dict[str, str]  # files, and why


def read_network(readings: Any, locations: Any, options: Options) -> FilesRead:
    """The work of `read_stations`."""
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
        series, places = _match_places(series, stations, sites, options, notes)
    else:
        series = _keep_placed(series, places, "", notes)
    stations.clear()
    data = _label(series, places, records, unit, options, notes)
    if isinstance(readings, xr.DataArray):
        data = with_own_labels(data, readings)
    notes.warn()
    return FilesRead(data, records, reader.skipped)


def _read_sites(locations: Any, options: Options, notes: Notes) -> SiteTable:
    sites = SiteTable.read(locations, options, notes)
    if not sites.columns:
        raise ValueError(
            f"{sites.table.source} has no longitude and latitude among {sites.table.headings}. "
            "Name the columns as lon and lat."
        )
    return sites


def _check_joinable(records: list[TableRecord], options: Options) -> None:
    zoned = {record.clock is not None: record.source for record in records[::-1]}
    if len(zoned) > 1:
        raise ValueError(
            f"The tables differ in their timezone: {zoned[True]} states one, and {zoned[False]} "
            f"does not. Set {option('timezone')}."
        )
    if options.step is not None and not records[0].is_timed:
        raise ValueError(f"{records[0].source} has no times, so freq does not apply.")


def _stations(
    records: list[TableRecord], is_located: Callable[[str], bool], tolerance: float, notes: Notes
) -> dict[str, list[StationSeries]]:
    """Each station's series, which the records give up."""
    series = [one for record in records for one in record.series]
    name_loggers(series, is_located, tolerance, notes)
    stations: dict[str, list[StationSeries]] = {}
    for one in series:
        stations.setdefault(one.name, []).append(one)
    for record in records:
        record.series = []
    return stations


def _own_places(
    stations: dict[str, list[StationSeries]],
    records: list[TableRecord],
    options: Options,
    notes: Notes,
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
    series: list[StationSeries],
    stations: dict[str, list[StationSeries]],
    sites: SiteTable,
    options: Options,
    notes: Notes,
) -> tuple[list[StationSeries], pd.DataFrame]:
    aliases = {n: [a for one in parts for a in aliases_of(one)] for n, parts in stations.items()}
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
    series: list[StationSeries], places: pd.DataFrame | None, suggestion: str, notes: Notes
) -> list[StationSeries]:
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
        count = counted(len(lost), "station", "without a location is/without a location are")
        notes.add("unplaced", "", f"{count} left out: {listed(lost)}.{suggestion}")
    return [one for one in series if one.name in places.index]


def _label(
    series: list[StationSeries],
    places: pd.DataFrame | None,
    records: list[TableRecord],
    unit: str | None,
    options: Options,
    notes: Notes,
) -> xr.DataArray:
    names = [one.name for one in series]
    clock = Counter(record.clock for record in records).most_common(1)[0][0]
    attrs = {"units": unit} if unit else {}
    if is_daily(options.step) and not is_daily(network_step(one.times for one in series) or DAY):
        attrs |= DAILY_MEANS
    times, values = align(series, options, clock, notes)
    coords: dict[str, Any] = {"station": np.array(names, dtype=str)}
    if records[0].is_timed:
        coords["time"] = times.view("M8[ns]")
    for name, column in () if places is None else places.loc[names].items():
        coords[name] = ("station", column.to_numpy(copy=True), _DEGREES.get(name, {}))
    data = xr.DataArray(values, coords, ("time", "station"), records[0].quantity, attrs)
    return with_zone(data, clock)


def find_sources(readings: Any, locations: Any) -> list[Any]:
    budget, seen = Budget(), set()
    is_file = isinstance(locations, str | os.PathLike)
    own = Path(locations).expanduser().resolve() if is_file else None
    found: list[Any] = []
    for item in readings if isinstance(readings, list | tuple) else [readings]:
        if isinstance(item, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset):
            found.append(item)
            continue
        if not isinstance(item, str | os.PathLike):
            raise TypeError(
                f"Readings are a path, a DataFrame or a DataArray, not {type(item).__name__}."
            )
        for file in map(budget.admit, find_files(item)):
            key = (file.path.resolve(), file.member)
            if key not in seen and (file.is_named or key[0] != own):
                found.append(file)
            seen.add(key)
    if not found:
        raise ValueError(f"There are no files of readings in {readings}.")
    return found


class FileReader:
    """Reads file after file, and sets aside those that hold no readings."""

    def __init__(self, options: Options, sites: SiteTable | None, notes: Notes) -> None:
        self.options, self.sites, self.notes = options, sites, notes
        self.skipped: dict[str, str] = {}

    def is_located(self, name: str) -> bool:
        return self.sites is not None and self.sites.knows(name)

    def read_all(self, sources: list[Any]) -> list[TableRecord]:
        found: dict[int, TableRecord] = {}
        open_order: list[int] = []
        errors: list[NoReadings] = []
        clock = np.empty(0, dtype=np.int64)
        for index, source in enumerate(progress_bar(sources, "Reading files")):
            try:
                found[index] = self._read(source, None, len(sources) == 1)
            except OpenOrder:
                open_order.append(index)
                continue
            except NoReadings as error:
                is_unmeasured = isinstance(error, NotMeasured)
                if not isinstance(source, File) or (source.is_named and not is_unmeasured):
                    raise
                errors.append(error)
                self.skipped[str(source)] = str(error)
                continue
            for one in found[index].series[:1]:  # files on one clock share one array
                clock = one.times = clock if np.array_equal(clock, one.times) else one.times
            if any(kind == "date order" for kind, _, _ in found[index].notes.entries()):
                open_order.append(index)
        orders = {record.date_order for record in found.values()} - {None}
        hint = orders.pop() if len(orders) == 1 else None
        for index in open_order:  # a short file takes the order that all the others agree on
            if hint or index not in found:
                found[index] = self._read(sources[index], hint, len(sources) == 1)
        return self._without_strays([found[index] for index in sorted(found)], errors, len(sources))

    def _read(self, source: Any, hint: str | None, is_alone: bool) -> TableRecord:
        if isinstance(source, File):
            return self._read_table(source, self.options, hint, is_alone)
        options = options_for(source, self.options, is_alone)
        if is_labelled(source, options):
            record = labelled_record(source, options)
        else:
            record = self._read_table(source, options, hint, is_alone)
        if self.options.units is None:  # the user's are applied once all are read
            for one in record.series:
                one.unit = one.unit or options.units
        return record

    def _read_table(
        self, source: Any, options: Options, hint: str | None, is_alone: bool
    ) -> TableRecord:
        notes = Notes()
        table = read_table(source, notes, options.encoding, options.sheet, _has_readings)
        table = require_header(adapt(table))
        finder = LayoutFinder(table, options, self.is_located, notes, is_alone)
        if finder.time is None and not is_alone:
            raise NoReadings(
                f"{table.source} has no time stamps, so it cannot be joined to others."
            )
        record = RecordReader(table, finder.find(), options, notes).read(hint, self.sites is None)
        record.notes = notes
        return record

    def _without_strays(
        self, records: list[TableRecord], errors: list[NoReadings], n_files: int
    ) -> list[TableRecord]:
        wanted = self.options.quantity.replace("_", " ")
        if not records:
            error = max(errors, key=lambda error: isinstance(error, NotMeasured))
            if n_files == 1:
                raise error
            raise type(error)(f"None of the {n_files} files holds readings of {wanted}. {error}")
        if not all(record.is_guess for record in records):
            # Such as a list of sites with the day on which each was set up.
            for record in records:
                if record.is_guess and max(len(one.times) for one in record.series) < _FEWEST_TIMES:
                    self.skipped[record.source] = f"{record.source} names no quantity."
            records = [record for record in records if record.source not in self.skipped]
        for record in records:
            self.notes.extend(record.notes)
        if self.skipped:
            self.notes.add(
                "skipped",
                "",
                f"{counted(len(self.skipped), 'file', 'is/are')} skipped for holding no readings "
                f"of {wanted}: {listed(self.skipped)}. For one: "
                f"{next(iter(self.skipped.values()))}",
            )
        return records


def _has_readings(rows: list[list[str]]) -> bool:
    start, _ = find_dated_rows(rows)
    if not start or 2 * (len(rows) - start) < len(rows):
        return False
    names = [cell for row in rows[:start] for cell in row]
    if any(describe(name).quantity in (*QUANTITIES, VALUE) for name in names):
        return True
    # Otherwise a wide table, unless it is one of sites or of events.
    is_other = any(roles_of(name) & {"lon", "lat", "station"} for name in names)
    cells = (cell for row in rows[start:] for cell in row)
    return not is_other and any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells)
