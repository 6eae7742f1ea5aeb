"""A forecast in plain words, for the page, the summary and the terminal alike."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..._utils import counted, listed
from ..._utils.time import DAY, HOUR
from ..mapping._words import roughly, tenths
from ._result import CityForecast, Slot, SlotForecast

_LIKELY, POSSIBLE = 0.5, 0.1  # chances from which an area is named
_MOST_NAMED = 4
VALUES = {"min": "low", "max": "high", "mean": "daily value"}


@dataclass(frozen=True)
class Bulletin:
    """What is to be known before all else, then the answer, then its limits."""

    alerts: list[str]
    headline: str
    parts: list[tuple[str, str]]
    limits: list[str]

    @classmethod
    def of(cls, result: CityForecast) -> "Bulletin":
        lead, *others = leading(result)
        if (first := result.found.get(lead)) is None:
            headline, parts = f"{result.name_of(lead)}: the forecast does not cover it.", []
        else:
            headline = f"{result.name_of(lead)}: {_verdict(first)}{_marked(result, first)}."
            parts = [("Where", _where(first)), ("How many", _how_many(first))]
        for slot in others:
            parts.append((result.name_of(slot), _in_short(result, slot)))
        for slot in (lead, *others):
            alike = [one for one in result.found.values() if one.slot.kind == slot.kind]
            worst = max(alike, key=lambda one: one.table.temperature.iloc[-1], default=None)
            if worst and worst.slot != slot and worst.table.chance.max() >= POSSIBLE:
                topic = f"{result.name_of(worst.slot)} is the warmest" + " day" * (
                    slot.kind == "day"
                )
                parts.append((topic, _in_short(result, worst.slot)))
        return cls(_alerts(result), headline, parts, _limits(result))

    def __str__(self) -> str:
        parts = (f"{topic}: {words}" for topic, words in self.parts)
        return "\n".join([*self.alerts, self.headline, *parts, *self.limits])


def leading(result: CityForecast) -> list[Slot]:
    return [slot for kind in ("night", "day") if (slot := result.next_of(kind))]


def percent(chance: float) -> str:
    """Never a certainty, which no such model can give."""
    return "<1%" if chance < 0.01 else ">99%" if chance > 0.99 else f"{chance:.0%}"


def stamp(time: pd.Timestamp) -> str:
    return f"{time.day} {time:%b %Y, %H:%M}"


def span(row: Any) -> str:
    return f"{tenths(row.low)} to {tenths(row.high)}"


def concerned(row: Any, ground: str = "area") -> tuple[str, str]:
    """The people beyond the threshold, or else the share of the area, and its range."""
    ends = ("", "_low", "_high")
    if hasattr(row, "people_above"):
        middle, low, high = (roughly(getattr(row, f"people_above{end}")) for end in ends)
        return f"{middle} {'person' if middle == '1' else 'people'}", f"{low} to {high}"
    middle, low, high = (percent(getattr(row, f"share_above{end}")) for end in ends)
    return f"{middle} of the {ground}", f"{low} to {high}"


def is_concerned(row: Any) -> bool:
    """Whether even the high end of that range is printed as more than nothing."""
    return round(getattr(row, "people_above_high", 100 * row.share_above_high)) > 0


def marks(result: CityForecast, one: SlotForecast) -> list[str]:
    hours = one.part and "from {:%H:%M} to {:%H:%M} only".format(*one.part)
    part = [hours.replace("to 00:00", "to 24:00")] if hours else []
    under_way = ["under way"] * result.is_under_way(one.slot)
    return under_way + part + ["unlike the campaign"] * one.is_unseen


def event(one: SlotForecast) -> str:
    verb = {"min": "staying above", "max": "passing", "mean": "a daily value above"}[one.slot.of]
    return f"{verb} {one.above:g}\xa0{one.unit}".replace("-", "−").strip()


def _marked(result: CityForecast, one: SlotForecast) -> str:
    return f" ({'; '.join(found)})" if (found := marks(result, one)) else ""


def _verdict(one: SlotForecast) -> str:
    chances, what = one.table.chance.iloc[:-1].dropna(), event(one)
    if chances.empty:
        return f"the chance of {what} is {percent(one.table.chance.iloc[-1])} for the map's mean"
    for word, least in (("likely", _LIKELY), ("possible", POSSIBLE)):
        if count := int((chances >= least).sum()):
            return f"{what} is {word} in {count} of {counted(len(chances), 'area')}"
    return f"{what} is unlikely in every area"


def _where(one: SlotForecast) -> str:
    areas, value = one.table.iloc[:-1].dropna(subset="chance"), VALUES[one.slot.of]
    whole = one.table.iloc[-1]
    level = f"{tenths(whole.temperature)}\xa0{one.unit} ({span(whole)})"
    words = f"Over the whole map the {value} averages {level}."
    if areas.empty:
        return f"{words} The highest chance of any spot is {percent(one.maps.chance.max().item())}."
    areas = areas.sort_values(["chance", "temperature"], ascending=False)
    named = areas[areas.chance >= (_LIKELY if areas.chance.max() >= _LIKELY else POSSIBLE)]
    if named.empty:
        top = areas.loc[areas.temperature.idxmax()]
        return f"The warmest is {top['name']}, with a chance of {percent(top.chance)}. {words}"
    names = [f"{row.name} ({percent(row.chance)})" for row in named.itertuples()]
    return f"{listed(names, _MOST_NAMED)}. {words}"


def _how_many(one: SlotForecast) -> str:
    whole = one.table.iloc[-1]
    middle, ends = concerned(whole, "whole map")
    if not is_concerned(whole):
        return f"Next to {'nobody' if 'population' in whole else 'no spot'} is concerned."
    if "population" not in whole:
        return f"That is {middle} ({ends})."
    return f"About {middle} ({ends}), of {roughly(whole.population)} on the map."


def _in_short(result: CityForecast, slot: Slot) -> str:
    if (one := result.found.get(slot)) is None:
        return "The forecast does not cover it."
    words = f"{_verdict(one)}{_marked(result, one)}. {_how_many(one)}"
    return words[0].upper() + words[1:]


def _alerts(result: CityForecast) -> list[str]:
    alerts = []
    if result.is_replay:
        alerts.append(
            f"STALE: {result.source} ends on {stamp(result.last)}, and tells no coming night or "
            "day. This is a replay of its last days, and no warning for now."
        )
    elif result.is_stale:
        age = result.now - result.issued
        old = counted(age // DAY, "day") if age > 3 * DAY else counted(round(age / HOUR), "hour")
        alerts.append(
            f"STALE: the forecast's {'run' if result.has_run else 'file'} is {old} old, from "
            f"{stamp(result.issued)}. Fetch a newer one before you act on this."
        )
    return (
        alerts + ["These data are synthetic, and say nothing of a real city."] * result.is_synthetic
    )


def _limits(result: CityForecast) -> list[str]:
    limits = [
        f"Ranges hold 90%. The forecast's own error is {result.own_error}."
        if result.own_error
        else "The forecast's own error is left out, since no members or earlier runs show it. "
        "Chances and 90% ranges hold only if the forecast comes true."
    ]
    if unseen := sum(one.is_unseen for one in result.found.values()):
        limits.append(
            f"The weather or season is unlike the campaign's on {unseen} of {len(result.found)} "
            "nights and days. Their figures are less sure."
        )
    if lacking := [result.name_of(slot) for slot in result.slots if slot not in result.found]:
        limits.append(f"The forecast has too few hours for these: {'; '.join(lacking)}.")
    return limits
