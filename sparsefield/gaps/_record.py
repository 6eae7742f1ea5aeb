"""A record on a regular clock: where its gaps begin and end, and straight lines across them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils import chunks
from .._utils.time import HOUR

# A bridged value counts as a reading, with no error, so only those that are nearly sure may.
LONGEST_BRIDGE = 2 * HOUR


@dataclass(frozen=True)
class RegularRecord:
    """Readings (T, N) on a regular clock, and what a model makes of each snapshot alone."""

    values: np.ndarray
    points: np.ndarray
    day_phase: np.ndarray | None  # each row's share of its day, where days have several rows
    expected: np.ndarray  # from the other stations; NaN where that is not known
    expected_std: np.ndarray


@dataclass(frozen=True)
class Runs:
    """For each cell of a (T, N) record, the rows of its station's nearest readings."""

    before: np.ndarray  # -1 where there is none
    after: np.ndarray  # T where there is none

    @classmethod
    def of(cls, observed: np.ndarray) -> "Runs":
        rows = np.arange(len(observed), dtype=np.int32)[:, None]
        before = np.maximum.accumulate(np.where(observed, rows, -1), axis=0)
        after = np.minimum.accumulate(np.where(observed, rows, len(observed))[::-1], axis=0)[::-1]
        return cls(before, after)

    @property
    def length(self) -> np.ndarray:
        """The steps in the gap that each missing cell belongs to."""
        return self.after - self.before - 1

    def distances(self) -> tuple[np.ndarray, np.ndarray]:
        """Steps back and ahead to a reading: infinite where there is none, 0 at a reading."""
        rows = np.arange(len(self.before))[:, None]
        back = np.where(self.before < 0, np.inf, rows - self.before)
        return back, np.where(self.after == len(rows), np.inf, self.after - rows)

    def ends(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at those two readings, NaN where there is none."""
        padded = np.vstack([values, np.full(values.shape[1], np.nan)])
        return np.take_along_axis(padded, self.before, 0), np.take_along_axis(padded, self.after, 0)

    def line(self, values: np.ndarray) -> np.ndarray:
        """A straight line across each gap, level before the first and after the last reading."""
        first, last = self.ends(values)
        first, last = np.where(np.isnan(first), last, first), np.where(np.isnan(last), first, last)
        rows = np.arange(len(values))[:, None]
        return first + (last - first) * (rows - self.before) / np.maximum(self.length + 1, 1)


def bridged(values: np.ndarray, step: pd.Timedelta) -> np.ndarray:
    """A record (steps, station) with straight lines across its short gaps, changed in place."""
    for columns in chunks(*values.shape[::-1]):
        part = values[:, columns]
        runs = Runs.of(~np.isnan(part))
        short = (runs.length <= LONGEST_BRIDGE // step) & np.isfinite(np.add(*runs.distances()))
        np.copyto(part, runs.line(part), where=short & np.isnan(part))
    return values
