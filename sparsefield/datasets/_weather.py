"""The weather over the synthetic city: its airport's record, and a forecast for that airport.

A "sky" is a table by UTC time of what the city and the airport share: `air_mass` and `dew_point`
in °C, and `calm`, which is near 1 when it is still and clear.
"""

import os
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from .._utils import as_generator, atomic_path
from ..io import MEMBER, RUN, WEATHER_UNITS
from ._city import season

CALM_RANGE = (0.15, 1.1)
_SOLAR_HOURS = -4.9  # the sun's clock, less UTC
_LON, _LAT = -73.95, 45.62  # open country north-west of the city
_HOUR = pd.Timedelta(hours=1)
_LEADS = np.arange(0, 121, 3)  # hours
_MEMBERS = 10
_SPELL_C = 25.3  # an air mass in which only the denser districts stay above 20 °C at night
_HEADINGS = {
    "temperature": "temperature (°C)",
    "humidity": "relative humidity (%)",
    "wind_speed": "wind speed (m/s)",
    "radiation": "radiation (W/m2)",
}


def write_airport(
    path: str | os.PathLike[str], campaign: pd.DataFrame, years: int, rng: np.random.Generator
) -> None:
    """Write hourly summers that pass through the campaign's sky, and then the forecast's spell."""
    first, last = campaign.index[[0, -1]]
    times = pd.date_range(f"{first.year - years + 1}", f"{last.year + 1}", freq="h", tz="UTC")
    times = times[times.month.isin(range(5, 10)) | ((times >= first) & (times <= last))]
    summer = times.year.to_numpy() - times.year[0]
    warmth = rng.normal(0, 0.8, summer[-1] + 1)[summer] + 2.2 * _wander(rng, len(times), 70)
    heat_wave = np.zeros(len(times))
    if years > 1:
        peak = pd.Timestamp(f"{first.year - years // 2}-08-03", tz="UTC")
        heat_wave = np.exp(-((((times - peak) / _HOUR).to_numpy() / 130) ** 4))
    air_mass = usual_air_mass(times) + (1 - 0.7 * heat_wave) * warmth + 9 * heat_wave
    calm = 0.58 + 0.04 * warmth + 0.4 * heat_wave + 0.17 * _wander(rng, len(times), 30)
    sky = _sky(times, air_mass, calm, _wander(rng, len(times), 20))

    # The made-up summers bend towards the known hours, so that there is no step where they meet.
    known = pd.concat([campaign, _warm_spell(next_run(last), np.arange(_LEADS[-1] + 1), rng)])
    gaps = (known - sky).reindex(times).interpolate(limit_direction="both")
    hours_off = np.maximum((first - times) / _HOUR, (times - known.index[-1]) / _HOUR)
    sky += gaps.mul(np.exp(-np.maximum(hours_off, 0) / 48), axis=0)

    table = _at_airport(sky, times, 1, rng).round(1).rename(columns=_HEADINGS)
    # Holes end before the campaign, which may be too short to spare any hours.
    if before := int((times < first).sum()):
        for hours in (4 * 24, *rng.integers(1, 6, years)):
            end = rng.integers(min(hours, before), before + 1)
            table.iloc[max(end - hours, 0) : end] = np.nan
    stamps = np.datetime_as_string(times.tz_localize(None).to_numpy(), unit="s", timezone="UTC")
    with atomic_path(path) as scratch:
        table.set_axis(stamps).dropna().to_csv(scratch, index_label="time")


def write_city_forecast(
    path: str | os.PathLike[str], start: pd.Timestamp, random_state: Any = 0
) -> None:
    """Write a run from `start` (UTC if it has no zone). It is summer weather at any date."""
    rng = as_generator(random_state)
    run = pd.to_datetime(start, utc=True).floor("h")
    # The sun stands as in July, to suit the warmth.
    sun = run.replace(month=7, day=20) + pd.to_timedelta(_LEADS, "h")
    members = [_at_airport(_warm_spell(run, _LEADS, rng), sun, 3, rng) for _ in range(_MEMBERS)]
    since = f"hours since {run:%Y-%m-%d %H:%M:%S}"
    # Through xarray, which loads Dask to write, this would take half a second longer.
    with atomic_path(path) as scratch, netCDF4.Dataset(scratch, "w") as file:

        def add(name: str, dims: tuple[str, ...], values: Any, **attrs: str) -> None:
            variable = file.createVariable(name, np.asarray(values).dtype, dims)
            variable.setncatts(attrs)
            variable[...] = values

        file.setncatts({"source": "synthetic", "Conventions": "CF-1.8"})
        file.createDimension("time", len(_LEADS))
        file.createDimension(MEMBER, _MEMBERS)
        add("time", ("time",), _LEADS, units=since, standard_name="time")
        add(MEMBER, (MEMBER,), np.arange(_MEMBERS), standard_name="realization")
        add(RUN, (), 0, units=since, standard_name="forecast_reference_time")
        add("lon", (), _LON, units="degrees_east")
        add("lat", (), _LAT, units="degrees_north")
        for name in _HEADINGS:
            values = np.column_stack([member[name] for member in members])
            units = WEATHER_UNITS[name]
            add(name, ("time", MEMBER), values, units=units, coordinates=f"{RUN} lon lat")


