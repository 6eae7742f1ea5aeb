"""Which column, if any, tells each row's station."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from .._headings import plain_words, roles_of
from ..text._cells import Column, parse_number, parse_numbers
from ..text._table import Table
from ..times._stamps import DAY_NS, parse_stamps

ROWS_PER_TIME = 1.5  # with so many, rows of several stations share their stamps
MOST_EMPTY = 0.5  # of a column that says what or whose each row is; emptier ones hold remarks
_SAMPLE = 200_000  # rows in which repeats are counted
# Shares of the rows that repeat a station's time, as they do where read-outs overlap.
_FEW_REPEATS = 0.02  # with more, a column of no usual name does not part the stations
_AS_FEW_REPEATS = 0.05  # columns within this of the best part them as well, so the first is taken
_ROWS_PER_MOMENT = 20  # with so many at each time, ids that count up are those of stations
_FEWEST_STEPS = 6  # that can show a steady step
_ONE_RECORD = 0.9  # of one logger's rows have a time of their own, and the usual step
_JITTER = 0.1  # of a step, by which a steady logger may be early or late
_STEADY = 0.8  # of its steps are within that, and the rest are gaps
_INTERLEAVED = 0.55  # of a step: a second logger's readings cut it to a half or less
_ONE_WAY = 0.9  # the mean sign of a counter's steps, whereas readings go up and down
_IDS = {"station", "other_id", "serial"}
_MOST_ASKED = 2000  # of a column's names, whether the locations know them
_SITE = re.compile(r"(site|station|location|plot|standort) ?(id|name|code)?$")
_THERMOMETER = re.compile(
    r"sensor|logger|device|probe|channel|thermometer|instrument|serial|fuhler"
)


def named_station_column(table: Table, stamps: Column | None, has_value: bool) -> int | None:
    """Among the columns with a usual name, the first that parts rows of one time."""
    usual = table.find("station")
    others = [i for i in (*table.find("other_id"), *table.find("serial")) if i not in usual]
    found = [i for i in usual if table.columns[i].n_distinct]
    found += [i for i in others if _holds_ids(table.columns[i])]
    if stamps is None:
        return found[0] if found else None
    found = [i for i in found if not _counts_rows(table.columns[i], stamps, has_value)]
    found = [i for i in found if not _is_category(table.header[i], table.columns[i], stamps)]
    if not has_value:  # a wide table, unless times repeat
        found = [i for i in found if i in usual or 2 * len(stamps.texts) <= len(stamps)]
    if len(found) < 2:
        return found[0] if found else None
    repeats = {i: _repeated_share(table.columns[i], stamps) for i in found}
    return next(i for i in found if repeats[i] < min(repeats.values()) + _AS_FEW_REPEATS)


def inferred_station_column(table: Table, stamps: Column, free: list[int]) -> int | None:
    """A column of names under which one jumbled record falls into several steady ones."""
    few = [i for i in free if 1 < table.columns[i].n_distinct <= max(len(stamps) / 2, 2)]
    if len(stamps.texts) == 1:
        few = [i for i in free if table.columns[i].n_distinct == len(stamps) > 1]
    few = [i for i in few if _holds_ids(table.columns[i])]
    texts = [i for i in few if parse_number(table.columns[i].sample[0]) is None]
    if ROWS_PER_TIME * len(stamps.texts) <= len(stamps):
        parting = [i for i in few if _repeated_share(table.columns[i], stamps) < _FEW_REPEATS]
        parting = [i for i in parting if i in texts] or parting
        return min(parting, key=lambda i: table.columns[i].n_distinct, default=None)
    return next((i for i in texts if _unravels(table.columns[i], stamps)), None)


def located_station_column(
    table: Table,
    stamps: Column | None,
    usual: int | None,
    free: list[int],
    is_located: Callable[[str], bool],
) -> int | None:
    """The usual one, unless the locations know far more of another column's names."""

    def n_known(index: int) -> int:
        return sum(map(is_located, table.columns[index].texts[:_MOST_ASKED].to_pylist()))

    to_beat = 0 if usual is None else n_known(usual)
    if usual is not None and 2 * to_beat > min(table.columns[usual].n_distinct, _MOST_ASKED):
        # Rows that name both a device and its site tell of the device's moves themselves.
        is_device = _THERMOMETER.search(plain_words(table.header[usual]))
        sites = [i for i in free if is_device and _SITE.match(plain_words(table.header[i]))]
        cells = table.columns[usual]
        moved = (
            i for i in sites if len(pd.unique(cells.pairs(table.columns[i]))) > len(cells.texts)
        )
        return next((i for i in moved if 2 * n_known(i) > table.columns[i].n_distinct), usual)
    ids = [i for i in free if i != usual and _holds_ids(table.columns[i])]
    is_text = {i: parse_number(table.columns[i].sample[0]) is None for i in ids}
    # Whole numbers without such a name may be readings that happen to be stations' numbers too.
    known = {i: n_known(i) for i in ids if is_text[i] or roles_of(table.header[i]) & _IDS}
    found = [i for i in sorted(known, key=lambda i: -known[i]) if known[i] > 2 * to_beat]
    if stamps is not None:
        found = [i for i in found if not _counts_rows(table.columns[i], stamps, True)]
    if usual is None and stamps is not None:
        return inferred_station_column(table, stamps, found)
    return next((i for i in found if known[i] > 1 or roles_of(table.header[i]) & _IDS), usual)


