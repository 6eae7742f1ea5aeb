"""The period between a `start` and an `end`, as users write them."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from ..words import option
from ._timeline import Timeline

EARLIEST, LATEST = np.iinfo(np.int64).min + 1, np.iinfo(np.int64).max
_WHOLE = re.compile(r"\d{4}(-\d\d?){0,2}")  # a year, a month or a day


@dataclass(frozen=True)
class StatedPeriod:
    """Its first and last moments, on the local clock unless they state a zone. None is open."""

    first: pd.Timestamp | None
    last: pd.Timestamp | None

    @classmethod
    def of(cls, start: Any, end: Any) -> "StatedPeriod":
        """An `end` without a time of day takes in all of that day, month or year."""
        period = cls(_moment("start", start), _moment("end", end))
        first, last = period.in_nanoseconds("UTC")
        if first > last:
            raise ValueError(f"{option('end')} {end} is before {option('start')} {start}.")
        return period

    def in_nanoseconds(self, zone: Any) -> tuple[int, int]:
        """As readings are held: in UTC if their clock is `zone`, and as written without one."""

        def held(moment: pd.Timestamp) -> int:
            index = pd.DatetimeIndex([moment]).as_unit("ns")
            if moment.tz is None:
                return Timeline.of(index, zone).from_local(index).stamps[0].value
            return index[0].value if zone else index.tz_localize(None)[0].value

        return (
            EARLIEST if self.first is None else held(self.first),
            LATEST if self.last is None else held(self.last),
        )


def _moment(name: str, given: Any) -> pd.Timestamp | None:
    if given is None:
        return None
    text = str(given).strip()
    try:
        if isinstance(given, datetime):
            return pd.Timestamp(given).as_unit("ns")
        if not isinstance(given, date) and not re.match(r"\d{4}(-|$)", text):
            raise ValueError(text)
        if name == "end" and _WHOLE.fullmatch(text):
            return pd.Period(text).end_time.as_unit("ns")
        return pd.to_datetime(text, format="ISO8601").as_unit("ns")
    except ValueError:
        raise ValueError(
            f"{option(name)} is a time like 2024-07-31 or '2024-07-31 14:00', not {given!r}."
        ) from None
