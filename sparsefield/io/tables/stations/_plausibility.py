"""The last look at a table: is what was read air, are its stations stations, and is that all?"""

import re
from collections.abc import Callable

import numpy as np

from ...._utils import WETTEST, Notes, listed, median, option, temperature_unit, why_not_air
from .._headings import plain_words, squeezed
from ..layout._finder import TableLayout
from ..text._table import Table, Unsure, with_choices
from ..times._stamps import has_clock, looks_like_date
from ..times._time_columns import TimeCells
from ._series import StationSeries, TableRecord, degree_of

_HOUR = re.compile(r"((h|hr|hour)\W?)?\d\d?(:\d\d(:00)?)?h?", re.IGNORECASE)
_SLOTS = {24: _HOUR, 48: _HOUR, 31: re.compile(r"((d|day)\W?)?\d\d?", re.IGNORECASE)}
_FLAGS = re.compile(r"\b(flags?|qc|qa|quality|qualitat|kvalitet|validity)\b")
_SAMPLE, _FEWEST_ROWS = 500, 12
_FEW_COLUMNS = 8  # among so few, one other channel makes it likely that all are channels
_FAR, _APART = 35.0, 8.0  # °C between two columns' levels: more than climates, and than places
_FLICKER = 0.5  # degrees by which a dead sensor wanders
_ALIKE = 0.4  # the correlation that stations in one weather pass
_MOST_ZEROS = 0.4  # of a column's readings; rain and light are 0 more often, and air is not


