"""One table's weather, as rows in our units."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils import Notes, counted, option
from ..._utils.time import DAY
from ..tables._file_reader import FileReader
from ..tables._headings import Meaning
from ..tables._options import Options, StatedLayout
from ..tables.dialects import Verdict, adapt
from ..tables.layout._finder import LayoutFinder, TableLayout
from ..tables.layout._preamble import stated_value
from ..tables.layout._stated import stated_time
from ..tables.stations._marks import apply_marks
from ..tables.stations._records import RecordReader
from ..tables.stations._series import TableRecord
from ..tables.text._cells import parse_numbers, usual_codes
from ..tables.text._loading import require_header
from ..tables.text._table import NoReadings, NotMeasured, Table, Unsure
from ._codes import code_of
from ._columns import Channel, find_channels
from ._form import FORECAST, MEMBER, RUN
from ._measures import AIR, INGREDIENTS, Unreadable, Wishes, within_limits
from ._names import has_air, lacking_air
from ._runs import ForecastColumns
from ._slots import KEYS, Spans, in_order, reach_in_hours, total_starts

_MODELLED = Verdict.FORECAST.value[0]
# Open-Meteo's archive ends with today, and its climate runs go on for decades.
_AHEAD = (DAY, 300 * DAY)


@dataclass(eq=False)
class WeatherRecord(TableRecord):
    """`rows` has the slots, the ingredients, and each `station` as its place in `series`."""

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    ingredients: list[str] = field(default_factory=list)  # with any that were left out

    @property
    def is_forecast(self) -> bool:
        return FORECAST in self.rows or bool(self.rows[[RUN, MEMBER]].notna().any(axis=None))


class WeatherReader(FileReader):
    """Reads all ingredients of each file at once."""

    def __init__(self, options: Options, wishes: Wishes) -> None:
        super().__init__(options, None, wishes.notes)
        self.wishes = wishes

    def record_of(
        self,
        table: Table,
        stated: StatedLayout,
        options: Options,
        notes: Notes,
        hint: str | None,
        is_alone: bool,
    ) -> TableRecord:
        wishes = _wishes_for(table, stated, replace(self.wishes, notes=notes))
        table = _adapted(table) if stated.header_row is None else require_header(table)
        forecast = ForecastColumns.of(table, options.time)
        for keeps_run in (False, True):  # the valid time may be left to the run and the lead
            if time := stated_time(table := forecast.hidden(keeps_run), stated, options):
                break
        else:
            raise NoReadings(
                f"{table.source} has no time stamps among {table.headings}. Name their column as "
                f"{option('time')}."
            )
        modelled = [mark for mark in table.habits.marked if mark.reason == _MODELLED]
        marks = [mark for mark in table.habits.marked if mark not in modelled]  # told as estimates
        finder = LayoutFinder(
            table.with_habits(marked=marks), time, options, self.is_located, notes, is_alone
        )
        table, channels, layout = _find_layout(finder, wishes, is_alone)
        if layout.names:  # a column of temperatures for each station
            found = super().record_of(forecast.table, stated, options, notes, hint, is_alone)
            return _of_wide(found, wishes)

        numbers = {name: _numbers(table, name, c, wishes, options) for name, c in channels.items()}
        air = _main_channel(channels)
        values = {i: replace(air.meaning, unit=air.unit) for i in air.columns.values()}
        is_held = np.any([np.isfinite(v) for own in numbers.values() for v in own.values()], axis=0)
        layout = replace(layout, values=values, rows=None if air.rows is None else is_held)
        reader = RecordReader(table, layout, options, notes)
        rows = reader.usable_rows(is_held)
        record, stations, times = reader.outline(rows, forecast.series(rows), hint)
        slots = forecast.slots(time, times, rows, options, notes).assign(station=stations)
        for mark in (mark for mark in modelled if air.name.lower() in mark.headings):
            slots[FORECAST] = np.isin(table.lines[rows], mark.lines)
        if _reaches_ahead(table, slots.time.max()):
            slots[FORECAST] = True
        frame = _by_member(slots, numbers, rows)
        frame = _converted(frame, channels, wishes, table.source)
        record.notes = notes
        return _with_series(WeatherRecord(**vars(record), rows=frame, ingredients=[*channels]))


def _adapted(loaded: Table) -> Table:
    """With the further columns of EPW back, of which its dialect keeps none."""
    table = require_header(adapt(loaded))
    if table.habits.name != "EPW":
        return table
    more = list(enumerate(loaded.columns))[len(table.columns) :]
    kept = [cells if code_of(table, "", i) else cells.map(lambda _: "") for i, cells in more]
    return replace(table, header=table.header + [""] * len(kept), columns=table.columns + kept)


def _wishes_for(table: Table, stated: StatedLayout, wishes: Wishes) -> Wishes:
    """With the columns and the unit of a stated layout."""
    own = {"temperature": stated.value, "humidity": stated.humidity}
    named = {
        name: table.header[heading - 1] if isinstance(heading, int) else str(heading)
        for name, heading in own.items()
        if isinstance(heading, str) or heading in range(1, len(table.header) + 1)
    }
    units = dict.fromkeys(AIR, stated.units) if stated.units else {}
    return replace(wishes, variables={**wishes.variables, **named}, units={**wishes.units, **units})


def _find_layout(
    finder: LayoutFinder, wishes: Wishes, is_alone: bool
) -> tuple[Table, dict[str, Channel], TableLayout]:
    """The general reader finds the stations, and a temperature whose name says nothing."""
    table, is_stated = finder.table, any(map(wishes.variables.get, AIR))
    places = [m for m in finder.meanings.values() if m.quantity == "temperature" and m.subject]
    if len(places) > 1 and not is_stated and not any("member" in name for name in table.names):
        with suppress(Unsure):
            if (layout := finder.find()).names:
                return table, {}, layout
    table, channels = find_channels(finder, wishes)
    if not channels and not is_stated:
        if (layout := finder.find()).names:
            return table, {}, layout
        found = {"temperature": table.header[next(iter(layout.values))]}
        wishes = replace(wishes, variables={**wishes.variables, **found})
        table, channels = find_channels(finder, wishes)
    if not channels or (is_alone and not has_air(channels)):
        raise NotMeasured(lacking_air(table.source, table.headings, wishes))
    main = _main_channel(channels)
    value = table.header[main.first] if main.rows is None else main.name
    options = replace(finder.options, value=value)
    again = LayoutFinder(table, finder.time, options, finder.is_located, finder.notes, True)
    return table, channels, again.find()


def _main_channel(channels: dict[str, Channel]) -> Channel:
    """The temperature's, unless a service gives that in another file."""
    return next(channels[name] for name in INGREDIENTS if name in channels)


