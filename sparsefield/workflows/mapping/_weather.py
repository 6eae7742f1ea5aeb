"""Read a run's weather, learn the campaign's ties to it, and test them on days held out."""

import copy
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from ..._utils import LEVEL, REACH, muted, option, options_spelled, warn
from ..._utils.time import (
    is_daily,
    parse_zone,
    timeline_of,
    usual_step,
    with_zone,
    zone_name,
    zone_of,
)
from ...domain import Domain, Features
from ...io import read_weather
from ...reconstructors import BaseReconstructor
from ...report import Validation
from ...weather import Downscaler
from .._kit import Kit
from ._areas import Polygons
from ._journal import Journal
from ._layers import Heat

_HELD_OUT = 0.25  # of the campaign's days; the rest must still teach the model
_FEWEST_HELD_OUT = 2  # days; one tells of its own weather alone
_OWN, _OFFSET, _AS_IT_IS = "This model", "Weather plus an offset", "Weather as it is"
_OWN_OPTIONS = {"timezone": "stamps", "variables": "value"} | {
    x: x for x in ("stamps", "units", "value")
}


def open_weather(source: Any, options: Mapping[str, Any] | None) -> xr.Dataset | None:
    stated = {name: value for name, value in (options or {}).items() if value is not None}
    if source is None:
        if stated:
            raise ValueError(f"The weather's options need a {option('weather')} to apply to.")
        return None
    with _naming_own_options():
        try:
            return read_weather(source, **stated)
        except ValueError as error:
            raise ValueError(f"The weather cannot be read. {error}") from error


def _naming_own_options() -> AbstractContextManager[None]:
    """On the command line, `--units` and its like are the loggers', and so the wrong cure."""
    outer = copy_context()

    def spell(name: str) -> str:
        plain = outer.run(option, name)
        is_own = plain != name and name in _OWN_OPTIONS
        return outer.run(option, f"weather_{_OWN_OPTIONS[name]}") if is_own else plain

    return options_spelled(spell)


def require_overlap(weather: xr.Dataset, readings: xr.DataArray) -> None:
    """By the dates alone. Whether they are enough to learn from shows in the fit."""
    own = timeline_of(readings)
    if own is None or not isinstance(own.stamps, pd.DatetimeIndex) or len(readings) < 2:
        raise ValueError(f"{option('weather')} needs readings of several days, with their dates.")
    stamps = pd.DatetimeIndex(weather.indexes["time"])
    if not stamps.normalize().isin(own.stamps.normalize()).any():
        spans = [f"{t.min():%Y-%m-%d} to {t.max():%Y-%m-%d}" for t in (stamps, own.stamps)]
        raise ValueError(
            f"The weather ({spans[0]}) has none of the readings' days ({spans[1]}). Give a record "
            "that takes in the campaign, since the streets' ties to the weather are learned there."
        )


def on_clock_of_place(weather: xr.Dataset, timezone: Any) -> xr.Dataset:
    """Daily readings have no zone, so the weather's hours would be cut into the days of UTC."""
    if not timezone or not zone_of(weather) or is_daily(usual_step(timeline_of(weather))):
        return weather
    return with_zone(weather, zone_name(parse_zone(timezone)))


def fit_weather(
    model: BaseReconstructor, weather: xr.Dataset, readings: xr.DataArray
) -> Downscaler:
    """With a model that is fitted on these readings to carry the sites to the streets."""
    with _naming_own_options() if zone_of(weather) is None else nullcontext():
        fitted = Downscaler(FrozenEstimator(model)).fit(weather, readings)
    if fitted.campaign.has_hours and zone_of(weather) == "UTC" and zone_of(readings) is None:
        warn(
            "The weather is in UTC and the readings state no zone, so they are paired as if both "
            f"were UTC. If the loggers kept local time, set {option('timezone')}."
        )
    return fitted


def validate_on_last_days(
    model: Downscaler, weather: xr.Dataset, readings: xr.DataArray, journal: Journal
) -> Validation | None:
    """Fit again without the last days, and score them beside two plain uses of the weather."""
    campaign, what = model.campaign, "Testing the model of the weather"
    times, timeline = pd.DatetimeIndex(campaign.times), timeline_of(readings)
    days = times.normalize().unique()
    if (count := int(_HELD_OUT * len(days))) < _FEWEST_HELD_OUT:
        least = round(_FEWEST_HELD_OUT / _HELD_OUT)
        journal.skip(what, f"that needs {least} days with both readings and weather.")
        return None
    is_late = times >= days[-count]
    with muted():
        clock = model.project(weather).describer.clock
        assert clock is not None and timeline is not None
        try:
            trial = clone(model).fit(weather, readings[clock.of_readings(timeline) < days[-count]])
        except ValueError:  # all else was fitted once already
            journal.skip(what, "without its last days, the campaign is too short to learn from.")
            return None
        outlook = trial.project(weather).outlook(times[is_late])
    departures = pd.DataFrame(campaign.readings - campaign.temperature)
    usual = departures[~is_late].groupby(times.hour[~is_late]).mean().reindex(times.hour)
    plain = {_OFFSET: departures.to_numpy() - usual.to_numpy(), _AS_IT_IS: departures.to_numpy()}
    # The plain methods' ranges are those that held nine in ten of the earlier readings.
    found = {_OWN: (campaign.readings[is_late] - outlook.mean, REACH * outlook.std)} | {
        name: (errors[is_late], np.nanquantile(np.abs(errors[~is_late]), LEVEL))
        for name, errors in plain.items()
    }
    if not (known := ~np.isnan(sum(errors for errors, _ in found.values()))).any():
        journal.skip(what, "no logger reported both in the last days and before them.")
        return None
    scores = [
        (name, np.sqrt(np.mean(errors[known] ** 2)), (abs(errors) <= reach)[known].mean())
        for name, (errors, reach) in found.items()
    ]
    table = pd.DataFrame(scores, columns=["estimator", "rmse", "coverage_90"])
    return Validation(
        table.assign(n_readings=known.sum()),
        f"The model was fitted again without the last {count} of the {len(days):,} days that it "
        "learns from. The loggers' readings on those days were predicted from the weather alone.",
    )


def pack_kit(
    model: Downscaler,
    grid: Domain,
    title: str,
    heat: Heat,
    polygons: Polygons | None,
    people: np.ndarray | None,
    options: Mapping[str, Any] | None,
) -> Kit:
    model = copy.copy(model)
    model.target_ = grid
    areas = None
    if polygons is not None:
        areas = Features(pd.DataFrame({"name": polygons.names}), polygons.shapes, polygons.source)
    daily = None if model.campaign.has_hours else heat.daily or "mean"
    zone = zone_name(parse_zone(heat.timezone)) if heat.timezone else model.timezone_
    thresholds = float(heat.night_above), float(heat.day_above)
    units = (options or {}).get("units")
    units = units.get("temperature") if isinstance(units, Mapping) else units
    return Kit(model, title, *thresholds, daily, zone, areas, people, units)
