"""From files and locations to one labelled record."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import Notes, Problems, grouped, listed, option
from ..._utils.time import DAILY_MEANS, DAY, is_daily, network_step, with_zone
from ._file_reader import FileReader, find_sources
from ._options import Options
from .sites._dates import Recorded
from .sites._deployments import Deployment, Devices, find_deployments, known_as, note_unplaced
from .sites._kinds import take_off_kinds
from .sites._locations import Locations, location_sources
from .sites._placing import deploy, own_columns, renamed_loggers, take_off_offsets
from .sites._thermometers import combine
from .stations._alignment import align, join_readouts, on_one_clock
from .stations._labelled import with_own_labels
from .stations._naming import name_loggers
from .stations._plausibility import doubt_values
from .stations._positions import one_position_each, to_degrees
from .stations._series import SideBySide, StationSeries, TableRecord, settle_units
from .stations._study_days import drop_stray_days, drop_unset_clocks, within
from .text._loading import LoadedTables

_DEGREES = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}


@dataclass(frozen=True)
class FilesRead:
    """The readings, and what was understood on the way."""

    data: xr.DataArray
    records: list[TableRecord] = field(default_factory=list)  # without their series
    skipped: dict[str, str] = field(default_factory=dict)  # files, and why
    sheet: pd.DataFrame | None = None  # the locations' own columns, by station
    renamed: dict[str, str] = field(default_factory=dict)  # loggers, and their sites
    kinds: dict[str, float] = field(default_factory=dict)  # the offsets that were taken off
    devices: pd.DataFrame | None = None  # for a map: each one's hourly means, wherever it was


@dataclass(frozen=True)
class Campaign:
    """Each device's readings in one unit, and where the locations say that it hung."""

    devices: Devices
    deployments: list[Deployment] | None
    locations: Locations | None
    records: list[TableRecord]
    skipped: dict[str, str]
    unit: str | None
    clock: tzinfo | None


def read_network(
    readings: Any, locations: Any, options: Options, loaded: LoadedTables | None = None
) -> FilesRead:
    """The work of `read_stations`."""
    notes = Notes()
    campaign = read_campaign(readings, locations, options, notes, loaded)
    records, unit, clock = campaign.records, campaign.unit, campaign.clock
    is_mapped = options.is_for_map and records[0].is_timed
    for table in campaign.locations.offsets if campaign.locations else ():
        if options.quantity == "temperature":
            take_off_offsets(campaign.devices, table, unit, notes)
    devices = _side_by_side(campaign) if is_mapped and options.quantity == "temperature" else None
    series, places = _at_sites(campaign, is_mapped, options, notes)
    if options.start is not None or options.end is not None:
        series = within(series, *options.period.in_nanoseconds(clock))
    if is_mapped:
        series = drop_stray_days(series, clock, None not in (options.start, options.end), notes)
    kinds = take_off_kinds(series, places, options.kind, unit, clock, notes) if options.kind else {}
    series = combine(series, places, unit, notes)
    data = _label(series, places, campaign, options, notes)
    if isinstance(readings, xr.DataArray):
        data = with_own_labels(data, readings)
    deployments, names = campaign.deployments or [], data.station.values.astype(str)
    sheet = own_columns(deployments).loc[names] if deployments else None
    notes.warn()
    return FilesRead(
        data, records, campaign.skipped, sheet, renamed_loggers(deployments), kinds, devices
    )


def read_campaign(
    readings: Any,
    locations: Any,
    options: Options,
    notes: Notes,
    loaded: LoadedTables | None = None,
) -> Campaign:
    """It goes on past an error as far as it can, and then raises all that it has found."""
    problems, sheets, files, sources = Problems(), None, [], []
    with problems:
        files = location_sources(locations)
    with problems:
        sources = find_sources(readings, files)
    with problems:
        sheets = Locations.read(files, options, notes) if files else None
    placing = sheets if sheets and sheets.sheets else None
    reader = FileReader(options, placing, notes, loaded)
    if not sources or not (records := reader.read_all(sources, problems)):
        problems.raise_any()
    clock = Counter(record.clock for record in records).most_common(1)[0][0]
    unit, tolerance, deployments = None, np.inf, None
    with problems:
        check_joinable(records, options)
    with problems:
        unit, tolerance = settle_units(records, options, notes)
        for record in records:
            doubt_values(record, unit, notes)
    if problems.errors:  # then read-outs may only seem to differ
        tolerance = np.inf
    devices = _devices(records, placing, tolerance, notes, problems)
    if placing is not None:
        with problems:
            recorded = _recorded(devices, records, clock, options)
            deployments = find_deployments(devices, placing, recorded, unit, options, notes)
    problems.raise_any()
    return Campaign(devices, deployments, sheets, records, reader.skipped, unit, clock)


