"""Which column, if any, tells each row's station."""

import numpy as np
import pandas as pd

from sparsefield.io.tables._headings import plain_words, roles_of
from sparsefield.io.tables.text._cells import Column, parse_number, parse_numbers
from sparsefield.io.tables.text._table import Table
from sparsefield.io.tables.times._stamps import DAY_NS, parse_stamps

_SAMPLE = 200_000
_IDS = {"station", "other_id", "serial"}


def named_station_column(table: Table, stamps: Column | None, has_value: bool) -> int | None:
    """Among the columns with a usual name, the first that parts rows of one time."""
    usual = table.find("station")
    others = [i for i in (*table.find("other_id"), *table.find("serial")) if i not in usual]
    found = [i for i in usual if table.columns[i].n_distinct]
    found += [i for i in others if _is_filled(table.columns[i]) and _holds_ids(table.columns[i])]
    if stamps is None:
        return found[0] if found else None
    found = [i for i in found if not _counts_rows(table.columns[i], stamps, has_value)]
    found = [i for i in found if not _is_category(table.header[i], table.columns[i], stamps)]
    if not has_value:  # a wide table, unless times repeat
        found = [i for i in found if i in usual or 2 * len(stamps.texts) <= len(stamps)]
    if len(found) < 2:
        return found[0] if found else None
    repeats = [_repeated_share(table.columns[i], stamps) for i in found]
    return next(i for i, share in zip(found, repeats, strict=True) if share < min(repeats) + 0.05)


def inferred_station_column(table: Table, stamps: Column, free: list[int]) -> int | None:
    """A column of names under which one jumbled record falls into several steady ones."""
    few = [i for i in free if 1 < table.columns[i].n_distinct <= max(len(stamps) / 2, 2)]
    if len(stamps.texts) == 1:
        few = [i for i in free if table.columns[i].n_distinct == len(stamps) > 1]
    few = [i for i in few if _is_filled(table.columns[i]) and _holds_ids(table.columns[i])]
    few.sort(key=lambda i: parse_number(table.columns[i].sample[0]) is not None)
    if 1.5 * len(stamps.texts) <= len(stamps):
        parting = [i for i in few if _repeated_share(table.columns[i], stamps) < 0.02]
        texts = [i for i in parting if parse_number(table.columns[i].sample[0]) is None]
        return min(texts or parting, key=lambda i: table.columns[i].n_distinct, default=None)
    texts = [i for i in few if parse_number(table.columns[i].sample[0]) is None]
    return next((i for i in texts if _unravels(table.columns[i], stamps)), None)


def is_counter(column: Column) -> bool:
    """Whether a column numbers its rows."""
    if column.n_distinct < len(column) or not all(text.isdigit() for text in column.sample):
        return False
    steps = np.diff(parse_numbers(column).values())
    return len(steps) > 0 and bool(abs(np.median(steps)) == 1 and abs(np.sign(steps).mean()) > 0.9)


def _is_filled(column: Column) -> bool:
    return column.n_distinct > 0 and column.equals("").mean() < 0.5


def _holds_ids(column: Column) -> bool:
    numbers = [parse_number(text) for text in column.sample]
    return all(number is None or number.is_integer() for number in numbers)


def _counts_rows(column: Column, stamps: Column, has_value: bool) -> bool:
    """An id that never repeats only counts the rows, unless these are all of about one moment."""
    if column.n_distinct < len(column) or len(column) == 1:
        return False
    if not has_value:
        return len(stamps.texts) > 1
    is_moment = len(stamps.texts) < min(3, len(stamps)) or len(stamps.texts) <= len(stamps) / 20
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
    if len(stamps.texts) < 0.9 * len(stamps) or len(stamps) < 12 or column.n_distinct < 2:
        return False
    frame = _by_time(column, stamps)
    steps = frame.time.diff()
    comes_back = (frame.name.diff() != 0).sum() > len(column.texts)
    is_steady = steps.median() > 0 and (steps == steps.median()).mean() > 0.9
    return bool(comes_back and is_steady and not _unravels(column, stamps))


def _by_time(column: Column, stamps: Column) -> pd.DataFrame:
    """Rough times, for which the order of day and month need not be known."""
    fields = parse_stamps(stamps.texts)
    days = pd.factorize(np.array([10**8, 10**4, 1]) @ fields.parts)[0]
    frame = pd.DataFrame(
        {"time": (days * DAY_NS + fields.clock)[stamps.codes], "name": column.codes}
    )
    return frame.sort_values("time")


def _unravels(column: Column, stamps: Column) -> bool:
    """Whether each name has a steady step of its own, longer than that of all rows together."""
    frame = _by_time(column, stamps)
    own = frame.groupby("name").time.diff().dropna()
    if len(own) < 6 or (step := own.median()) <= 0:
        return False
    is_steady = ((own - step).abs() <= 0.1 * step).mean() > 0.8
    return bool(is_steady and frame.time.diff().quantile(0.25) <= 0.55 * step)
