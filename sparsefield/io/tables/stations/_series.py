"""Each station's readings from each file, and how they come to be in one unit."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import PurePath

import numpy as np
import pandas as pd

from ...._utils import (
    AIR_LIMITS,
    MOST_TOO_HOT,
    Notes,
    convert_temperature,
    display_unit,
    median,
    option,
    ratio,
    require_memory,
    split_scale,
    temperature_unit,
)
from ...._utils.time import HOUR, network_step
from .._options import Options
from ..layout._preamble import Device

_EQUAL = 1e-6  # the difference within which two files give the same reading
_EQUAL_CONVERTED = 0.09  # and in °C, if each was rounded to a tenth in its own unit
_AGREE = 6.0  # °C by which a file's readings may lie from the others', and still share their unit
_UNITS = ("degC", "degF", "K")


@dataclass(eq=False)
class StationSeries:
    """Readings at rising, distinct times in nanoseconds."""

    source: str
    times: np.ndarray
    values: np.ndarray
    name: str  # the station's if `is_named`, and otherwise the column's
    is_named: bool = True
    unit: str | None = None
    device: Device = Device()
    path: PurePath | None = None  # of a file that holds no other station
    positions: list[dict[str, float]] = field(default_factory=list)  # one from each read-out
    is_heading: bool = False  # named by a column's heading
    is_labelled: bool = False  # named by its owner, and not for want of a better name
    channel: str = ""  # one of a station's several thermometers
    kind: str | None = None
    logger: str = ""  # the device's name, once `name` is its site's
    joined: tuple[PurePath, ...] = ()  # the files of further read-outs
    offset: int | None = None  # of a logger's first stamp, in a zone that has summer time
    ignores_summer: bool = False

    @property
    def paths(self) -> tuple[PurePath, ...]:
        return (self.path, *self.joined) if self.path else self.joined

    @property
    def has_readings(self) -> bool:
        return not np.isnan(self.values).all()

    def where(self, mask: np.ndarray) -> "StationSeries":
        return (
            self if mask.all() else replace(self, times=self.times[mask], values=self.values[mask])
        )


@dataclass(frozen=True)
class SideBySide:
    """Means of shape (series, time), to compare them: by the hour, or by a longer usual step.

    It has only the steps that hold a reading, so a stray year costs nothing.
    """

    step: pd.Timedelta
    slots: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, series: list[StationSeries]) -> "SideBySide":
        step = max(network_step(one.times for one in series) or HOUR, HOUR)
        slots = np.unique(np.concatenate([np.unique(_slots(one, step)) for one in series]))
        require_memory(8 * len(slots) * len(series), "The loggers", "Set start and end.")
        table = cls(step, slots, np.empty((len(series), len(slots))))
        for row, one in zip(table.values, series, strict=True):
            known = ~np.isnan(one.values)
            columns = table.columns_of(one)[known]
            total = np.bincount(columns, one.values[known], len(slots))
            row[:] = ratio(total, np.bincount(columns, minlength=len(slots)))
        return table

    @property
    def times(self) -> np.ndarray:
        return (self.slots * self.step.value).view("M8[ns]")

    def columns_of(self, one: StationSeries) -> np.ndarray:
        """The column of each of its readings."""
        return np.searchsorted(self.slots, _slots(one, self.step))


def _slots(one: StationSeries, step: pd.Timedelta) -> np.ndarray:
    return (one.times + step.value // 2) // step.value


def degree_of(unit: str | None) -> float:
    """What counts as much in a unit as 1 °C does in a temperature."""
    return {"°F": 1.8, "%": 5.0}.get(display_unit(unit), 1.0)


@dataclass(eq=False)
class TableRecord:
    """All that one table holds."""

    source: str
    series: list[StationSeries]
    quantity: str
    is_timed: bool
    clock: tzinfo | None = None  # the user's, if the times are known in UTC
    date_order: str | None = None
    format: str = ""
    columns: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    used: str = ""  # a sentence on the columns that were read
    is_guess: bool = False
    unit_varies: bool = False
    notes: Notes = field(default_factory=Notes)


def first_conflict(one: StationSeries, other: StationSeries, tolerance: float) -> int | None:
    """The first time at which both have a reading, and these differ."""
    if one.times[-1] < other.times[0] or other.times[-1] < one.times[0]:
        return None
    places = np.searchsorted(other.times, one.times).clip(max=len(other.times) - 1)
    is_shared = other.times[places] == one.times
    differ = is_shared & (np.abs(other.values[places] - one.values) > tolerance)
    return int(one.times[differ.argmax()]) if differ.any() else None


def settle_units(
    records: list[TableRecord], options: Options, notes: Notes
) -> tuple[str | None, float]:
    """Scale and convert in place. Gives the unit, and by how much equal readings may now differ."""
    series = [one for record in records for one in record.series]
    is_humidity = records[0].quantity == "humidity"
    given = options.units
    if is_humidity and given and temperature_unit(split_scale(given)[1]):
        given = None  # meant for the temperatures in the same files
    _apply_given(series, given, notes)
    if is_humidity:
        return _as_percent(series, notes), _EQUAL
    _borrow_units(series, notes)
    examples = {one.unit and display_unit(one.unit): one for one in series[::-1]}
    if not options.to_celsius:
        if len(examples) > 1:
            found = (f"{unit or 'none'} in {s.source} ({s.name})" for unit, s in examples.items())
            more = ", and units for those that state none" if None in examples else ""
            raise ValueError(
                f"The readings differ in their units: {', '.join(found)}. "
                f"Set {option('to_celsius')}{more}."
            )
        return series[0].unit, _EQUAL
    if None in examples:
        _assume_celsius(records, bool(set(examples) - {None, "°C"}), notes)
    for one in series:
        one.values[:] = convert_temperature(one.values, one.unit or "degC", "degC")
    return "degC", _EQUAL_CONVERTED if len(examples) > 1 else _EQUAL


def _apply_given(series: list[StationSeries], given: str | None, notes: Notes) -> None:
    """`units` fills in for files that state none, and overrules them only if all state one."""
    stated = {one.unit and split_scale(one.unit)[1] for one in series}
    given_factor, given_unit = split_scale(given) if given else (1.0, None)
    for one in series:
        factor, unit = split_scale(one.unit) if one.unit else (1.0, None)
        if given_unit and (unit is None or len(stated) == 1):
            if unit and display_unit(unit) != display_unit(given_unit):
                message = f"{one.source} states {unit}, but is read as {given}, as units says."
                notes.add("overruled unit", one.source, message)
            factor, unit = given_factor if given_factor != 1 else factor, given_unit
        if factor != 1:
            one.values /= 1 / factor  # 49 / 10 is 4.9, and 49 * 0.1 is not
        one.unit = unit


def _borrow_units(series: list[StationSeries], notes: Notes) -> None:
    """A series without a unit takes one of the others', if in that alone it reads as they do."""
    stated = [one for one in series if temperature_unit(one.unit)]
    bare = [one for one in series if one.unit is None and one.has_readings]
    if not stated or not bare:
        return
    table = SideBySide.of(stated + bare)
    rows = zip(table.values, stated, strict=False)
    theirs = median(np.array([convert_temperature(row, s.unit, "degC") for row, s in rows]).T)
    units = {temperature_unit(one.unit): one.unit for one in stated}
    for own, one in zip(table.values[len(stated) :], bare, strict=True):
        others = theirs if np.isfinite(own + theirs).any() else median(theirs)
        away = {u: median(np.abs(convert_temperature(own, u, "degC") - others)) for u in _UNITS}
        fitting = [unit for unit in _UNITS if away[unit] <= _AGREE]
        if len(fitting) == 1 and fitting[0] in units:
            one.unit = units[fitting[0]]
            message = f"{one.source} states no unit. Its readings agree with the others'"
            notes.add("borrowed unit", one.source, f"{message} in {display_unit(one.unit)}.")
        elif fitting and "degC" not in fitting:
            raise ValueError(
                f"{one.source} states no unit, and reads like the others only if it is in "
                f"{display_unit(fitting[0])}. Set {option('units')}, and {option('to_celsius')}."
            )


def _as_percent(series: list[StationSeries], notes: Notes) -> str:
    for one in series:
        if one.unit in ("1", "fraction"):
            one.values = one.values * 100
        elif one.unit is None and 0 < np.nanmax(one.values, initial=0) <= 1:
            cure = f"If these are fractions, set {option('units')} to '1'."
            message = f"{one.source}: no humidity passes 1%. {cure}"
            notes.add("fractions", one.source, message)
    return "%"


def _assume_celsius(records: list[TableRecord], has_other_units: bool, notes: Notes) -> None:
    for record in records:
        values = [one.values for one in record.series if one.unit is None]
        if not values:
            continue
        n_hot = sum(int((part > AIR_LIMITS[1]).sum()) for part in values)
        n_readings = sum(int(np.isfinite(part).sum()) for part in values)
        is_too_hot = n_hot > MOST_TOO_HOT * n_readings
        if record.unit_varies or has_other_units or is_too_hot:
            raise ValueError(
                f"{record.source} states no unit, and its readings may not be °C. Set "
                f"{option('units')}, such as 'degC' or 'degF'."
            )
        cure = f"If not, set {option('units')}."
        message = f"{record.source} states no unit, so it is taken to be °C. {cure}"
        notes.add("assumed unit", record.source, message)
