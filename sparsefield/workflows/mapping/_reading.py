"""Read temperature and humidity onto one step, one unit and the local clock."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import xarray as xr

from ..._utils import (
    AIR_LIMITS,
    MOST_TOO_HOT,
    Problems,
    convert_temperature,
    muted,
    option,
    temperature_unit,
    warn,
)
from ..._utils.time import (
    StatedPeriod,
    is_daily,
    on_local_clock,
    timeline_of,
    usual_step,
    with_zone,
    without_zone,
    zone_of,
)
from ...io import FilesRead, LoadedTables, NoReadings, Options, as_stations, read_network
from ._journal import Journal

FEWEST_LOGGERS = 3
_OF_DATES = ("start", "end", "stamps", "kind")


@dataclass(frozen=True)
class Source:
    """Where the readings are, and the options of `read_stations`."""

    readings: Any
    locations: Any
    options: dict[str, Any]
    loaded: LoadedTables = field(default_factory=LoadedTables)

    @property
    def period(self) -> StatedPeriod:
        return StatedPeriod.of(self.options.get("start"), self.options.get("end"))

    def temperature(self, journal: Journal) -> FilesRead:
        if self.options.get("quantity", "temperature") != "temperature":
            raise ValueError("A heat map is made of temperatures, so quantity does not apply.")
        found, problems = self._read("temperature"), Problems()
        data = found.data
        with problems:
            if "lon" not in data.coords:
                cure = f"Give a table of them as {option('locations')}."
                raise ValueError(f"The readings have no positions. {cure}")
            require_loggers(data, "have readings and a position")
        with problems:
            data = _in_known_unit(data, self.options)
        problems.raise_any()
        unit = found.data.attrs.get("units") or "degC"
        devices = (
            None if found.devices is None else convert_temperature(found.devices, unit, "degC")
        )
        return replace(found, data=self._on_local_clock(data, journal), devices=devices)

    def humidity(self, temperature: xr.DataArray, journal: Journal) -> xr.DataArray | None:
        """At the temperature's times and stations, where the same files hold any."""
        if isinstance(self.readings, xr.DataArray):
            return None
        try:
            with muted():
                data = self._read("humidity").data
        except ValueError as error:  # the same files gave temperatures, so the fault is in this
            lacking = isinstance(error, NoReadings)
            journal.skip("Felt heat", "the files hold no humidity." if lacking else str(error))
            return None
        data = data.reindex({dim: temperature[dim] for dim in data.indexes})
        data = temperature.copy(data=data.where(temperature.notnull().values).values)
        return data.rename("humidity").assign_attrs(units="%")

    def _read(self, quantity: str) -> FilesRead:
        """With ``freq="auto"``, or ``freq="1h"`` where the loggers read more often than that."""
        options: dict[str, Any] = self.options | {"quantity": quantity}
        if isinstance(self.readings, xr.DataArray):
            given = as_stations(self.readings)
            if not isinstance(given.array.indexes.get("time"), pd.DatetimeIndex):
                if stated := [name for name in _OF_DATES if options.get(name) is not None]:
                    raise ValueError(
                        f"{stated[0]} needs readings with dates of the usual calendar."
                    )
                return FilesRead(given.array.compute())  # no step applies
            # Bare stamps are judged as the totals judge them.
            if zone_of(given.array) is None and not options.get("stamps"):
                options["timezone"] = None
        chosen = Options(**options, is_for_map=True)
        return read_network(self.readings, self.locations, chosen, self.loaded)

    def _on_local_clock(self, data: xr.DataArray, journal: Journal) -> xr.DataArray:
        """Labelled with the clock that the library would count their days on."""
        if (timeline := timeline_of(data)) is None or not timeline.is_dated:
            return data
        zone, daily = self.options.get("timezone"), is_daily(step_of(data))
        timeline = on_local_clock(timeline, data.values, zone, lon=data.lon.values)
        if not (zone or daily) and timeline.zone in (None, "UTC"):
            journal.note(
                "The stamps state no time zone, so they are taken as the local clock."
                if timeline.zone is None
                else "The stamps are in UTC and no timezone was given, so days and nights follow "
                f"UTC, which suits the longitude. Set {option('timezone')} for the local clock."
            )
        data = with_zone(data, timeline.zone)
        # Dates are written as dates, and not as the UTC of their midnights.
        return without_zone(data) if daily and not timeline.local.hour.any() else data


def step_of(data: xr.DataArray) -> Any:
    """The usual time between snapshots, or None for one moment or undated ones."""
    return usual_step(timeline_of(data), data.values)


def reporting(data: xr.DataArray) -> xr.DataArray:
    """The stations that have any reading."""
    return data.isel(station=data.notnull().any("time").values)


def require_loggers(data: xr.DataArray, condition: str) -> None:
    if (count := reporting(data).sizes["station"]) < FEWEST_LOGGERS:
        raise ValueError(
            f"A map needs at least {FEWEST_LOGGERS} loggers that {condition}, and there "
            f"{'is' if count == 1 else 'are'} {count}."
        )


def _in_known_unit(data: xr.DataArray, options: dict[str, Any]) -> xr.DataArray:
    """°C or °F, since thresholds need a scale and no planner thinks in kelvins."""
    stated = data.attrs.get("units") or options.get("units")
    if not stated:
        if (data > AIR_LIMITS[1]).sum() > MOST_TOO_HOT * data.count():
            raise ValueError(
                f"The readings state no unit, and are too high for °C. Set {option('units')} to "
                "'degF' or 'K'."
            )
        cure = f"If not, set {option('units')}."
        warn(f"The readings state no unit, so they are taken as °C. {cure}", kind="assumed unit")
    elif temperature_unit(stated) is None:
        raise ValueError(
            f"The readings are in {stated!r}, which is no unit of temperature. Set "
            f"{option('units')} to 'degC', 'degF' or 'K'."
        )
    unit = temperature_unit(stated) or "degC"
    wanted = "degC" if unit == "K" or options.get("to_celsius") else unit
    data = data.copy(data=convert_temperature(data.values.astype(float), unit, wanted))
    data.attrs["units"] = wanted
    return data
