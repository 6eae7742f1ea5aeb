"""The maps that sum the record up: means, counts, the heat island, and the warmest spell."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone

from ..._utils import (
    REACH,
    convert_temperature,
    counted,
    difference_unit,
    display_unit,
    muted,
    option,
    spaced,
)
from ..._utils.time import DAY, HOUR, is_daily, timeline_of
from ...domain import Domain
from ...heat import (
    LONGEST_STEP,
    NoWholeDay,
    count_days,
    degree_hours,
    heat_island,
    map_stress,
    mean_temperature,
)
from ...quality import check_network, drop_flagged
from ...reconstructors import BaseReconstructor, EmpiricalGaussian, PretunedGaussian
from ...report import Layer, moment
from .._kit import LONG_NIGHT
from ._journal import FAULTS, Journal
from ._reading import FEWEST_LOGGERS, Source, reporting, step_of

Hours = tuple[int, int]
_NIGHT, _DAY, _WHOLE_DAY = (22, 6), (10, 18), (0, 24)
_TELLING_NIGHTS = 1.5  # between the coolest and the warmest places; fewer draw no pattern
# The name and label of the mean of daily values, by what they are.
_DAILY_MEANS = {
    "min": ("mean_night", "Mean night", "The mean of the daily minima"),
    "max": ("mean_day", "Mean day", "The mean of the daily maxima"),
}
_MOST_FRAMES, _FEWEST_FRAMES, _DAILY_FRAMES = 48, 6, 7
_MOST_VALUES = 5_000_000
_FELT_FROM = 26.7  # °C, below which the heat index tells nothing that the temperature does not
_HUMID_SNAPSHOTS, _WARMEST_SNAPSHOTS = 300, 48


@dataclass(frozen=True)
class Heat:
    """What to count."""

    night_above: float
    day_above: float
    daily: str | None
    reference: Any
    timezone: str | None


@dataclass(frozen=True)
class LayerMaker:
    """Makes those layers that the readings allow, and notes why it makes no others."""

    model: BaseReconstructor
    readings: xr.DataArray
    grid: Domain
    heat: Heat
    journal: Journal

    def layers(self) -> dict[str, Layer]:
        step, found = step_of(self.readings), list[Layer]()
        if step is None:
            self.journal.skip("Days and nights", "they need a record of more than one moment.")
        elif step <= LONGEST_STEP:
            found += self._of_hours()
        elif abs(step - DAY) <= HOUR:
            found += self._of_daily()
        else:
            self.journal.skip(
                "Days and nights", "they need readings that are daily, or at most six hours apart."
            )
        if not any(layer.kind == "temperature" for layer in found):
            found.append(self._mean_of_all())
        order = ("temperature", "count", "difference", "load")
        return {x.name: x for x in sorted(found, key=lambda layer: order.index(layer.kind))}

    @property
    def _unit(self) -> str:
        return display_unit(self.model.units_)

    def _of_hours(self) -> Iterator[Layer]:
        if self.heat.daily:
            self.journal.note(f"The readings are not daily, so {option('daily')} was not used.")
        with self._if_whole("Tropical nights", LONG_NIGHT):
            yield self._tropical_nights(f" from {_between(LONG_NIGHT)}")
        with self._if_whole("Hot days", _WHOLE_DAY):
            yield (hot := self._hot_days())
            if hot.is_blank:
                self.journal.skip("Heat load", "there was next to no hot day.")
            else:
                yield self._degree_hours()
        meaning = "The mean air temperature from "
        with self._if_whole("Mean night", _NIGHT):
            yield self._mean("mean_night", "Mean night", meaning + _between(_NIGHT), _NIGHT)
            yield self._island()
        with self._if_whole("Mean day", _DAY):
            yield self._mean("mean_day", "Mean day", meaning + _between(_DAY), _DAY)

    def _of_daily(self) -> Iterator[Layer]:
        self.journal.skip("Hour-by-hour maps and degree-hours", "the readings are daily.")
        kind = self.heat.daily
        usual = "mean", "Mean", "The mean of the daily values"
        yield self._mean(*_DAILY_MEANS.get(kind or "", usual), _WHOLE_DAY)
        if kind == "min":
            yield from (self._tropical_nights(""), self._island())
        elif kind == "max":
            yield self._hot_days()
        else:
            if kind is None:
                self.journal.note(
                    "The readings are daily, and may be minima, maxima or means. Set "
                    f"{option('daily')} to min or max to count tropical nights or hot days."
                )
            yield self._count("warm_days", "Warm days", self.heat.night_above, "mean", "a value")
            yield self._count("hot_days", "Hot days", self.heat.day_above, "mean", "a value")

    @contextmanager
    def _if_whole(self, purpose: str, hours: Hours) -> Iterator[None]:
        try:
            yield
        except NoWholeDay:
            span = "a day" if hours == _WHOLE_DAY else f"the hours from {_between(hours)}"
            self.journal.skip(purpose, f"no logger recorded {span} whole.")

    def _map(self, step: Callable[..., xr.Dataset], *arguments: Any, **options: Any) -> xr.Dataset:
        """One of the library's totals, on the grid."""
        with muted("clock"):  # any doubt of it was noted as the files were read
            options |= {"target": self.grid, "timezone": self.heat.timezone}
            return step(self.model, self.readings, *arguments, **options)

    def _note_incomplete(self, label: str, maps: xr.Dataset) -> None:
        if left := maps.attrs["n_incomplete"]:
            self.journal.note(
                f"{label}: {maps.attrs['n_days']} counted, and {left} left out because no logger "
                f"recorded {'it' if left == 1 else 'them'} whole."
            )

    def _tropical_nights(self, hours: str) -> Layer:
        above = self.heat.night_above
        layer = self._count("tropical_nights", "Tropical nights", above, "min", "")
        meaning = f"Nights that stayed above {above:g} {self._unit}{hours}"
        return replace(layer, unit="nights", meaning=_out_of(meaning, layer.maps))

    def _hot_days(self) -> Layer:
        return self._count("hot_days", "Hot days", self.heat.day_above, "max", "a high")

    def _count(self, name: str, label: str, above: float, of: str, value: str) -> Layer:
        self._note_incomplete(label, maps := self._map(count_days, above, of, night=LONG_NIGHT))
        meaning = _out_of(f"Days with {value} above {above:g} {self._unit}", maps)
        return Layer(name, label, meaning, "count", "days", maps)

    def _degree_hours(self) -> Layer:
        above = self.heat.day_above
        meaning = (
            f"How long and how far the air was above {above:g} {self._unit}, in degree-hours: "
            f"three hours at {above + 2:g} {self._unit} count 6."
        )
        maps = self._map(degree_hours, above)
        return Layer("degree_hours", "Heat load", meaning, "load", f"{self._unit}·h", maps)

    def _island(self) -> Layer:
        maps = self._map(heat_island, self.heat.reference, night=_NIGHT)
        meaning = f"How much warmer the mean night is than at {maps.attrs['reference']}."
        return Layer("heat_island", "Heat island", meaning, "difference", self._unit, maps)

    def _mean(self, name: str, label: str, meaning: str, hours: Hours) -> Layer:
        self._note_incomplete(label, maps := self._map(mean_temperature, hours))
        count = counted(maps.attrs["n_days"], "night" if name == "mean_night" else "day")
        return self._as_mean(name, label, f"{meaning}, over {count}.", maps)

    def _mean_of_all(self) -> Layer:
        maps = self._map(mean_temperature, None)
        if (count := maps.attrs["n_snapshots"]) == 1:
            return self._as_mean("temperature", "Temperature", "The air at that moment.", maps)
        return self._as_mean("mean", "Mean", f"The mean over all {count:,} times.", maps)

    def _as_mean(self, name: str, label: str, meaning: str, maps: xr.Dataset) -> Layer:
        maps = maps.rename(mean_temperature=name)
        for variable in maps.values():
            variable.attrs["long_name"] = f"{label.lower()}: {variable.attrs['long_name']}"
        return Layer(name, label, meaning, "temperature", self._unit, maps)


