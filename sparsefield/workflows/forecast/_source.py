"""The forecast on the city's clock: when it was issued, and which nights and days it tells."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import caught, muted, option, same_unit, warn
from ..._utils.time import (
    DAY,
    HOUR,
    Timeline,
    duration_in_words,
    is_daily,
    usual_step,
    with_zone,
    zone_of,
)
from ...io import FORECAST, RUN, file_kind, read_weather
from ...report import Slot
from .._kit import COARSE_STEP, LONG_NIGHT, Kit

_CONTEXT = 8 * DAY  # around the days that are shown: as far as the model looks back or ahead
_EARLIER_RUNS = 14 * DAY  # which show a forecast's error; more would be mapped in vain
_SEARCHED = 10**7  # values; a larger grid is not read whole to look for empty times


@dataclass(frozen=True, eq=False)
class IssuedForecast:
    """Any weather, taken as a forecast. Times are local, and carry no zone."""

    weather: xr.Dataset
    zone: str | None
    now: pd.Timestamp
    issued: pd.Timestamp
    has_run: bool

    @classmethod
    def read(cls, files: list[Path], kit: Kit, now: Any, **options: Any) -> "IssuedForecast":
        weather, zone = _on_clock(files, kit, options)
        now = _local(pd.Timestamp.now("UTC").floor("min") if now is None else _moment(now), zone)
        stated: Any = np.ravel(weather[RUN]) if RUN in weather.coords else []
        runs = pd.DatetimeIndex(Timeline(pd.DatetimeIndex(stated), zone_of(weather)).local)
        if RUN in weather.dims and (is_out := runs <= now).any():  # a replay knows no later run
            weather, runs = weather.isel({RUN: is_out}), runs[is_out]
        if (air := weather["temperature"]).size <= _SEARCHED:
            known = np.flatnonzero(air.notnull().any(set(air.dims) - {"time"}))
            if not len(known):
                raise ValueError(f"{files[0]} holds no temperature. Fetch it again.")
            weather = weather.isel(time=slice(known[0], known[-1] + 1))
        if has_run := bool(runs.notna().any()):
            issued = _oldest_in_use(weather, runs, now)
        else:  # a forecast is at least as old as its file
            changed = max(file.stat().st_mtime for file in files)
            issued = _local(pd.Timestamp(changed, unit="s", tz="UTC").floor("min"), zone)
        return cls(weather.assign_attrs({FORECAST: 1}), zone, now, issued, has_run)

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.weather.indexes["time"], zone_of(self.weather))

    @property
    def reach(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """From its first hour, or day, to the end of its last."""
        timeline = self.timeline
        if is_daily(usual_step(timeline)):
            first, last = timeline.local[[0, -1]].normalize()
            return first, last + DAY
        first, last = Timeline(timeline.stamps[[0, -1]].round("h"), timeline.zone).local
        return first, last + HOUR

    def schedule(self, kit: Kit, days: int) -> tuple[list[Slot], bool]:
        """The nights and days to show, and whether they are past because no coming one is told."""
        (first, end), today = self.reach, self.now.normalize()

        def is_told(slot: Slot) -> bool:
            needed = (date_of(slot, kit), date_of(slot, kit) + DAY) if kit.daily else slot.decisive
            return first <= needed[0] and needed[1] <= end

        coming = [s for s in _slots(kit, today - DAY, days + 1) if s.end > self.now]
        if end > self.now and any(map(is_told, coming)):
            # Tonight stays even if it is not told, so that this can be said.
            return [s for s in coming if s.start < end or s.start.normalize() <= today], False
        if first > self.now:
            raise ValueError(
                f"The forecast starts on {first:%Y-%m-%d %H:%M}, and tells none of the nights and "
                f"days from {today:%Y-%m-%d}. Check {option('now')} and {option('days')}."
            )
        past = [s for s in _slots(kit, end.normalize() - (days + 1) * DAY, days + 2) if is_told(s)]
        return past[-days * len({slot.kind for slot in past}) :], True

    def doubt_steps(self, slots: list[Slot]) -> None:
        times = pd.DatetimeIndex(self.timeline.local)
        steps = times.diff()
        is_coarse = (steps > COARSE_STEP) & (steps < DAY / 2) & (times > slots[0].start)
        if (is_coarse := is_coarse & (times - steps < slots[-1].end)).any():
            warn(
                f"From {(times - steps)[is_coarse][0]:%Y-%m-%d %H:%M} the forecast has values that "
                f"are {duration_in_words(steps[is_coarse][0])} apart, which can miss a night's low "
                "or a day's high. Nights may be too warm there, and days too cool."
            )

    def around(self, slots: list[Slot]) -> xr.Dataset:
        """Only the weather that these need, of a record that may hold years."""
        before, local = _EARLIER_RUNS if RUN in self.weather.dims else _CONTEXT, self.timeline.local
        near = (local >= slots[0].start - before) & (local <= slots[-1].end + _CONTEXT)
        return self.weather.isel(time=near)


def date_of(slot: Slot, kit: Kit) -> pd.Timestamp:
    """The date of its value. A daily minimum has that of the morning."""
    return (slot.decisive[0] if kit.daily else slot.start).normalize()


def _oldest_in_use(weather: xr.Dataset, runs: pd.DatetimeIndex, now: pd.Timestamp) -> pd.Timestamp:
    """The run behind the next 24 hours. A newer one that breaks off before does not count."""
    local = Timeline(weather.indexes["time"], zone_of(weather)).local
    air = weather["temperature"].isel(time=(local >= now) & (local <= now + DAY))
    if RUN not in air.dims or not air.size:
        return runs.max()
    is_known = air.notnull().any(set(air.dims) - {RUN, "time"}).transpose("time", RUN).values
    return min((runs[row].max() for row in is_known if row.any()), default=runs.max())


def _slots(kit: Kit, first: pd.Timestamp, days: int) -> list[Slot]:
    slots = []
    for date in pd.date_range(first, periods=days):
        if kit.daily != "min":
            slots.append(Slot("day", kit.daily or "max", date, date + DAY))
        if kit.daily in (None, "min"):
            evening, morning = (date + hour * HOUR for hour in LONG_NIGHT)
            slots.append(Slot("night", "min", evening, morning + DAY))
    return slots


def _on_clock(
    files: list[Path], kit: Kit, options: dict[str, Any]
) -> tuple[xr.Dataset, str | None]:
    zone = kit.timezone or kit.model.timezone_
    # Without the city's zone, the reader shows whether the stamps state one of their own.
    is_settled = kit.daily or options.get("stamps")
    with caught(partial(_doubt_unit, kit), "assumed unit"):
        weather = read_weather(files, timezone=zone if is_settled else None, **options)
    is_grid = file_kind(files[0]) == "grid" and not kit.daily  # whose times are UTC, as CF has it
    if own := zone_of(weather) or ("UTC" if is_grid and zone else None):
        zone = own if zone in (None, "UTC") else zone
        return with_zone(weather, zone), zone
    if zone is not None:
        with muted():
            clock = kit.model.project(weather).describer.clock
        stamps = (clock.bare_weather if clock else None) or zone
        warn(
            f"The forecast's stamps state no time zone, so they are taken to be in {stamps}. If "
            f"they are in another, give it as {option('stamps')}."
        )
        weather = read_weather(weather, timezone=zone, stamps=stamps)
    return weather, zone


def _doubt_unit(kit: Kit, assumption: Warning) -> None:
    """A cold day in °F passes for a hot one in °C."""
    for unit in filter(None, (kit.weather_units, kit.model.units_)):
        if not same_unit(unit, "degC"):
            raise ValueError(
                f"The forecast states no unit, and the map was made from data in {unit}. Give its "
                f"{option('units')}."
            )
    warn(str(assumption))


def _moment(now: Any) -> pd.Timestamp:
    try:
        if pd.notna(moment := pd.to_datetime(now, format="ISO8601")):
            return moment
    except ValueError:
        pass
    raise ValueError(f"{option('now')} is no time: {now!r}. Write it like '2024-07-31 14:00'.")


def _local(moment: pd.Timestamp, zone: str | None) -> pd.Timestamp:
    """On the city's clock, or on this computer's if that is unknown."""
    if moment.tz is None:
        return moment
    return moment.tz_convert(zone or datetime.now().astimezone().tzinfo).tz_localize(None)