def _numbers(
    table: Table, name: str, channel: Channel, wishes: Wishes, options: Options
) -> dict[int | None, np.ndarray]:
    """By member, without gaps' marks and what the format's flags reject."""
    codes = usual_codes(channel.unit, wishes.units.get(name))
    if name == "radiation":  # which may well be 999 W/m², or 6999 J/m²
        codes = [code for code in codes if code < 0 or code in (9999, 99999)]
    missing = [*codes, *table.habits.missing, *options.missing]
    found = {}
    for member, index in channel.columns.items():
        layout = TableLayout(None, {index: channel.meaning}, rows=channel.rows)
        try:
            column = apply_marks(table, layout, wishes.notes).columns[index]
        except NotMeasured:
            column = table.columns[index].map(lambda _: "")
        column = column.map(lambda c: "0" if c == "T" else c) if name == "precipitation" else column
        numbers = parse_numbers(column, missing)
        values = numbers.values()
        found[member] = values if channel.rows is None else np.where(channel.rows, values, np.nan)
        n_bad = int((numbers.unreadable[column.codes] & (channel.rows is None)).sum())
        if n_bad and name not in AIR:  # the general reader judges the temperature
            said = f"{counted(n_bad, 'cell', 'is/are')} no number and left out of {channel.name!r}"
            wishes.notes.add(f"garbled {name}", table.source, f"{table.source}: {said}.")
    return found


