"""Settle the order of day, month and year, by the calendar and by the steadiness of the step."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..text._table import Unsure
from ._stamps import DAY_NS, SECOND, Stamps, full_year

INVALID = np.iinfo(np.int64).min
# Where the year, the month and the day stand.
_PLACES = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_FIRST_YEAR, _LAST_YEAR = 1701, 2249
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="M8[M]")
    .astype("M8[D]")
    .astype(int)
)
_CURE = "Set dayfirst to True or False (--dayfirst or --monthfirst)."


class OpenOrder(Unsure):
    """Nothing in a file tells day from month, though its neighbours may."""


@dataclass(frozen=True)
class Dated:
    """Each stamp in nanoseconds as written, the order that was found, and any doubt about it."""

    times: np.ndarray
    order: str | None = None
    remark: str | None = None


def settle_order(
    stamps: Stamps, dayfirst: bool | None, place: Callable[[int], str], hint: str | None = None
) -> Dated:
    """`place` names a stamp's file, line and text; `hint` is the order in files like this one."""
    is_open = stamps.style > 0
    if not is_open.any():
        year, month, day = stamps.parts
        return Dated(_checked(_assemble(year, month, day, stamps.clock), place, ""))
    orders = {None: ["dmy", "mdy"], True: ["dmy"], False: ["mdy"]}[dayfirst]
    if not dayfirst and stamps.short_year[is_open].all():
        orders = [*orders, "ymd"]
    readings = {order: _read_as(stamps, order) for order in orders}
    valid = {order: times for order, times in readings.items() if times.min() > INVALID}
    if dayfirst is None and (mixed := _by_spelling(stamps, readings, valid, place)):
        return mixed
    if not valid:
        _refuse_contradiction(stamps, dayfirst, place)
        fewest = min(readings.values(), key=lambda times: int((times == INVALID).sum()))
        _checked(fewest, place, " Check dayfirst.")
    dated = _choose(valid, place, hint, int(is_open.argmax()))
    if (row := _find_turn(dated.times)) is None:
        return dated
    turn = (
        f"{place(row)} makes a jump in time that would vanish if day and month changed places "
        "there, as happens when a spreadsheet has read the file."
    )
    if dayfirst is None:
        raise ValueError(f"{turn} Write all dates one way or, if the jump is real, set dayfirst.")
    return Dated(dated.times, dated.order, turn)


def _assemble(
    year: np.ndarray, month: np.ndarray, day: np.ndarray, clock: np.ndarray
) -> np.ndarray:
    fits = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    index = np.where(fits, (year - _FIRST_YEAR) * 12 + month - 1, 0)
    days = _MONTH_STARTS.take(index) + day - 1
    fits &= (day >= 1) & (days < _MONTH_STARTS[1:].take(index)) & (clock >= 0)
    return np.where(fits, days * DAY_NS + clock, INVALID)


def _read_as(stamps: Stamps, order: str) -> np.ndarray:
    year, month, day = (
        np.where(stamps.style > 0, stamps.parts[written], stamps.parts[settled])
        for settled, written in enumerate(_PLACES[order])
    )
    if (is_short := stamps.short_year & (stamps.style > 0)).any():
        year[is_short] = full_year(year[is_short])
    return _assemble(year, month, day, stamps.clock)


def _checked(times: np.ndarray, place: Callable[[int], str], cure: str) -> np.ndarray:
    if times.min() == INVALID:
        raise ValueError(f"{place(int(times.argmin()))} is not a valid time.{cure}")
    return times


def _refuse_contradiction(
    stamps: Stamps, dayfirst: bool | None, place: Callable[[int], str]
) -> None:
    first, second = (stamps.parts[:2] > 12) & (stamps.style > 0)
    day_first, month_first = first & ~second, second & ~first
    if dayfirst is None and day_first.any() and month_first.any():
        raise ValueError(
            f"{place(int(day_first.argmax()))} starts with the day, but "
            f"{place(int(month_first.argmax()))} with the month."
        )


def _step(times: np.ndarray) -> float:
    gaps = np.diff(np.sort(times))
    return float(np.median(gaps[gaps > 0])) if gaps.any() else np.inf


def _reach(step: float) -> float:
    """The longest gap that is no break in a record."""
    return max(2 * min(step, DAY_NS), 7200 * SECOND)


