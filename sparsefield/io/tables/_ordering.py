"""Sort readings by time, and merge those that share a stamp."""

import numpy as np


class Ordering:
    """How to sort some times and merge their repeats."""

    def __init__(self, times: np.ndarray, previous: np.ndarray | None = None) -> None:
        self.order: np.ndarray | None = None
        self.starts: np.ndarray | None = None
        if not (times[1:] > times[:-1]).all():
            self.order = np.argsort(times, kind="stable")
            times = times[self.order]
            if not (is_new := np.append(True, times[1:] > times[:-1])).all():
                self.starts, times = np.flatnonzero(is_new), times[is_new]
        # Stations on one clock share one array.
        self.times = previous if previous is not None and np.array_equal(previous, times) else times

    def apply(self, values: np.ndarray, repeats: list[tuple[int, int, int]]) -> np.ndarray:
        """Values in the order of time, with those of one time averaged and noted in `repeats`."""
        if self.order is not None:
            values = values[self.order]
        if (starts := self.starts) is None:
            return values
        sizes = np.diff(starts, append=len(values))
        differ = np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)
        first = int(self.times[np.argmax(sizes > 1)])
        repeats.append((int((sizes > 1).sum()), int(differ.sum()), first))
        counts = np.add.reduceat(~np.isnan(values), starts, dtype=int)
        return np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)


def rows_of_each(groups: np.ndarray) -> list[np.ndarray]:
    """Each group's rows, with groups in the order of their first row."""
    order = np.argsort(groups, kind="stable").astype(np.int32)
    parts = np.split(order, np.cumsum(np.bincount(groups))[:-1])
    return sorted((rows for rows in parts if len(rows)), key=lambda rows: rows[0])