def _reaches_ahead(table: Table, last: pd.Timestamp) -> bool:
    """Open-Meteo's forecasts differ from its records only in ending after the download."""
    if not table.preamble or stated_value(table, "utc offset seconds") is None:
        return False
    path = Path(table.path or "")
    fetched = pd.Timestamp(path.stat().st_mtime, unit="s") if path.is_file() else pd.Timestamp.now()
    return bool(_AHEAD[0] < last - fetched < _AHEAD[1])


def _by_member(
    slots: pd.DataFrame, numbers: dict[str, dict[int | None, np.ndarray]], rows: np.ndarray
) -> pd.DataFrame:
    """Beside numbered members, a plain heading is the control: member 0."""
    members = sorted({member or 0 for own in numbers.values() for member in own})
    parts = []
    for member in members:
        values = {name: own.get(member, own.get(None)) for name, own in numbers.items()}
        part = slots.assign(**{n: np.nan if v is None else v[rows] for n, v in values.items()})
        parts.append(part if members == [0] else part.assign(**{MEMBER: member}))
    return pd.concat(parts)


def _converted(
    frame: pd.DataFrame, channels: dict[str, Channel], wishes: Wishes, source: str
) -> pd.DataFrame:
    """One row for each slot, with the mean of those that repeat it."""
    keys = ["station", *KEYS]
    if frame.duplicated(keys).any():
        repeats = frame.groupby(keys, dropna=False, sort=False)
        air = repeats[next(name for name in INGREDIENTS if name in frame)]
        if n_differing := int((air.max() > air.min()).sum()):
            if 2 * n_differing > repeats.ngroups:
                raise ValueError(
                    f"{source} has different readings for one time. Name the column that tells "
                    f"them apart as {option('station')}, or call it run or member."
                )
            said = f"{counted(n_differing, 'repeated time stamp', 'has/have')} different readings"
            cure = f"If the clocks went back, set {option('timezone')}."
            wishes.notes.add("repeats", source, f"{source}: {said}, which are averaged. {cure}")
        frame = repeats.mean().reset_index()
    frame = in_order(frame)
    air_unit = wishes.units.get("temperature") or _main_channel(channels).unit
    for name, channel in channels.items():
        values, unit = frame.pop(name).to_numpy(), channel.unit
        if name not in AIR and np.isnan(values).all():
            continue
        unit = unit or (air_unit if name == "dew_point" else None)
        if (measure := wishes.measure(name, unit, values, channel.name, source)) is None:
            continue
        values = measure.apply(values)
        if measure.is_amount:
            try:
                starts = total_starts(frame, np.arange(len(frame)), values[:, None])
            except Unreadable as error:
                wishes.refuse(name, channel.name, source, *error.args)
                continue
            values = Spans.of(frame, starts).rates(values)
        hours = reach_in_hours(frame[np.isfinite(values)])
        if wishes.admits(name, values, hours, channel.name, source):
            frame[name] = within_limits(name, values)
    return frame


def _of_wide(record: TableRecord, wishes: Wishes) -> WeatherRecord:
    parts = []
    for station, one in enumerate(record.series):
        unit = one.unit or wishes.units.get("temperature")
        unit = unit or wishes.assume_celsius(one.name, record.source)
        slots = {"time": one.times.view("M8[ns]"), RUN: np.datetime64("NaT", "ns"), MEMBER: np.nan}
        frame = pd.DataFrame({"station": station, **slots, "temperature": one.values})
        channel = Channel(one.name, {}, Meaning(), unit)
        parts.append(_converted(frame, {"temperature": channel}, wishes, record.source))
    return WeatherRecord(**vars(record), rows=pd.concat(parts), ingredients=["temperature"])


def _with_series(record: WeatherRecord) -> WeatherRecord:
    """Stations without a name are told apart by their temperatures."""
    slots = record.rows.drop_duplicates(["station", "time"]).sort_values("time")
    air = next((name for name in AIR if name in slots), None)
    for station, rows in slots.groupby("station"):
        one = record.series[station]
        one.times = rows.time.to_numpy().view(np.int64)
        one.values = rows[air].to_numpy() if air else np.full(len(rows), np.nan)
    return record
