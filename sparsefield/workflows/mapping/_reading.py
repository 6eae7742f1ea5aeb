"""Read temperature and humidity onto one step, one unit and the local clock."""

from dataclasses import dataclass
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.timeline import zone_name
from sparsefield._utils.units import convert_temperature, temperature_unit
from sparsefield.io import read_stations
from sparsefield.io._snapshots import clock_of, on_own_clock, timeline_of
from sparsefield.io.tables._notes import NoReadings
from sparsefield.io.tables._zones import named_zone
from sparsefield.report.mapping._words import DAILY, duration
from sparsefield.workflows.mapping._journal import Journal, muted

HOUR = pd.Timedelta(hours=1)
FEWEST_LOGGERS = 3
_HOTTEST_AIR = 57  # °C
_FARTHEST_CLOCK = 4  # hours between a zone and the sun; western China has three
_FEWEST_HOURS = 48  # of a record that is worth averaging


@dataclass(frozen=True)
class Source:
    """Where the readings are, and the options of `read_stations`."""

    readings: Any
    locations: Any
    options: dict[str, Any]

    def temperature(self, journal: Journal) -> xr.DataArray:
        if self.options.get("quantity", "temperature") != "temperature":
            raise ValueError("A heat map is made of temperatures, so quantity does not apply.")
        data = self._read("temperature")
        if "lon" not in data.coords:
            raise ValueError("The readings have no positions. Give a table of them as locations.")
        require_loggers(data, "have readings and a position")
        data = self._on_local_clock(_in_known_unit(data, self.options, journal), journal)
        if self.options.get("timezone"):
            _doubt_zone(data, self.options["timezone"], journal)
        if self._is_too_fine(data):
            journal.note(
                f"The loggers read every {duration(step_of(data))}. Each hour holds the mean of "
                "the readings within half an hour of it, so brief highs and lows are evened out."
            )
            data = _hourly(data)
        return data

    def humidity(self, temperature: xr.DataArray, journal: Journal) -> xr.DataArray | None:
        """At the temperature's times and stations, where the same files hold any."""
        if isinstance(self.readings, xr.DataArray):
            return None
        try:
            with muted():
                data = self._read("humidity")
        except ValueError as error:  # the same files gave temperatures, so the fault is in this
            lacking = isinstance(error, NoReadings)
            journal.skip("Felt heat", "the files hold no humidity." if lacking else str(error))
            return None
        data = _hourly(data) if self._is_too_fine(data) else data
        data = data.reindex({dim: temperature[dim] for dim in data.indexes})
        data = temperature.copy(data=data.where(temperature.notnull().values).values)
        return data.rename("humidity").assign_attrs(units="%")

    def _read(self, quantity: str) -> xr.DataArray:
        if not isinstance(self.readings, xr.DataArray):
            options: dict[str, Any] = self.options | {"quantity": quantity}
            options["freq"] = options.get("freq") or "auto"
            data = read_stations(self.readings, self.locations, **options)
            if options.get("timezone") and (step_of(data) or HOUR) >= DAILY:
                options["timezone"] = None  # these stamps are dates, which no zone may move
                data = read_stations(self.readings, self.locations, **options)
            return data
        if set(self.readings.dims) != {"time", "station"}:
            raise ValueError(
                f"Readings have the dimensions time and station, not {self.readings.dims}."
            )
        return self.readings.transpose("time", "station").compute().copy()

    def _is_too_fine(self, data: xr.DataArray) -> bool:
        if self.options.get("freq") or (step := step_of(data)) is None or step >= HOUR:
            return False
        return np.ptp(data.time.values) >= _FEWEST_HOURS * HOUR

    def _on_local_clock(self, data: xr.DataArray, journal: Journal) -> xr.DataArray:
        zone, step = self.options.get("timezone"), step_of(data)
        if timeline_of(data) is None:
            return data
        if step is not None and step >= DAILY:
            if zone is not None and clock_of(data) is not None and data.time.dt.hour.any():
                data.encoding["clock"] = named_zone(zone)  # such as local midnights, in UTC
        elif clock_of(data) is None:
            journal.note("The stamps state no time zone, so they are taken as the local clock.")
        elif zone is not None:
            data.encoding["clock"] = named_zone(zone)
        elif zone_name(clock_of(data)) == "UTC":
            hours = round(((float(data.lon.median()) + 180) % 360 - 180) / 15)
            data.encoding["clock"] = timezone(timedelta(hours=hours))
            journal.note(
                f"The stamps are in UTC and no timezone was given, so days and nights follow "
                f"UTC{hours:+03}:00, which suits the longitude. Set timezone for the local clock."
            )
        return data


def step_of(data: xr.DataArray) -> Any:
    """The usual time between snapshots, or None for one moment or undated ones."""
    timeline = timeline_of(data)
    return None if timeline is None else timeline.step


def reporting(data: xr.DataArray) -> xr.DataArray:
    """The stations that have any reading."""
    return data.isel(station=data.notnull().any("time").values)


def require_loggers(data: xr.DataArray, condition: str) -> None:
    if (count := reporting(data).sizes["station"]) < FEWEST_LOGGERS:
        raise ValueError(
            f"A map needs at least {FEWEST_LOGGERS} loggers that {condition}, and there "
            f"{'is' if count == 1 else 'are'} {count}."
        )


def _doubt_zone(data: xr.DataArray, zone: str, journal: Journal) -> None:
    """A zone from another part of the world, as when an example is copied, turns night into day."""
    timeline = timeline_of(data)
    if timeline is None or clock_of(data) is None or (timeline.step or DAILY) >= DAILY:
        return
    offset = on_own_clock(data, data.time.values[:1])[0].utcoffset() / HOUR
    apart = abs((offset - float(data.lon.median()) / 15 + 12) % 24 - 12)
    if apart > _FARTHEST_CLOCK:
        journal.note(
            f"The time zone {zone} is {apart:.0f} hours from the sun's time at the loggers, so the "
            "nights on this map may not be their nights. Check the positions, or set timezone to "
            "the loggers' own."
        )


def _in_known_unit(data: xr.DataArray, options: dict[str, Any], journal: Journal) -> xr.DataArray:
    """°C or °F, since thresholds need a scale and no planner thinks in kelvins."""
    stated = data.attrs.get("units") or options.get("units")
    if not stated:
        if (data > _HOTTEST_AIR).sum() > data.count() / 5:
            raise ValueError(
                "The readings state no unit, and are too high for °C. Set units to 'degF' or 'K'."
            )
        journal.note("The readings state no unit, so they are taken as °C. If not, set units.")
    elif temperature_unit(stated) is None:
        raise ValueError(
            f"The readings are in {stated!r}, which is no unit of temperature. Set units to "
            "'degC', 'degF' or 'K'."
        )
    unit = temperature_unit(stated) or "degC"
    wanted = "degC" if unit == "K" or options.get("to_celsius") else unit
    data = data.copy(data=convert_temperature(data.values.astype(float), unit, wanted))
    data.attrs["units"] = wanted
    return data


def _hourly(data: xr.DataArray) -> xr.DataArray:
    """Means around each hour. A reading on the half hour counts half to either side."""
    table, half, instant = data.to_pandas(), HOUR / 2, pd.Timedelta(1)
    sides = [table.set_axis((table.index + half - lag).floor("h")) for lag in (0 * half, instant)]
    means = pd.concat(sides).groupby(level=0).mean().asfreq("h")
    return data.reindex(time=means.index.to_numpy()).copy(data=means.to_numpy())