def uncertainty_of(layer: Layer, is_hatched: bool) -> Layer:
    """Half the width of a mean's interval."""
    half = (layer.maps["high"] - layer.maps["low"]) / 2
    half.attrs = layer.value.attrs | {
        "long_name": f"half the 90% interval of {layer.name}",
        "units": difference_unit(layer.value.attrs["units"]),
    }
    meaning = f"How far off the {layer.label.lower()} may be, either way, nine times in ten."
    meaning += " Hatched places are unlike any logger's, and may be further off." * is_hatched
    maps = half.to_dataset(name="uncertainty").assign_attrs(layer.maps.attrs)
    return Layer("uncertainty", "Uncertainty", meaning, "uncertainty", layer.unit, maps)


def choose_lead(layers: dict[str, Layer]) -> Layer:
    """Tropical nights if they tell places apart, and else the first mean."""
    nights = layers.get("tropical_nights")
    if nights is not None and np.ptp(nights.value.quantile([0.05, 0.95]).values) >= _TELLING_NIGHTS:
        return nights
    return first_mean(layers)


def first_mean(layers: dict[str, Layer]) -> Layer:
    return next(layer for layer in layers.values() if layer.kind == "temperature")


def hours_of(layer: Layer) -> Hours:
    """Those of each day that a mean or a count is made from."""
    parts = {"mean_night": _NIGHT, "mean_day": _DAY, "tropical_nights": LONG_NIGHT}
    return parts.get(layer.name, _WHOLE_DAY)