def doubt_values(record: TableRecord, unit: str | None, notes: Notes) -> None:
    """Warn of readings that cannot be what they are taken for."""
    some = record.series[:: 1 + len(record.series) // _SAMPLE]
    values = np.concatenate([one.values[:: 1 + len(one.values) // _SAMPLE] for one in some])
    if record.quantity != "humidity":
        problem = "its unit is %, as a humidity's" if unit == "%" else why_not_air(values, unit)
        # Kelvin has decimals, and tenths of a degree have none.
        if unit is None and why_not_air(values, "degF") and not np.nan_to_num(values % 1).any():
            problem = problem or "its values are too high for °C or °F, and may be tenths"
    else:
        is_outside = (values < 0) | (values > WETTEST)
        is_wrong = 2 * is_outside.sum() > np.isfinite(values).sum()
        problem = "most values are no relative humidity in percent" if is_wrong else None
    if problem:
        cure = f"Name the right column as {option('value')}, or set {option('units')}."
        parts = f"{record.source}: {problem}.", record.used, cure
        notes.add("not air", record.source, " ".join(filter(None, parts)))


def refuse_second_header(table: Table, layout: TableLayout, is_timed: np.ndarray) -> None:
    """Files that were pasted together may have other columns, or other units, further down."""
    time = layout.time.used[0] if layout.time else 0
    remarks = np.flatnonzero(~is_timed[:-1] & is_timed[1:])[:_SAMPLE].tolist()
    for row in (
        r for r in remarks if squeezed(table.columns[time][r]) == squeezed(table.header[time])
    ):
        for index in layout.values if table.header[time] else ():
            name, own = table.columns[index][row], table.header[index]
            if name and squeezed(name) not in squeezed(own):
                raise ValueError(
                    f"{table.source}, line {table.lines[row]}: a second header has {name!r} "
                    f"where the first has {own!r}. Split the file there."
                )


def doubt_layout(
    table: Table, layout: TableLayout, is_located: Callable[[str], bool], notes: Notes
) -> None:
    """Refuse or note what a guessed layout passes over: further times, and flags."""
    if layout.time is not None and layout.names:
        _refuse_own_times(table, layout.time, min(layout.values), max(layout.values))
        names = list(layout.names.values())
        is_slots = len(names) in _SLOTS and all(map(_SLOTS[len(names)].fullmatch, names))
        is_daily = not any(map(has_clock, layout.time.stamps.sample))
        if is_slots and is_daily and not is_located(names[0]):
            said = f"{table.source}: the columns {listed(names, 3)} seem to be hours or days"
            if not names[0].isdigit():
                raise Unsure(f"{said}, and no stations. Give each time a row of its own.")
            notes.add("slots", table.source, f"{said}, but each is read as a station.")
    elif not table.habits.name and not table.habits.marked:
        own = set(plain_words(table.header[min(layout.values)]).split())
        for name, flags in zip(table.header, table.columns, strict=True):
            others, n_flags = _FLAGS.subn("", plain_words(name))
            if n_flags and set(others.split()) <= own | {"code", "data"} and len(flags.texts) > 1:
                message = f"the marks under {name!r} ({listed(flags.sample, 4)}) are not applied"
                cure = "Remove the rows that they call bad."
                notes.add("own flags", table.source, f"{table.source}: {message}. {cure}")


def _refuse_own_times(table: Table, time: TimeCells, first: int, last: int) -> None:
    own = table.columns[time.used[0]]
    for index in (i for i in time.taken - set(time.used) if first < i < last):
        other = table.columns[index]
        if not any(map(looks_like_date, other.sample)):
            continue
        if ((other.to_series() != own.to_series()) & ~other.equals("")).any():
            raise ValueError(
                f"{table.source}: the columns after {table.header[index]!r} seem to have times of "
                "their own. Give each logger a file, or put them below each other."
            )


def without_channels(
    record: TableRecord, unit: str | None, is_located: Callable[[str], bool], notes: Notes
) -> list[StationSeries]:
    """A wide table's series, less those that measure something else under an unknown name."""
    series, source = record.series, record.source
    names = [one.name for one in series]
    if len(series) < 2 or len(series[0].times) < _FEWEST_ROWS or any(one.unit for one in series):
        return series
    if (unit and not temperature_unit(unit)) or sum(map(is_located, names[:_SAMPLE])) > 1:
        return series
    step = 1 + len(series[0].times) // _SAMPLE
    is_foreign, is_odd = _odd_rows(np.array([one.values[::step] for one in series]), unit)
    foreign, odd = ([names[i] for i in np.flatnonzero(mask)] for mask in (is_foreign, is_odd))
    if foreign and len(series) <= _FEW_COLUMNS:
        error = Unsure(
            f"{source}: {listed(foreign)} cannot measure what the other columns do, so "
            f"{listed(names, _FEW_COLUMNS)} seem to be the channels of one station. Name one as "
            f"{option('value')} or, if some are stations, list them in the locations."
        )
        raise with_choices(error, [name for name in names if name not in foreign])
    if foreign:
        remark = f"these columns are left out, as they measure something else: {listed(foreign, 8)}"
        notes.add("foreign columns", source, f"{source}: {remark}.")
    if odd:
        notes.add(
            "channels",
            source,
            f"{source}: each column is read as a station, but {listed(odd, 8)} and the others "
            f"share no weather. If they are one station's channels, name one as {option('value')}.",
        )
    return [one for one, is_left in zip(series, is_foreign, strict=True) if not is_left]


def _odd_rows(values: np.ndarray, unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Of (column, time): masks of those that are another quantity, and of those that may be."""
    levels, known = median(values), np.isfinite(values)
    # The likeliest air is the middle one of those that can be air, or the first of two.
    is_air = np.array([why_not_air(row, unit) is None for row in values]) & known.any(axis=1)
    if not is_air.any():
        return is_air, is_air
    air = np.flatnonzero(is_air)
    usual = air[np.argsort(levels[air])[len(air) // 2]] if len(air) > 2 else air[0]
    shared = known & known[usual]
    own = np.where(shared, values - levels[:, None], 0)
    theirs = np.where(shared, own[usual], 0)
    sizes = np.sqrt((own**2).sum(axis=1) * (theirs**2).sum(axis=1))
    # One that repeats a value, or was down, is a broken station, which the checks will find.
    is_unlike = (sizes > 0) & ((own * theirs).sum(axis=1) < _ALIKE * sizes)
    away = np.abs(levels - levels[usual]) / degree_of(unit or "degF" * bool(levels[usual] > 45))
    is_dry = (values == 0).sum(axis=1) > _MOST_ZEROS * known.sum(axis=1)
    was_near = (np.abs(values - values[usual]) < _APART).sum(axis=1) > 0.1 * shared.sum(axis=1)
    is_broken = was_near | (median(np.abs(values - levels[:, None])) < _FLICKER)
    is_foreign = is_unlike & (away > _FAR) & ~is_broken
    return is_foreign, is_unlike & ~is_foreign & ((away > _APART) | (is_dry != is_dry[usual]))
