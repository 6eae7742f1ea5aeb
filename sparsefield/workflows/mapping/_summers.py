"""Carry the campaign to the weather's other summers: the usual one, each one, and the worst."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import counted, listed, muted
from ...domain import Domain
from ...heat import Tally, count_of, mean_of, summarize_areas, tally_weather
from ...report import Layer, Summers, dates_in_words
from ._areas import Polygons, with_whole_map
from ._calendar import COMPLETE, SPELL_DAYS, Calendar, Span, dates_of, length_of
from ._journal import Journal
from ._layers import Heat, first_mean, hours_of

_FEWEST_YEARS = 3  # of which one can be the middle
_ENOUGH_YEARS = 10  # with fewer, one hot summer moves the mean by a tenth of its excess or more
_LONGEST_CAMPAIGN = 366  # days; a longer one shares dates with the years that it is set against


@dataclass(frozen=True)
class SummerMaker:
    """Makes the campaign's layers again from the weather, and notes what the record lacks."""

    calendar: Calendar
    grid: Domain
    heat: Heat
    polygons: Polygons | None
    people: np.ndarray | None
    journal: Journal

    def make(self, own: dict[str, Layer]) -> tuple[Summers, list[Layer]]:
        calendar, mean = self.calendar, first_mean(own)
        found = Summers(calendar.model, calendar.months, calendar.campaign, self._same_dates())
        if "n_days" not in mean.maps.attrs:
            return self._without_summers(found, "The readings do not tell whole days or nights.")
        measures = [*(layer for layer in own.values() if layer.kind == "count"), mean]
        with muted():
            spans = calendar.complete(calendar.summers)
        if coarse := [year for year in calendar.coarse if spans.pop(year, None)]:
            self.journal.note(
                "Summers whose values are over three hours apart would have too warm nights and "
                f"too cool days, and were left out: {listed(coarse, 8)}."
            )
        if len(spans) >= _FEWEST_YEARS:
            tallies = self._tallies(measures, list(spans.values()))
            each = [
                self._total(x, days, "summer") for x, days in zip(measures, tallies, strict=True)
            ]
            # The totals are stricter about holes than the mean by which these were chosen.
            n_days = pd.concat([one.n_days.to_series().set_axis(one.year.values) for one in each])
            fewest = n_days.groupby(level=0).min()
            spans = {y: s for y, s in spans.items() if fewest.get(y, 0) >= COMPLETE * length_of(s)}
        if len(spans) < _FEWEST_YEARS:
            return self._without_summers(
                found,
                f"The weather runs from {dates_in_words(*calendar.local.sort_values()[[0, -1]])}, "
                f"and has {counted(len(spans), 'whole summer')} ({calendar.months}). It takes "
                f"{_FEWEST_YEARS} or more.",
            )
        layers = [
            self._usual(*pair, list(spans.values())) for pair in zip(measures, tallies, strict=True)
        ]
        attrs = layers[0].maps.attrs
        found = replace(
            found,
            years=self._by_area(measures, each, list(spans)),
            n_days=attrs["n_days"],
            n_unseen=attrs["n_unseen"],
            worst=calendar.worst_spell(),
        )
        self._note(spans, found)
        if found.worst is not None:
            layers.append(self._worst(mean, found.worst))
        return found, layers

    def _without_summers(self, found: Summers, why: str) -> tuple[Summers, list[Layer]]:
        self.journal.skip("A usual summer, each year and the worst week", why[0].lower() + why[1:])
        return replace(found, lacking=why), []

    def _tallies(self, layers: list[Layer], spans: list[Span]) -> list[Tally]:
        """The sites' days or nights on other dates, as each of the campaign's layers has them."""
        model, weather = self.calendar.model, self.calendar.around(spans)
        statistics: list = [(x.maps.attrs.get("of", "mean"), hours_of(x)) for x in layers]
        with muted("clock"):  # which is noted once, elsewhere
            tallies = tally_weather(model, weather, statistics, self.heat.timezone, self.grid)
        return [tally.on(dates_of(spans)) for tally in tallies]

    def _total(self, layer: Layer, days: Tally, by: str | None = None) -> xr.Dataset:
        """What one of the campaign's layers is over those days."""
        model, attrs = self.calendar.model, layer.maps.attrs
        with muted("incomplete"):  # which is noted once, elsewhere
            if layer.kind == "count":
                return count_of(model, days, attrs["above"], attrs["of"], self.grid, by)
            return mean_of(model, days, self.grid, by)

    def _usual(self, layer: Layer, days: Tally, spans: list[Span]) -> Layer:
        """One total over all summers, since errors that last are shared between them."""
        maps = self._total(layer, days.on(dates_of(spans)))
        if layer.kind == "count":
            maps = maps.copy(False, {name: v.values / len(spans) for name, v in maps.items()})
        what = layer.meaning.rpartition(", o")[0]  # without "out of" or "over" so many days
        meaning = (
            f"{what}, in a usual summer ({self.calendar.months}): the mean of {len(spans)} "
            "summers, estimated from the weather."
        )
        label = f"Usual {layer.label.lower()}"
        return Layer(f"usual_{layer.name}", label, meaning, layer.kind, layer.unit, maps, True)

    def _worst(self, mean: Layer, span: Span) -> Layer:
        maps = self._total(mean, self._tallies([mean], [span])[0])
        meaning = (
            f"The {mean.label.lower()} from {dates_in_words(*span)}, the warmest {SPELL_DAYS} "
            "summer days in a row on record, estimated from the weather."
        )
        if n_unseen := maps.attrs["n_unseen"]:
            self.journal.note(
                f"In the worst week, {n_unseen} of the days were unlike the campaign."
            )
        return Layer("worst_week", "Worst week", meaning, mean.kind, mean.unit, maps, True)

    def _by_area(
        self, measures: list[Layer], each: list[xr.Dataset], years: list[int]
    ) -> pd.DataFrame:
        areas, columns = with_whole_map(self.polygons, self.grid), dict[str, Any]()
        for layer, maps in zip(measures, each, strict=True):
            maps = maps.isel(time=np.isin(maps.year, years))
            with muted():
                table = summarize_areas(maps, areas, self.people, name="name")
            columns |= {"name": table.name, "year": table.year}
            columns |= {
                layer.name: table[table.attrs["value"]],
                f"{layer.name}_low": table.low,
                f"{layer.name}_high": table.high,
            }
            for name in ("n_days", "n_unseen"):
                columns[f"{layer.name}_{name}"] = np.repeat(maps[name].values, len(areas.table))
        table = pd.DataFrame(columns)
        return table.set_axis(pd.Index(table.index % len(areas.table), name="area"))

    def _same_dates(self) -> pd.Series | None:
        calendar, what = self.calendar, "Setting the campaign against other years"
        if length_of(calendar.campaign) > _LONGEST_CAMPAIGN:
            self.journal.skip(what, "it is longer than a year.")
            return None
        with muted():
            spans = calendar.complete(calendar.same_dates)
        if len(spans) < _FEWEST_YEARS or calendar.campaign[0].year not in spans:
            self.journal.skip(
                what, f"that needs the weather of its dates in {_FEWEST_YEARS} years, with its own."
            )
            return None
        return pd.Series({year: calendar.level[a:b].mean() for year, (a, b) in spans.items()})

    def _note(self, spans: dict[int, Span], found: Summers) -> None:
        calendar, note = self.calendar, self.journal.note
        note(
            f"A summer is {calendar.months}{', named by its December' * calendar.is_south}. The "
            "city is taken to be as it is today in all of them, and the weather's record to be "
            "free of breaks, such as a station that was moved."
        )
        if left := sorted(calendar.summers.keys() - {*spans, *calendar.coarse}):
            note(f"Summers that lack over a tenth of their days were left out: {listed(left, 8)}.")
        if n_lacking := sum(map(length_of, spans.values())) - found.n_days:
            note(
                f"The summers that were counted lack {counted(n_lacking, 'day')} in all, for holes "
                "in the weather. The counts are not scaled up, and years.csv gives each one's days."
            )
        if len(spans) < _ENOUGH_YEARS:
            note(f"{len(spans)} summers give only a rough idea of the usual one, and of the worst.")
        first, last = calendar.campaign
        if not any(a <= last and first <= b for a, b in calendar.summers.values()):
            note(
                "The campaign had no day of summer, so all that is said of summers is carried over "
                "from another season, and the test does not speak for it."
            )
