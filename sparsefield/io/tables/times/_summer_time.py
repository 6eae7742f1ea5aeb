"""Tell the loggers whose clocks ignore summer time from those that follow it."""

from collections.abc import Callable
from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from ...._utils.time import HOUR, nanoseconds, zone_name
from ._zones import to_utc

# Stamps in the hour of a change, for each in the hour before. A clock that follows has 0 or 2.
_RUNS_ON = 0.5, 1.5


def loggers_to_utc(
    times: np.ndarray,
    codes: np.ndarray,
    is_local: np.ndarray,
    zone: tzinfo,
    stations: np.ndarray | None,
    place: Callable[[int], str],
    is_one_logger: bool,
) -> tuple[np.ndarray, list[str]]:
    """As `to_utc`, but a station that plainly ignores the changes keeps its first offset.

    It also gives those offsets.
    """
    is_fixed = _ignoring(times, codes, zone, stations, is_one_logger) if is_local.all() else None
    if is_fixed is None:
        return to_utc(times, codes, is_local, zone, stations, place), []
    values, groups = times[codes], np.zeros(len(codes), int) if stations is None else stations
    starts = pd.Series(values[is_fixed]).groupby(groups[is_fixed]).min()
    offsets = starts.map(lambda time: zone.utcoffset(pd.Timestamp(time).floor("s").to_pydatetime()))
    values[is_fixed] -= offsets.loc[groups[is_fixed]].to_numpy("m8[ns]").view(np.int64)
    if not is_fixed.all():
        own, used = pd.factorize(codes[~is_fixed])
        values[~is_fixed] = to_utc(
            times[used], own, is_local[used], zone, groups[~is_fixed], lambda k: place(used[k])
        )
    return values, [f"UTC{zone_name(timezone(o))}".replace("UTCUTC", "UTC") for o in set(offsets)]


def _ignoring(
    times: np.ndarray,
    codes: np.ndarray,
    zone: tzinfo,
    stations: np.ndarray | None,
    is_one_logger: bool,
) -> np.ndarray | None:
    """A mask of those stations' rows, if there are any."""
    index = pd.DatetimeIndex(times.view("M8[ns]"))
    if zone.utcoffset(None) is not None or index.is_normalized:
        return None
    hours = pd.DatetimeIndex(np.unique(index.floor("h")))
    hours = hours.union(hours + HOUR)  # a clock that follows has no stamp in the skipped hour
    changes = hours[hours.tz_localize(zone, "NaT", "NaT").isna()]
    if not len(changes):
        return None
    groups = np.zeros(len(codes), int) if stations is None else stations
    in_spring, in_autumn, follows = np.zeros((3, groups.max() + 1), dtype=bool)
    is_skipped = changes.tz_localize(zone, np.ones(len(changes), bool), "NaT").isna()
    for change, is_spring in zip(nanoseconds(changes), is_skipped, strict=True):
        hour = (times - change) // HOUR.value
        before, during, after = (
            np.bincount(groups[(hour == k)[codes]], minlength=len(follows)) for k in (-1, 0, 1)
        )
        is_around = (before > 0) & (after > 0)
        if is_spring:
            in_spring |= during > _RUNS_ON[0] * before
            follows |= is_around & (during == 0)
        else:
            in_autumn |= is_around & (during > _RUNS_ON[0] * before)
            follows |= is_around & (during >= _RUNS_ON[1] * before)
    # A table of several stations may have lost autumn's repeated hour when it was put together.
    is_fixed = (in_spring | (in_autumn & is_one_logger)) & ~follows
    return is_fixed[groups] if is_fixed.any() else None
