"""Split a history in time."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import check_cv

from sparsefield._utils.checks import check_nodes
from sparsefield._utils.time import Timeline

_TEST_SHARE = 0.25
_LEAST_YEAR = 0.05  # of the fullest year's snapshots
TrainTestRows = tuple[np.ndarray, np.ndarray]


def make_splits(cv: Any, n_snapshots: int, timeline: Timeline | None) -> list[TrainTestRows]:
    """Training and test rows for each fold. Years and dates are those of the user's clock."""
    time = None if timeline is None else timeline.local
    if cv is None:
        found = [_last_year(n_snapshots, time)]
    elif isinstance(cv, str):
        found = [_from_date(cv, time)]
    else:
        found = list(check_cv(cv).split(np.empty((n_snapshots, 1))))
    splits = []
    for train, test in found:
        for name, rows in (("training", train), ("test", test)):
            if not len(rows):
                span = "" if time is None else f", from {time.min()} to {time.max()}"
                raise ValueError(
                    f"The {name} period is empty: the record has {n_snapshots} snapshot(s){span}. "
                    "Split it inside that span."
                )
        train, test = (check_nodes("cv", rows, n_snapshots) for rows in (train, test))
        if np.isin(test, train).any():
            raise ValueError("cv puts a snapshot in both the training and the test period.")
        splits.append((train, test))
    if not splits:
        raise ValueError("cv gives no fold. A generator can be used only once: pass a list.")
    return splits


def as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """A run of rows as a slice, which indexes without copying."""
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows


def _last_year(n_snapshots: int, time: pd.Index | None) -> TrainTestRows:
    rows = np.arange(n_snapshots)
    if time is not None and hasattr(time, "year"):
        years, counts = np.unique(time.year, return_counts=True)
        # A few stamps across New Year, as a zone or an end-of-hour stamp leaves, are no year.
        years = years[counts > _LEAST_YEAR * counts.max()]
        if len(years) > 1:
            last = np.asarray(time.year) >= years[-1]
            return rows[~last], rows[last]
    cut = n_snapshots - max(1, round(_TEST_SHARE * n_snapshots))
    return rows[:cut], rows[cut:]


def _from_date(start: str, time: pd.Index | None) -> TrainTestRows:
    if time is None or not hasattr(time, "year"):
        raise ValueError("A test period from a date needs a history with time stamps.")
    try:
        first = pd.to_datetime(start, format="ISO8601").strftime("%Y-%m-%d %H:%M:%S")
    except ValueError:
        raise ValueError(f"{start!r} is not a date. Write it like 2024 or 2024-06-01.") from None
    # Compared as text, so that calendars without leap days work too.
    later = np.asarray(time.strftime("%Y-%m-%d %H:%M:%S")) >= first
    return np.flatnonzero(~later), np.flatnonzero(later)
