"""What a forecast run found."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ..._utils.time import DAY, HOUR
from ...domain import Features

_DECISIVE = {"night": (7, 10), "day": (13, 17)}  # hours from its start, which hold its extreme


@dataclass(frozen=True)
class Slot:
    """A night or a day, on the local clock."""

    kind: str  # "night" or "day"
    of: str  # "min", "max" or "mean"
    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def decisive(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The hours without which its lowest or highest cannot be told."""
        first, last = _DECISIVE[self.kind]
        return self.start + first * HOUR, self.start + last * HOUR


@dataclass(frozen=True, eq=False)
class SlotForecast:
    """One night or day over the city."""

    slot: Slot
    above: float
    unit: str
    maps: xr.Dataset  # `temperature`, `low`, `high` and `chance`
    table: pd.DataFrame  # a row for each area, and last the whole map
    part: tuple[pd.Timestamp, pd.Timestamp] | None  # that the forecast covers, if not all
    is_unseen: bool


@dataclass(frozen=True, eq=False)
class CityForecast:
    """The coming nights and days of a city. Times are on its clock."""

    title: str
    source: str
    areas: Features | None
    zone: str | None
    now: pd.Timestamp
    issued: pd.Timestamp  # the run, or else when its file was last changed
    has_run: bool
    last: pd.Timestamp  # of the forecast's times
    stale_after: pd.Timedelta
    is_replay: bool  # whether it reaches no coming night or day, so that its last ones are shown
    slots: list[Slot]  # all that were wanted, in order
    found: dict[Slot, SlotForecast]  # those that the forecast tells
    own_error: str | None  # how the forecast's own error was counted, if it was
    is_synthetic: bool
    notes: list[str]

    @property
    def is_stale(self) -> bool:
        return self.is_replay or self.now - self.issued > self.stale_after

    def is_under_way(self, slot: Slot) -> bool:
        return slot.start < self.now < slot.end

    def next_of(self, kind: str) -> Slot | None:
        """The first night or day whose extreme is still to come, or the last of a replay."""
        own = [slot for slot in self.slots if slot.kind == kind]
        return next((slot for slot in own if self.now < slot.decisive[1]), own[-1] if own else None)

    def name_of(self, slot: Slot) -> str:
        """Such as "Tonight, Mon 29 Jul". A night is named by its evening."""
        date = f"{slot.start:%a} {slot.start.day} {slot.start:%b}"
        date += f" {slot.start.year}" * self.is_replay
        near = {
            ("night", -1): "This night, since",
            ("night", 0): "Tonight,",
            ("day", 0): "Today,",
            ("day", 1): "Tomorrow,",
        }
        ahead = (slot.start.normalize() - self.now.normalize()) // DAY
        word = None if self.is_replay else near.get((slot.kind, ahead))
        return (
            f"{word} {date}" if word else f"The night of {date}" if slot.kind == "night" else date
        )