def _between(hours: Hours) -> str:
    return f"{hours[0]:02}:00 to {hours[1]:02}:00"


def _out_of(meaning: str, counts: xr.Dataset) -> str:
    return f"{meaning}, out of {counts.attrs['n_days']}."


def map_spell(model: BaseReconstructor, readings: xr.DataArray, grid: Domain) -> xr.Dataset:
    """Maps of the warmest two days, or of the warmest week of daily readings."""
    step, level = step_of(readings), _usual_level(readings)
    frames = int(np.clip(_MOST_VALUES // grid.n_nodes, _FEWEST_FRAMES, _MOST_FRAMES))
    if step is None or is_daily(step):
        frames = length = min(frames, _DAILY_FRAMES)
    else:
        length = max(1, min(48, max(frames, 24)) * HOUR // step)
    length = min(length, len(level))
    # Where no logger reports counts as the coolest, so that the spell has readings.
    warmth = np.convolve(level.fillna(level.min()), np.ones(length), "valid")
    rows = np.arange(length)[:: -(-length // frames)] + int(warmth.argmax())
    return model.reconstruct(readings[rows[level.notna().to_numpy()[rows]]], target=grid)


def map_felt_heat(
    model: BaseReconstructor, readings: xr.DataArray, source: Source, grid: Domain, journal: Journal
) -> Layer | None:
    """The heat index at the warmest moment, if it was warm and the loggers have humidity."""
    warmest = convert_temperature(_usual_level(readings).max(), model.units_, "degC")
    if is_daily(step_of(readings)):
        return None
    if warmest < _FELT_FROM:
        journal.skip("Felt heat", "it was never warm enough for humidity to matter.")
        return None
    if (humidity := source.humidity(readings, journal)) is None:
        return None
    if humidity.count():
        with muted():
            flags = check_network(humidity)
        if len(flags):
            humidity = drop_flagged(humidity, flags)
            journal.note(f"{len(flags):,} values of humidity were dropped as faulty.", FAULTS)
    enough = humidity.count("station").values >= FEWEST_LOGGERS
    if not enough.any():
        journal.skip("Felt heat", f"fewer than {FEWEST_LOGGERS} loggers have sound humidity.")
        return None
    readings, humidity = readings[enough], reporting(humidity[enough])
    level = _usual_level(readings).to_numpy()
    peak = int(np.nanargmax(level))
    # A sample teaches the model, and the warmest snapshots show how the two errors go together.
    rows = np.union1d(spaced(len(readings), _HUMID_SNAPSHOTS, jitter=True), [peak])
    method = model.gaussian or model
    if type(method) is EmpiricalGaussian:  # the nodes only fill in the loggers that are down
        method = PretunedGaussian.like(method)
    with muted():
        humid_model = clone(method).fit(humidity[rows])
    rows = np.argsort(-level, kind="stable")[:_WARMEST_SNAPSHOTS]  # the peak comes first
    both = model.match_readings(readings[rows]), humid_model.match_readings(humidity[rows])
    felt = map_stress(model, humid_model, *both, "heat_index", grid, only=np.array([0]))
    return _as_layer(felt.isel(time=0), readings[[peak]])


def _as_layer(felt: xr.Dataset, snapshot: xr.DataArray) -> Layer:
    felt = felt.drop_vars("time", errors="ignore")
    mean, reach = felt["mean"], REACH * felt["std"].values
    ends = {"low": mean.copy(data=mean.values - reach), "high": mean.copy(data=mean.values + reach)}
    maps = xr.Dataset({"heat_index": mean, **ends}, attrs=felt.attrs)
    maps.encoding = felt.encoding
    timeline = timeline_of(snapshot)
    when = "" if timeline is None else f" ({moment(timeline.local[0], None)})"
    meaning = (
        f"How hot the warmest moment{when} felt in the shade: the heat index of its temperature "
        "and humidity."
    )
    unit = display_unit(snapshot.attrs["units"])
    return Layer("heat_index", "Felt heat", meaning, "temperature", unit, maps)


def _usual_level(readings: xr.DataArray) -> pd.Series:
    return pd.DataFrame(readings.values).median(axis=1)