def _n_seamless(times: np.ndarray, step: float) -> int:
    """How often the record runs on into the next day without a break."""
    ordered = np.sort(times)
    return int(((np.diff(ordered // DAY_NS) > 0) & (np.diff(ordered) <= _reach(step))).sum())


def _steadiest(valid: dict[str, np.ndarray]) -> list[str]:
    step = min(map(_step, valid.values()))
    if step < 0.9 * DAY_NS:
        scores = {order: _n_seamless(times, step) for order, times in valid.items()}
    else:  # days in a row are as steady as months in a row, so only a flawless step counts
        gaps = {order: np.diff(np.unique(times)) for order, times in valid.items()}
        scores = {o: int(len(g) > 3 and g.max() < 1.2 * g.min()) for o, g in gaps.items()}
    return [order for order, score in scores.items() if score == max(scores.values())]


def _choose(
    valid: dict[str, np.ndarray], place: Callable[[int], str], hint: str | None, first: int
) -> Dated:
    best = _steadiest(valid) if len(valid) > 1 else list(valid)
    if len(best) == 1:
        return Dated(valid[best[0]], best[0])
    if hint in best:
        return Dated(valid[hint])
    if "dmy" in best and "mdy" in best and (differ := valid["dmy"] != valid["mdy"]).any():
        raise OpenOrder(
            f"{place(int(differ.argmax()))} could have the day or the month first, and neither the "
            f"other dates nor the step tell which. {_CURE}"
        )
    usual = valid[best[0]]
    if "ymd" not in best or np.array_equal(usual, valid["ymd"]):
        return Dated(usual)
    if np.ptp(usual) < np.ptp(valid["ymd"]):
        return Dated(usual, best[0])
    times = valid["ymd"] if np.ptp(valid["ymd"]) < np.ptp(usual) else usual
    remark = (
        f"{place(first)} could have the year first or last, and is read as "
        f"{times[first].astype('M8[ns]').astype('M8[D]')}. If that is wrong, write years with four "
        "digits."
    )
    return Dated(times, None, remark)


def _by_spelling(
    stamps: Stamps,
    readings: dict[str, np.ndarray],
    valid: dict[str, np.ndarray],
    place: Callable[[int], str],
) -> Dated | None:
    """An order for each spelling, if the record is then steadier than with one for all."""
    if stamps.style.min() == stamps.style.max():
        return None
    styles = np.unique(stamps.style)
    if len(styles) > 4:
        return None
    year, month, day = stamps.parts
    # A spreadsheet misreads what it can and writes that as ISO: 05/01/09 may become 2005-01-09.
    misread = [(year, day, month)]
    if stamps.short_year[stamps.style > 0].any():
        misread += [(full_year(day), year % 100, month), (full_year(day), month, year % 100)]
    turned = [_assemble(*parts, stamps.clock) for parts in misread]
    ways = [[readings["dmy"], *([readings["mdy"]] if s else turned)] for s in styles.tolist()]
    masks = [stamps.style == style for style in styles]
    mixes = [np.select(masks, choice) for choice in product(*ways)]
    mixes = [times for times in mixes if times.min() > INVALID]
    if not mixes:
        return None
    step = min(map(_step, mixes))
    scores = [_n_seamless(times, step) for times in mixes]
    best = mixes[int(np.argmax(scores))]
    to_beat = max((_n_seamless(times, step) for times in valid.values()), default=0)
    rivals = (times for times, score in zip(mixes, scores, strict=True) if score == max(scores))
    if max(scores) <= to_beat or not all(np.array_equal(times, best) for times in rivals):
        return None
    row = max(int((best != readings[order]).argmax()) for order in ("dmy", "mdy"))
    remark = (
        f"{place(row)} has day and month in another order than dates in other spellings. Each is "
        "read in the order that leaves no jump in time."
    )
    return Dated(best, None, remark)


def _find_turn(times: np.ndarray) -> int | None:
    """The first stamp after a jump that exchanging day and month on one side would close."""
    jumps = np.flatnonzero(np.abs(np.diff(times)) > 20 * DAY_NS)
    if not len(jumps) or (step := _step(times)) > DAY_NS:
        return None
    before, after = times[jumps], times[jumps + 1]
    direction = 1 if np.median(np.diff(times)) > 0 else -1
    closed = np.zeros(len(jumps), dtype=bool)
    for gap in (_exchanged(after) - before, after - _exchanged(before)):
        closed |= (direction * gap > 0) & (direction * gap <= 1.5 * step)
    return int(jumps[closed.argmax()]) + 1 if closed.any() else None


def _exchanged(times: np.ndarray) -> np.ndarray:
    """With day and month exchanged, where that gives a date."""
    days, clock = np.divmod(times, DAY_NS)
    index = np.searchsorted(_MONTH_STARTS, days, side="right") - 1
    year, month = np.divmod(index, 12)
    turned = _assemble(year + _FIRST_YEAR, days - _MONTH_STARTS[index] + 1, month + 1, clock)
    return np.where(turned == INVALID, times, turned)
