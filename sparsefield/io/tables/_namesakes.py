"""Stations that are called like a channel, such as the town of Rain or the code HUM."""

import numpy as np

from sparsefield._utils.words import listed
from sparsefield.io.tables._numbers import MISSING_CODES, parse_numbers
from sparsefield.io.tables._quantities import OTHER
from sparsefield.io.tables._survey import Survey

_CHANNELS = (OTHER, "humidity", "dew_point")
_PEERS = 20  # columns that are compared with
_REACH = 5  # degrees by which a station's median may lie outside those of its peers, at least
_SPREAD = 3  # and the factor by which it may vary more or less


def find_namesakes(survey: Survey) -> list[int]:
    """Columns with a channel's bare name, among plain names whose readings are like theirs."""
    table, meanings = survey.table, survey.meanings
    if table.habits.name or survey.options.value is not None:
        return []
    if any(m.quantity == "temperature" and not m.is_terse for m in meanings.values()):
        return []
    plain = [i for i, m in meanings.items() if m.quantity is None]
    doubtful = [
        i
        for i, m in meanings.items()
        if m.quantity in _CHANNELS and m.unit is None and table.header[i].isalpha()
    ]
    if not doubtful or not (peers := _statistics(survey, plain[:_PEERS])):
        return []
    medians, spreads = np.array(list(peers.values())).T
    reach = max(_REACH, np.ptp(medians))
    found = [
        index
        for index, (median, spread) in _statistics(survey, doubtful).items()
        if medians.min() - reach <= median <= medians.max() + reach
        and spreads.min() / _SPREAD <= spread <= spreads.max() * _SPREAD
    ]
    if len(doubtful) - len(found) >= len(plain):  # too many true channels for a wide table
        return []
    if unlisted := [table.header[i] for i in found if not survey.is_located(table.header[i])]:
        survey.notes.add(
            "namesakes",
            table.source,
            f"{table.source}: {listed(unlisted, 8)} are read as stations, since their readings are "
            "like the others'. If they measure something else, add their unit to the heading.",
        )
    return found


def _statistics(survey: Survey, columns: list[int]) -> dict[int, tuple[float, float]]:
    """The median and the spread of each column, unless it is mostly 0, as rain and light are."""
    found = {}
    for index in columns:
        missing = [*MISSING_CODES, *survey.options.missing]
        values = parse_numbers(survey.table.columns[index], missing).values()
        values = values[np.isfinite(values)]
        if len(values) and (values == 0).mean() < 0.4:
            low, median, high = np.quantile(values, [0.1, 0.5, 0.9])
            found[index] = median, high - low
    return found