def check_joinable(records: list[TableRecord], options: Options) -> None:
    zoned = {record.clock is not None: record.source for record in records[::-1]}
    if len(zoned) > 1:
        raise ValueError(
            f"The tables differ in their timezone: {zoned[True]} states one, and {zoned[False]} "
            f"does not. Set {option('timezone')}."
        )
    for name in ("step", "start", "end"):
        if getattr(options, name) is not None and not records[0].is_timed:
            name = option("freq" if name == "step" else name)
            raise ValueError(f"{records[0].source} has no times, so {name} does not apply.")


def _devices(
    records: list[TableRecord],
    locations: Locations | None,
    tolerance: float,
    notes: Notes,
    problems: Problems,
) -> dict[str, list[StationSeries]]:
    """Each device's thermometers, whose series the records give up."""
    series = [one for record in records for one in record.series]
    name_loggers(series, locations.places_of if locations else lambda _: (), tolerance, notes)
    for record in records:
        record.series = []
    devices: dict[str, list[StationSeries]] = {}
    for parts in grouped(series, lambda one: (one.name, one.channel)):
        joined = parts[0]
        with problems:
            joined = join_readouts(on_one_clock(parts), tolerance)
        devices.setdefault(joined.name, []).append(joined)
    return devices


def _recorded(
    devices: Devices, records: list[TableRecord], clock: tzinfo | None, options: Options
) -> Recorded | None:
    if not records[0].is_timed:
        return None
    orders = {record.date_order for record in records} - {None, "ymd"}
    dayfirst = orders.pop() == "dmy" if len(orders) == 1 else None
    firsts, lasts = zip(*(known.span for known in known_as(devices).values()), strict=True)
    return Recorded(clock, (min(firsts), max(lasts)), options.dayfirst, dayfirst)


def _side_by_side(campaign: Campaign) -> pd.DataFrame:
    """Without the offsets that the locations give already."""
    single = {name: parts[0] for name, parts in campaign.devices.items() if len(parts) == 1}
    if not single:
        return pd.DataFrame()
    table = SideBySide.of(list(single.values()))
    offsets = {deployment.device: deployment.offset for deployment in campaign.deployments or ()}
    values = table.values.T - [offsets.get(name, 0) for name in single]
    return pd.DataFrame(values, table.times, list(single))


def _at_sites(
    campaign: Campaign, is_mapped: bool, options: Options, notes: Notes
) -> tuple[list[StationSeries], pd.DataFrame | None]:
    """The series under their sites' names, and the sites' positions if any is known."""
    devices, deployments = campaign.devices, campaign.deployments
    if deployments is None:
        places = _own_places(devices, campaign.records, options, notes)
        if places is not None:
            note_unplaced(
                devices, [name for name in devices if name not in places.index], "", notes
            )
        series = [one for parts in devices.values() for one in parts]
        if places is None and (empty := [one.name for one in series if not one.has_readings]):
            notes.add("empty", "", f"Left out for holding no readings: {listed(empty, 8)}.")
        series = [
            s for s in series if (s.has_readings if places is None else s.name in places.index)
        ]
    else:
        places = pd.DataFrame([d.place for d in deployments], [d.site for d in deployments])
        places, used = places.groupby(level=0).first(), {d.device for d in deployments}
        series = [one for name, parts in devices.items() for one in parts if name in used]
    campaign.devices.clear()  # so that each series is freed once it is on the common clock
    if is_mapped and options.start is None:
        series = drop_unset_clocks(series, notes)
    return (series if deployments is None else deploy(series, deployments, notes)), places


def _own_places(
    devices: Devices, records: list[TableRecord], options: Options, notes: Notes
) -> pd.DataFrame | None:
    placed = [
        (n, place) for n, parts in devices.items() for one in parts for place in one.positions
    ]
    if not placed:
        return None
    source = records[0].source if len(records) == 1 else "The readings"
    places = pd.DataFrame([place for _, place in placed], [name for name, _ in placed])
    if all(record.format for record in records):
        places = places.groupby(level=0, sort=False).last()
    return to_degrees(one_position_each(places, source), options.crs, source, notes)


def _label(
    series: list[StationSeries],
    places: pd.DataFrame | None,
    campaign: Campaign,
    options: Options,
    notes: Notes,
) -> xr.DataArray:
    names, first = [one.name for one in series], campaign.records[0]
    attrs = {"units": campaign.unit} if campaign.unit else {}
    if is_daily(options.step) and not is_daily(network_step(one.times for one in series) or DAY):
        attrs |= DAILY_MEANS
    times, values = align(series, options, campaign.clock, notes)
    # A step may lie just outside the period, though the readings in it do not.
    start, end = options.period.in_nanoseconds(campaign.clock)
    rows = slice(np.searchsorted(times, start), np.searchsorted(times, end, "right"))
    coords: dict[str, Any] = {"station": np.array(names, dtype=str)}
    if first.is_timed:
        coords["time"] = times[rows].view("M8[ns]")
    for name, column in () if places is None else places.loc[names].items():
        coords[name] = ("station", column.to_numpy(copy=True), _DEGREES.get(name, {}))
    data = xr.DataArray(values[rows], coords, ("time", "station"), first.quantity, attrs)
    return with_zone(data, campaign.clock)