def next_run(time: pd.Timestamp) -> pd.Timestamp:
    return time.floor("6h") + 6 * _HOUR


def _warm_spell(run: pd.Timestamp, leads: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """One way in which the spell may come. The ways part as the lead grows."""
    spell = 1 / (1 + np.exp(-(leads - 30) / 8))
    doubt = 0.15 + leads / leads[-1]
    warmer, calmer, moister = (doubt * _wander(rng, leads[-1] + 1, 60)[leads] for _ in range(3))
    air_mass = _SPELL_C - 4 * (1 - spell) + 1.3 * warmer
    calm = 0.6 + 0.3 * spell + 0.12 * calmer
    return _sky(run + pd.to_timedelta(leads, "h"), air_mass, calm, moister)


def _sky(
    times: pd.DatetimeIndex, air_mass: np.ndarray, calm: np.ndarray, moister: np.ndarray
) -> pd.DataFrame:
    columns = {"air_mass": air_mass, "calm": calm, "dew_point": usual_dew_point(air_mass) + moister}
    return pd.DataFrame(columns, times)


def _at_airport(
    sky: pd.DataFrame, sun: pd.DatetimeIndex, step_hours: int, rng: np.random.Generator
) -> pd.DataFrame:
    """What is measured on open ground, with the sun as it stands at the times `sun`."""
    calm = sky["calm"].clip(*CALM_RANGE)
    swing, night = daily_cycle(solar_hour(sun), calm.to_numpy())
    noise = rng.standard_normal((3, len(sky)))
    air = sky["air_mass"] + swing - 0.2 - calm * (0.3 + night) + 0.15 * noise[0]
    # A mean over the step that ends at the stamp.
    height = np.mean([_sun_height(sun - (back + 0.5) * _HOUR) for back in range(step_hours)], 0)
    columns = {
        "temperature": air,
        "humidity": relative_humidity(air.to_numpy(), sky["dew_point"].to_numpy()),
        "wind_speed": (7.5 - 6 * calm) * (1.15 - 0.4 * night) * np.exp(0.15 * noise[1]),
        "radiation": 1000 * height * (0.15 + 0.8 * calm + 0.05 * noise[2]).clip(0.1, 1),
    }
    return pd.DataFrame(columns)


def _sun_height(times: pd.DatetimeIndex) -> np.ndarray:
    """The sine of the sun's elevation, and 0 at night."""
    tilt = np.radians(23.44) * np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 172) / 365.25)
    turn, lat = 2 * np.pi * (solar_hour(times) - 12) / 24, np.radians(_LAT)
    return np.maximum(np.sin(lat) * np.sin(tilt) + np.cos(lat) * np.cos(tilt) * np.cos(turn), 0)


def _wander(rng: np.random.Generator, count: int, hours: int) -> np.ndarray:
    """A smooth hourly series of about unit variance, which forgets in `hours`."""
    memory, shocks = np.exp(-1 / hours), rng.standard_normal(3 * hours + count)
    return gaussian_filter1d(lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks), 1)[-count:]


def usual_air_mass(times: pd.DatetimeIndex) -> np.ndarray:
    return 6.5 + 14.5 * season(times)


def usual_dew_point(air_mass: np.ndarray) -> np.ndarray:
    return air_mass - 7.5


def daily_cycle(hour: np.ndarray, calm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The air's departure from the day's mean in °C, and how far it is night, from 0 to 1."""
    cycle = np.cos(2 * np.pi * (hour - 15) / 24) + 0.15 * np.cos(4 * np.pi * (hour - 13) / 24)
    return (2.5 + 3 * calm) * cycle, 1 / (1 + np.exp(-3 * np.cos(2 * np.pi * (hour - 1) / 24)))


def solar_hour(times: pd.DatetimeIndex) -> np.ndarray:
    return (times.hour + times.minute / 60).to_numpy() + _SOLAR_HOURS


def relative_humidity(air: np.ndarray, dew_point: np.ndarray) -> np.ndarray:
    return np.minimum(100 * _vapour_pressure(dew_point) / _vapour_pressure(air), 100)


def _vapour_pressure(celsius: np.ndarray) -> np.ndarray:
    """At saturation, in hPa, by the Magnus formula."""
    return 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))
