"""The times of a history or of a batch of readings, with their step and zone."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

# dateutil 2 tells a zone's name only as the path of its file.
_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[^/]*/)?(\w[\w/+-]*)'\)")


@dataclass(frozen=True, eq=False)
class Timeline:
    """One stamp for each snapshot: dates in any calendar, or plain labels.

    With a `zone` the stamps are UTC, and the zone is the user's clock. Without one they are as
    they were written.
    """

    stamps: pd.Index
    zone: str | None = None

    @classmethod
    def of(cls, stamps: pd.Index, zone: tzinfo | str | None = None) -> "Timeline":
        """From an index that may carry its own zone."""
        if isinstance(stamps, pd.DatetimeIndex) and stamps.tz is not None:
            stamps, zone = stamps.tz_convert(None), stamps.tz
        return cls(stamps, None if zone is None else zone_name(zone))

    @property
    def is_dated(self) -> bool:
        return hasattr(self.stamps, "year")

    @cached_property
    def step(self) -> pd.Timedelta | None:
        """The commonest time from one snapshot to the next, where there are dates."""
        if not self.is_dated:
            return None
        gaps = pd.Series(pd.to_timedelta(np.diff(self.stamps.dropna().unique().sort_values())))
        return gaps.mode().iloc[0] if len(gaps) else None

    @property
    def local(self) -> pd.Index:
        """The stamps as the user's clock shows them."""
        if self.zone is None or not isinstance(self.stamps, pd.DatetimeIndex):
            return self.stamps
        return self.stamps.tz_localize("UTC").tz_convert(self.zone).tz_localize(None)

    @property
    def attrs(self) -> dict[str, str]:
        """What labelled results say of their times."""
        return {} if self.zone is None else {"timezone": "UTC", "clock": self.zone}

    def take(self, rows: Any) -> "Timeline":
        return replace(self, stamps=self.stamps[rows])


def zone_name(zone: tzinfo | str) -> str:
    """A zone as text that pandas reads: its name, or else an offset such as ``+02:00``."""
    if isinstance(zone, str):
        return zone
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if match := _ZONE_FILE.fullmatch(repr(zone)):
        return match[1]
    offset = zone.utcoffset(None)
    if not offset:
        return "UTC"
    hours, minutes = divmod(round(abs(offset.total_seconds()) / 60), 60)
    return f"{'-' if offset.total_seconds() < 0 else '+'}{hours:02}:{minutes:02}"