def thermometer_column(
    table: Table, stamps: Column, stations: Column, rows: np.ndarray | None, free: list[int]
) -> int | None:
    """The column that parts the rows of one station and one time, if a device's name heads it."""
    named = [i for i in free if _THERMOMETER.search(plain_words(table.header[i]))]
    named = [i for i in named if table.columns[i].n_distinct > 1 and _holds_ids(table.columns[i])]
    if not named:
        return None
    sample = np.arange(len(stamps))[:_SAMPLE] if rows is None else np.flatnonzero(rows)[:_SAMPLE]
    stamps, stations = stamps.take(sample), stations.take(sample)
    if not (repeated := _repeated_share(stations, stamps)):
        return None
    left = {
        i: _repeated_share(stations.join(table.columns[i].take(sample), " "), stamps) for i in named
    }
    return next((i for i in sorted(left, key=left.__getitem__) if left[i] < repeated / 2), None)


def is_counter(column: Column) -> bool:
    """Whether a column numbers its rows."""
    if column.n_distinct < len(column) or not all(text.isdigit() for text in column.sample):
        return False
    steps = np.diff(parse_numbers(column).values())
    return len(steps) > 0 and bool(
        abs(np.median(steps)) == 1 and abs(np.sign(steps).mean()) > _ONE_WAY
    )


def _holds_ids(column: Column) -> bool:
    if not column.n_distinct or column.equals("").mean() >= MOST_EMPTY:
        return False
    numbers = [parse_number(text) for text in column.sample]
    return all(number is None or number.is_integer() for number in numbers)


def _counts_rows(column: Column, stamps: Column, has_value: bool) -> bool:
    """An id that never repeats only counts the rows, unless these are all of about one moment."""
    if column.n_distinct < len(column) or len(column) == 1:
        return False
    n_times = len(stamps.texts)
    if not has_value:
        return n_times > 1
    is_moment = n_times < min(3, len(stamps)) or n_times <= len(stamps) / _ROWS_PER_MOMENT
    return is_counter(column) and not is_moment


def _repeated_share(column: Column, stamps: Column) -> float:
    rows = slice(_SAMPLE)
    pairs = Column(column.codes[rows], column.texts).pairs(Column(stamps.codes[rows], stamps.texts))
    return 1 - len(pd.unique(pairs)) / len(pairs)


def _is_category(name: str, column: Column, stamps: Column) -> bool:
    """Whether ids, such as those of the weather, come and go within one steady record."""
    thing = plain_words(name).removesuffix(" id")
    if any(roles_of(words) & _IDS for words in (thing, *thing.split())):
        return False
    is_one_record = len(stamps.texts) >= _ONE_RECORD * len(stamps)
    if not is_one_record or len(stamps) < 2 * _FEWEST_STEPS or column.n_distinct < 2:
        return False
    frame = _by_time(column, stamps)
    steps = frame.time.diff()
    comes_back = (frame.name.diff() != 0).sum() > len(column.texts)
    is_steady = steps.median() > 0 and (steps == steps.median()).mean() > _ONE_RECORD
    return bool(comes_back and is_steady and not _unravels(column, stamps))


def _by_time(column: Column, stamps: Column) -> pd.DataFrame:
    """Rough times, for which the order of day and month need not be known."""
    fields = parse_stamps(stamps.texts)
    days = pd.factorize(np.array([10**8, 10**4, 1]) @ fields.parts)[0]
    times = (days * DAY_NS + fields.clock)[stamps.codes]
    return pd.DataFrame({"time": times, "name": column.codes}).sort_values("time")


def _unravels(column: Column, stamps: Column) -> bool:
    """Whether each name has a steady step of its own, longer than that of all rows together."""
    frame = _by_time(column, stamps)
    own = frame.groupby("name").time.diff().dropna()
    if len(own) < _FEWEST_STEPS or (step := own.median()) <= 0:
        return False
    is_steady = ((own - step).abs() <= _JITTER * step).mean() > _STEADY
    return bool(is_steady and frame.time.diff().quantile(0.25) <= _INTERLEAVED * step)
