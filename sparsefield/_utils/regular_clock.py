"""Put a record's rows on a regular clock, with room for the rows that it lacks."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.memory import require_memory
from sparsefield._utils.timeline import Timeline

_JITTER = 0.1  # of a step; it also covers days of 23 and 25 hours
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class RegularClock:
    """Every step from a record's first to its last, and the one that each of its rows is at."""

    timeline: Timeline | None
    slots: np.ndarray
    step: pd.Timedelta | None

    @classmethod
    def of(cls, timeline: Timeline | None, n_rows: int, bytes_per_row: float) -> "RegularClock":
        """Rows without dates are taken to be evenly spaced already."""
        if timeline is None or not timeline.is_dated or n_rows < 2:
            return cls(timeline, np.arange(n_rows), None)
        stamps, step = timeline.stamps, timeline.step
        if step is None or not stamps.is_unique or stamps.hasnans:
            raise ValueError("Some time stamps are repeated or missing. Give each time once.")
        monthly = isinstance(stamps, pd.DatetimeIndex) and 28 * _DAY <= step <= 31 * _DAY
        if monthly:
            local = pd.DatetimeIndex(timeline.local)
            position = np.asarray(12 * local.year + local.month, dtype=float)
        else:
            position = np.asarray(pd.to_timedelta(stamps - stamps.min()) / step)
        slots = (position - position.min()).round().astype(int)
        off = np.abs(position - position.min() - slots) > _JITTER
        if off.any() or len(np.unique(slots)) < n_rows:
            raise ValueError(
                f"The readings are not on one clock: their usual step is {step}, but "
                f"{stamps[off.argmax()]} lies between two steps. Read them with freq='auto'."
            )
        count = int(slots.max()) + 1
        require_memory(
            count * bytes_per_row, f"A record of {count:,} steps", "Take one season at a time."
        )
        return cls(_every_step(timeline, slots, None if monthly else step), slots, step)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A record's rows at their steps, with NaN at the others."""
        table = np.full((self.slots.max() + 1, values.shape[1]), np.nan)
        table[self.slots] = values
        return table

    @property
    def day_phase(self) -> np.ndarray | None:
        """How far through a day each step is, where a day has several."""
        if self.step is None or self.step > _DAY / 3:
            return None
        return np.arange(self.slots.max() + 1) * (self.step / _DAY) % 1

    def steps_in(self, name: str, duration: Any) -> float:
        """A duration such as ``"6h"``, or a whole number of steps, in steps."""
        if isinstance(duration, Integral) and not isinstance(duration, bool | np.timedelta64):
            steps = float(duration)
        elif self.step is None:
            raise ValueError(f"The readings have no dates, so give {name} as a number of rows.")
        else:
            try:
                is_bare = isinstance(duration, float) or str(duration).replace(".", "").isdecimal()
                spelled = (
                    re.sub(r"(?<![a-z])d\b", "D", duration)
                    if isinstance(duration, str)
                    else duration
                )
                steps = np.nan if is_bare else pd.Timedelta(spelled) / self.step
            except ValueError:
                steps = np.nan
        if not steps >= 0:
            raise ValueError(
                f"{name} must be a duration such as '6h', or a number of steps; got {duration!r}."
            )
        return steps


def _every_step(timeline: Timeline, slots: np.ndarray, step: pd.Timedelta | None) -> Timeline:
    """Given stamps stay, and the others count on from the latest: in months, without a step."""
    every = np.arange(slots.max() + 1)
    latest = np.searchsorted(np.sort(slots), every, "right") - 1
    anchors, ahead = timeline.stamps.sort_values()[latest], every - np.sort(slots)[latest]
    if step is not None:
        return Timeline(anchors + pd.to_timedelta(ahead * step.to_timedelta64()), timeline.zone)
    local = anchors.tz_localize("UTC").tz_convert(timeline.zone or "UTC")
    later = [stamp + pd.DateOffset(months=int(n)) for stamp, n in zip(local, ahead, strict=True)]
    return Timeline(pd.DatetimeIndex(later).tz_convert(None), timeline.zone)
