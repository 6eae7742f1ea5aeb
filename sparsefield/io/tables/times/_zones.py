"""The zone that a file names, and its local times as UTC."""

import re
import zoneinfo
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from ...._utils import option
from ...._utils.time import OFFSET, offset_zone, region_zone

# Hours east of UTC. CST, IST and AST are left out, since each names several zones.
ABBREVIATIONS: dict[str, float] = {
    **{"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1},
    **{"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sast": 2, "jst": 9, "kst": 9},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10},
    **{"akst": -9, "akdt": -8, "adt": -3, "brt": -3, "hkt": 8, "sgt": 8, "awst": 8, "acst": 9.5},
    **{"acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
# People write a winter time's name all year round.
_WINTER_NAMES = {
    **{"cet": "Europe/Berlin", "mez": "Europe/Berlin", "eet": "Europe/Athens"},
    **{"wet": "Europe/Lisbon", "est": "America/New_York", "mst": "America/Denver"},
    **{"pst": "America/Los_Angeles", "akst": "America/Anchorage", "aest": "Australia/Sydney"},
    **{"acst": "Australia/Adelaide", "nzst": "Pacific/Auckland"},
}
_PAIRS = {**_WINTER_NAMES, "cst": "America/Chicago", "gmt": "Europe/London"}
# Windows calls a zone by its standard time, summer time included.
_WINDOWS_NAMES = {
    **{"pacific": "America/Los_Angeles", "mountain": "America/Denver", "alaskan": "America/Juneau"},
    **{"us mountain": "America/Phoenix", "central": "America/Chicago", "gmt": "Europe/London"},
    **{"eastern": "America/New_York", "atlantic": "America/Halifax", "romance": "Europe/Paris"},
    **{"hawaiian": "Pacific/Honolulu", "w. europe": "Europe/Berlin", "fle": "Europe/Helsinki"},
    **{"central europe": "Europe/Budapest", "central european": "Europe/Warsaw"},
    **{"gtb": "Europe/Bucharest", "india": "Asia/Kolkata", "china": "Asia/Shanghai"},
    **{"tokyo": "Asia/Tokyo", "japan": "Asia/Tokyo", "korea": "Asia/Seoul"},
    **{"singapore": "Asia/Singapore", "aus eastern": "Australia/Sydney"},
    **{"e. australia": "Australia/Brisbane", "w. australia": "Australia/Perth"},
    **{"cen. australia": "Australia/Adelaide", "new zealand": "Pacific/Auckland"},
    **{"south africa": "Africa/Johannesburg", "e. south america": "America/Sao_Paulo"},
}
_FIXED_IN_TEXT = re.compile(
    rf"(?:(?<![a-z])|(?<=date)|(?<=time))(?:utc|gmt)(?:\s*{OFFSET}|(?![a-z]))"
)
_REGION = re.compile(
    r"(?:africa|america|asia|atlantic|australia|europe|indian|pacific|etc|us)(?:/[\w+-]+)+", re.I
)


@dataclass(frozen=True)
class StatedZone:
    """A zone as a file names it."""

    text: str
    zone: tzinfo | None  # None if the name fits several
    rival: tzinfo | None = None  # what may be meant instead: the same, with summer time

    def resolve(self, times: np.ndarray) -> tzinfo | None:
        """The zone, if the name leaves no doubt at these times."""
        if self.zone is None or self.rival is None:
            return self.zone
        days = pd.DatetimeIndex(np.unique(times.view("M8[ns]").astype("M8[h]")), tz=self.zone)
        agree = days.tz_convert(self.rival).tz_localize(None) == days.tz_localize(None)
        return self.zone if agree.all() else None


def zone_in(text: str) -> StatedZone | None:
    """The zone that a heading names, as in ``time (UTC+02:00)``."""
    lower = text[:200].lower()
    if region := _REGION.search(text[:200]):
        return StatedZone(region[0], region_zone(region[0]))
    pair = re.search(r"\b([a-z]{3,4}) ?/ ?([a-z]{3,4})\b", lower)
    if pair and pair[1] in _PAIRS and pair[2] in ABBREVIATIONS and pair[2] != "utc":
        return StatedZone(pair[0].upper(), zoneinfo.ZoneInfo(_PAIRS[pair[1]]))
    if long := re.search(r"([a-z][a-z. ]*?) (?:standard|daylight|summer) time", lower):
        names = [name for name in _WINDOWS_NAMES if re.fullmatch(f"(time )?{name}", long[1])]
        if names:
            return StatedZone(long[0], zoneinfo.ZoneInfo(_WINDOWS_NAMES[names[0]]))
    if (unsigned := re.search(r"(?:utc|gmt)[._](\d\d)[._]\d\d", lower)) and unsigned[1] != "00":
        return StatedZone(unsigned[0].upper(), None)  # R writes a dot for either sign
    if fixed := _FIXED_IN_TEXT.search(lower) or re.search(rf"(?:^|\(){OFFSET}(?:$|\))", lower):
        return StatedZone(fixed[0].upper(), offset_zone(fixed))
    for word in re.findall(r"[a-z]+", lower):
        if word in ABBREVIATIONS and (word not in ("west", "wet", "z") or f"({word})" in lower):
            rival = zoneinfo.ZoneInfo(_WINTER_NAMES[word]) if word in _WINTER_NAMES else None
            return StatedZone(word.upper(), timezone(timedelta(hours=ABBREVIATIONS[word])), rival)
        if word in ("cst", "ist", "ast"):
            return StatedZone(word.upper(), None)
    return StatedZone(long[0], None) if long and "local" not in long[1] else None


def offset_name(hours_east: float) -> str:
    """An offset from UTC as in ``-03:30``."""
    hours, minutes = divmod(round(60 * abs(hours_east)), 60)
    return f"{'-' if hours_east < 0 else '+'}{hours:02}:{minutes:02}"


def standard_time(zone: tzinfo, time: int) -> tzinfo:
    """The offset that a zone has at about a time in nanoseconds, less any summer time."""
    moment = pd.Timestamp(time, tz="UTC").tz_convert(zone)
    return timezone(moment.utcoffset() - (moment.dst() or timedelta(0)))


def to_utc(
    times: np.ndarray,
    codes: np.ndarray,
    is_local: np.ndarray,
    zone: tzinfo,
    stations: np.ndarray | None,
    place: Callable[[int], str],
) -> np.ndarray:
    """Each row's time in UTC, where row ``i`` holds ``times[codes[i]]``.

    The order of the rows settles the hour that clocks repeat.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        return (times - is_local * pd.Timedelta(fixed).value)[codes]
    index = pd.DatetimeIndex(times.view("M8[ns]"))
    # Where clocks skip midnight, a date stands for the first moment of its day.
    nonexistent = "shift_forward" if index.is_normalized else "NaT"

    def localized(is_summer: bool) -> np.ndarray:
        local = index.tz_localize(zone, np.full(len(index), is_summer), nonexistent)
        if (skipped := local.isna() & is_local).any():
            raise ValueError(
                f"{place(int(skipped.argmax()))}: clocks in {zone} skip this time. If the logger "
                f"ignores summer time, give its offset as {option('stamps')}, such as '+01:00'."
            )
        return np.where(is_local, local.tz_convert(None).to_numpy().view(np.int64), times)

    one, other = localized(True), localized(False)
    early, late = np.minimum(one, other), np.maximum(one, other)
    result = early[codes]
    if (early != late).any():
        is_repeated = (early != late)[codes]
        groups = np.zeros(len(codes), dtype=np.int8) if stations is None else stations
        rows = _second_pass(result, is_repeated, groups)
        result[rows] = late[codes[rows]]
    return result


def _second_pass(times: np.ndarray, is_repeated: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """The rows that belong to the second time that an hour was lived through."""
    steps = np.sign(np.diff(times[~is_repeated])).astype(np.int8)
    owners = stations[~is_repeated]
    is_by_time = not (steps > 0).any() or not (steps < 0).any()
    own_steps = steps if is_by_time else steps[owners[1:] == owners[:-1]]
    rows = np.flatnonzero(is_repeated)
    rows = rows[::-1] if own_steps.sum(dtype=int) < 0 else rows
    hours = pd.DataFrame({"row": rows, "time": times[rows], "station": stations[rows]})
    found = []
    for _, night in hours.groupby(hours.time // (3600 * 10**9 * 24 * 7)):
        is_shared = is_by_time and len(steps) > 0
        for _, run in [(0, night)] if is_shared else night.groupby("station"):
            went_back = (run.time.diff() < 0).cummax()
            again = run.duplicated(["station", "time"])
            alone = ~run.duplicated(["station", "time"], keep=False)
            is_late = went_back if went_back.any() else again | (alone & again.cummax())
            found.append(run.row[is_late].to_numpy())
    return np.concatenate(found)
