"""Where each gap of a record begins and ends, and the straight line across it."""

from dataclasses import dataclass

import numpy as np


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
