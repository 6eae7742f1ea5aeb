"""Keep a campaign's own days: those asked for and, for a map, those of the network as a whole."""

from collections.abc import Callable
from datetime import tzinfo

import numpy as np
import pandas as pd

from ...._utils import Notes, counted, grouped, listed, option
from ...._utils.time import DAY, Timeline, network_step
from ._series import StationSeries

_QUORUM, _FEWEST = 1 / 3, 3  # of the loggers that usually report, and in number
_BREAK = 30  # days without a network, which part two campaigns
_LEAST_CAMPAIGN = 0.1  # of the largest one's readings; a smaller is a trial or a leftover
_UNSET_YEARS = 4  # an unset clock starts on a New Year's Day at least so long ago


def quorum_of(counts: np.ndarray) -> tuple[int, int]:
    """How many loggers usually report, and how many a map needs, from their counts by time.

    The cube lets a campaign outweigh its reference station's years, and those a single busy day.
    """
    ordered = np.sort(counts)[::-1].astype(float)
    usual = int(ordered[np.argmax(ordered**3 * np.arange(1, len(ordered) + 1))])
    return usual, int(max(np.ceil(_QUORUM * usual), min(_FEWEST, usual - 1), 1))


def within(series: list[StationSeries], first: int, last: int) -> list[StationSeries]:
    """Without the readings outside a period, and without the series that have no other."""
    kept = _where(series, lambda times: (times >= first) & (times <= last))
    if not any(one.has_readings for one in kept):
        ends = (min(one.times[0] for one in series), max(one.times[-1] for one in series))
        raise ValueError(
            f"No reading lies between {option('start')} and {option('end')}. They run from "
            f"{' to '.join(f'{pd.Timestamp(end):%Y-%m-%d}' for end in ends)}."
        )
    return kept


def drop_unset_clocks(series: list[StationSeries], notes: Notes) -> list[StationSeries]:
    """Readings that start on some New Year's Day, years before all others."""
    days = np.unique(np.concatenate([np.unique(one.times // DAY.value) for one in series]))
    spells, found = _spells(days, _BREAK), []
    for spell, following in zip(spells, spells[1:], strict=False):
        is_new_year = pd.Timestamp((spell[0] + 1) * DAY.value).day_of_year <= 3
        if is_new_year and len(spell) < 365 and following[0] - spell[-1] > 365 * _UNSET_YEARS:
            found.append(spell)
    if not found:
        return series

    def is_unset(times: np.ndarray) -> np.ndarray:
        return np.isin(times // DAY.value, np.concatenate(found))

    years = listed(pd.Timestamp((spell[0] + 1) * DAY.value).year for spell in found)
    message = f"Left out, as from a clock that was not set: {_tally(series, is_unset)}"
    notes.add("study period: unset", "", f"{message}, dated {years}.")
    return _where(series, lambda times: ~is_unset(times))


def drop_stray_days(
    series: list[StationSeries], clock: tzinfo | None, is_stated: bool, notes: Notes
) -> list[StationSeries]:
    """Readings that lie weeks from any campaign. Its very ends are found later, to the hour."""
    reported = [one.times[~np.isnan(one.values)] for one in series]
    size = max(network_step(reported) or DAY, DAY).value
    sites = grouped(range(len(series)), lambda index: series[index].name)
    each = [np.unique(np.concatenate([reported[i] for i in site]) // size) for site in sites]
    days, counts = np.unique(np.concatenate(each), return_counts=True)
    reach = max(_BREAK * DAY.value // size // 2, 2)
    spells = _spells(days[counts >= quorum_of(counts)[1]], 2 * reach)
    weights = [counts[np.isin(days, spell)].sum() for spell in spells]
    least = 0 if is_stated else _LEAST_CAMPAIGN * max(weights)
    kept = (spell for spell, weight in zip(spells, weights, strict=True) if weight >= least)
    edges = size * np.ravel([(spell[0] - reach, spell[-1] + reach + 1) for spell in kept])
    for gap in range(0, len(edges) + 1, 2):

        def is_stray(times: np.ndarray, gap: int = gap) -> np.ndarray:
            return np.searchsorted(edges, times, "right") == gap

        if len(stray := np.concatenate([times[is_stray(times)] for times in reported])):
            first, last = Timeline.of(pd.DatetimeIndex([stray.min(), stray.max()]), clock).local
            message = (
                f"Left out, as from another season with few readings: {_tally(series, is_stray)}"
            )
            notes.add(
                f"study period: {gap}", "", f"{message}, {first:%Y-%m-%d} to {last:%Y-%m-%d}."
            )
    return _where(series, lambda times: np.searchsorted(edges, times, "right") % 2 == 1)


def _spells(days: np.ndarray, gap: int) -> list[np.ndarray]:
    return np.split(days, np.flatnonzero(np.diff(days) > gap) + 1)


def _where(
    series: list[StationSeries], chosen: Callable[[np.ndarray], np.ndarray]
) -> list[StationSeries]:
    return [kept for one in series if len((kept := one.where(chosen(one.times))).times)]


def _tally(series: list[StationSeries], chosen: Callable[[np.ndarray], np.ndarray]) -> str:
    counts = [(one.name, int(np.isfinite(one.values[chosen(one.times)]).sum())) for one in series]
    names = list(dict.fromkeys(name for name, count in counts if count))
    whose = listed(names) if len(names) < 4 else counted(len(names), "logger")
    return f"{counted(sum(count for _, count in counts), 'reading')} of {whose}"
