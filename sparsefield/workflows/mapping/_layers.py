"""The maps that sum the record up: means, counts, the heat island and the uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from sparsefield._utils.units import display_unit
from sparsefield.domain import Domain
from sparsefield.heat import count_days, degree_hours, heat_island
from sparsefield.heat._days import Days, Series
from sparsefield.heat._errors import coherence_of
from sparsefield.heat._results import as_dataset, difference_unit
from sparsefield.heat._totals import Value, add_up
from sparsefield.reconstructors import BaseReconstructor
from sparsefield.report.mapping._result import Layer
from sparsefield.report.mapping._words import DAILY, counted
from sparsefield.workflows.mapping._journal import Journal
from sparsefield.workflows.mapping._reading import HOUR, step_of

Hours = tuple[int, int]
_NIGHT, _DAY, _LONG_NIGHT = (22, 6), (10, 18), (20, 8)
# The name and label of the mean of daily values, by what they are.
_DAILY_MEANS = {
    "min": ("mean_night", "Mean night", "The mean of the daily minima"),
    "max": ("mean_day", "Mean day", "The mean of the daily maxima"),
}


@dataclass(frozen=True)
class Heat:
    """What to count."""

    night_above: float
    day_above: float
    daily: str | None
    reference: Any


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
        elif step <= 6 * HOUR:
            found += self._of_hours()
        elif DAILY <= step <= 25 * HOUR:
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
            self.journal.note("The readings are not daily, so the option daily was not used.")
        if self._days(_LONG_NIGHT, "Tropical nights"):
            yield self._tropical_nights(f" from {_between(_LONG_NIGHT)}")
        if self._days(None, "Hot days"):
            yield (hot := self._hot_days())
            if hot.is_blank:
                self.journal.skip("Heat load", "there was next to no hot day.")
            else:
                yield self._degree_hours()
        if nights := self._days(_NIGHT, "Mean night"):
            meaning = f"The mean air temperature from {_between(_NIGHT)}"
            yield self._mean("mean_night", "Mean night", meaning, nights)
            yield self._island()
        if days := self._days(_DAY, "Mean day"):
            meaning = f"The mean air temperature from {_between(_DAY)}"
            yield self._mean("mean_day", "Mean day", meaning, days)

    def _of_daily(self) -> Iterator[Layer]:
        if not (days := self._days(None, "Days")):
            return
        self.journal.skip("Hour-by-hour maps and degree-hours", "the readings are daily.")
        kind = self.heat.daily
        usual = "mean", "Mean", "The mean of the daily values"
        yield self._mean(*_DAILY_MEANS.get(kind or "", usual), days)
        if kind == "min":
            yield from (self._tropical_nights(""), self._island())
        elif kind == "max":
            yield self._hot_days()
        else:
            if kind is None:
                self.journal.note(
                    "The readings are daily, and may be minima, maxima or means. Set daily to "
                    "min or max to count tropical nights or hot days."
                )
            yield self._count("warm_days", "Warm days", self.heat.night_above, "mean", "a value")
            yield self._count("hot_days", "Hot days", self.heat.day_above, "mean", "a value")

    def _days(self, hours: Hours | None, purpose: str) -> Days | None:
        """The whole days, or those parts of days, if the record has any."""
        try:
            days = Days.of(self.model, self.readings, hours, None, None, False)
        except ValueError:  # at a step that suits, cutting fails only for want of a whole day
            span = "a day" if hours is None else f"the hours from {_between(hours)}"
            self.journal.skip(purpose, f"no logger recorded {span} whole.")
            return None
        if left := days.attrs["n_incomplete"]:
            self.journal.note(
                f"{purpose}: {days.attrs['n_days']} counted, and {left} left out because no "
                f"logger recorded {'it' if left == 1 else 'them'} whole."
            )
        return days

    def _tropical_nights(self, hours: str) -> Layer:
        above = self.heat.night_above
        layer = self._count("tropical_nights", "Tropical nights", above, "min", "")
        meaning = f"Nights that stayed above {above:g} {self._unit}{hours}"
        return replace(layer, unit="nights", meaning=_out_of(meaning, layer.maps))

    def _hot_days(self) -> Layer:
        return self._count("hot_days", "Hot days", self.heat.day_above, "max", "a high")

    def _count(self, name: str, label: str, above: float, of: str, value: str) -> Layer:
        maps = count_days(self.model, self.readings, above, of, self.grid, night=_LONG_NIGHT)
        meaning = _out_of(f"Days with {value} above {above:g} {self._unit}", maps)
        return Layer(name, label, meaning, "count", "days", maps)

    def _degree_hours(self) -> Layer:
        above = self.heat.day_above
        maps = degree_hours(self.model, self.readings, above, self.grid)
        meaning = (
            f"How long and how far the air was above {above:g} {self._unit}, in degree-hours: "
            f"three hours at {above + 2:g} {self._unit} count 6."
        )
        return Layer("degree_hours", "Heat load", meaning, "load", f"{self._unit}·h", maps)

    def _island(self) -> Layer:
        maps = heat_island(self.model, self.readings, self.heat.reference, self.grid, night=_NIGHT)
        meaning = f"How much warmer the mean night is than at {maps.attrs['reference']}."
        return Layer("heat_island", "Heat island", meaning, "difference", self._unit, maps)

    def _mean(self, name: str, label: str, meaning: str, days: Days) -> Layer:
        count = counted(days.attrs["n_days"], "night" if name == "mean_night" else "day")
        return self._average(name, label, f"{meaning}, over {count}.", days.statistic("mean"))

    def _mean_of_all(self) -> Layer:
        batch = self.model.match_readings(self.readings.dropna("time", how="all")).load()
        count, step = len(batch.values), step_of(self.readings)
        days = np.arange(count) * (1.0 if step is None else step.total_seconds() / 86400)
        series = Series(batch, days, np.ones(count))
        if count == 1:
            return self._average("temperature", "Temperature", "The air at that moment.", series)
        return self._average("mean", "Mean", f"The mean over all {count:,} times.", series)

    def _average(self, name: str, label: str, meaning: str, series: Series) -> Layer:
        series = replace(series, weights=series.weights / len(series.times))
        maps = as_dataset(
            name,
            add_up(self.model, series, Value(), self.grid),
            {"long_name": f"{label.lower()} air temperature", "units": self.model.units_},
            self.model,
            self.grid,
            coherence_of(self.model, series.readings, self.grid),
            {},
        )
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
    if nights is not None and np.ptp(nights.value.quantile([0.05, 0.95]).values) >= 1.5:
        return nights
    return first_mean(layers)


def first_mean(layers: dict[str, Layer]) -> Layer:
    return next(layer for layer in layers.values() if layer.kind == "temperature")


def _between(hours: Hours) -> str:
    return f"{hours[0]:02}:00 to {hours[1]:02}:00"


def _out_of(meaning: str, counts: xr.Dataset) -> str:
    return f"{meaning}, out of {counts.attrs['n_days']}."
