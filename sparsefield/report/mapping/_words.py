"""Numbers, times and places as the page writes them."""

from typing import Any

import pandas as pd

from ..._utils.time import Timeline, is_daily
from ...domain import wrap_lon
from ._result import Layer

_FAIR_COVERAGE = (0.85, 0.95)  # of 90% intervals; a few dozen loggers tell it no more exactly


def tenths(value: float) -> str:
    return f"{round(value, 1) + 0.0:,.1f}".replace("-", "−")


def gap(high: float, low: float) -> str:
    """The difference that a reader finds between the two as they are printed."""
    return tenths(round(high, 1) - round(low, 1))


def figure(value: float, digits: int = 3) -> str:
    """A number of any size, to a few figures but with its whole part in full."""
    text = f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value + 0.0:.{digits}g}"
    return text.replace("-", "−")


def sentence_on(layer: Layer, words: str) -> str:
    """A sentence that opens with the time of day of a mean, if that has one."""
    words = {"mean_night": "at night, ", "mean_day": "by day, "}.get(layer.name, "") + words
    return words[0].upper() + words[1:]


def roughly(count: float) -> str:
    """A number of people, to two figures."""
    return f"{float(f'{round(count):.2g}'):,.0f}"


def called(station: object, site_names: dict[str, str]) -> str:
    """A logger by the name of its site, where that is known, and by its code."""
    return f"{site_names[code]} ({code})" if (code := str(station)) in site_names else code


def site_of(station: object, site_names: dict[str, str]) -> str:
    """By the name alone, where a code would clutter the answer."""
    return site_names.get(str(station), str(station))


def distance(km: float) -> str:
    return f"{float(f'{1000 * km:.2g}'):g} m" if km < 0.995 else f"{float(f'{km:.2g}'):g} km"


def position(lon: float, lat: float) -> str:
    lon = wrap_lon(lon)
    return f"{abs(lat):.4f}°\xa0{'NS'[int(lat < 0)]}, {abs(lon):.4f}°\xa0{'EW'[int(lon < 0)]}"


def moment(stamp: Any, step: pd.Timedelta | None) -> str:
    """A local stamp, without the time of day if readings are daily."""
    date = f"{stamp:%a} {stamp.day} {stamp:%b}"
    return f"{date} {stamp.year}" if is_daily(step) else f"{date}, {stamp:%H:%M}"


def period(timeline: Timeline) -> str:
    first, last = timeline.local[[0, -1]]
    end = f"{last.day} {last:%B %Y}"
    if first == last:
        return end + f", {last:%H:%M}" * bool(last.hour or last.minute)
    if first.date() == last.date():
        return f"{end}, {first:%H:%M} to {last:%H:%M}"
    return dates_in_words(first, last)


def dates_in_words(first: Any, last: Any) -> str:
    year = f" {first.year}" * (first.year != last.year)
    return f"{first.day} {first:%B}{year} to {last.day} {last:%B %Y}"


def doubt_ranges(coverage: float) -> str:
    """A further sentence, if 90% ranges held too few or too many."""
    if coverage < _FAIR_COVERAGE[0]:
        return " So the ranges may be too narrow."
    return " So the ranges may be wider than needed." * bool(coverage > _FAIR_COVERAGE[1])
