"""Totals for each year or month of a record, and which of those are complete."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import check_choice, counted, listed, warn
from ._days import Tally

_COMPLETE = 0.9  # of a period's days
_OFF_SEASON_DAYS = 120
_KINDS = ("year", "summer", "month", "day")


@dataclass(frozen=True)
class Periods:
    """The rows of a tally in each period. Without `by` there is one, of all rows."""

    tally: Tally
    by: str | None
    starts: np.ndarray  # the first date of each, as text
    rows: list[np.ndarray]

    @classmethod
    def of(cls, tally: Tally, by: str | None, latitudes: np.ndarray | None) -> "Periods":
        if by is None:
            return cls(tally, by, np.empty(0), [np.arange(len(tally.dates))])
        check_choice("by", by, _KINDS)
        tally = replace(tally, series=replace(tally.series, zone=None))  # periods start at dates
        is_south = by == "summer" and latitudes is not None and np.median(latitudes) < 0
        starts, owners = np.unique(
            [_start_of(date, by, is_south) for date in tally.dates], return_inverse=True
        )
        return cls(tally, by, starts, [np.flatnonzero(owners == n) for n in range(len(starts))])

    def gather(self, parts: list[xr.Dataset]) -> xr.Dataset:
        """One result, from that of each period."""
        if self.by is None:
            return parts[0].assign_attrs(self.tally.attrs)
        whole = xr.concat(
            parts, "time", "all", "minimal", "override", join="override", combine_attrs="override"
        )
        each = [self.tally.take(rows) for rows in self.rows]
        n_days, n_lacking = np.array([one.attrs["n_days"] for one in each]), self._lacking(each)
        complete = n_lacking <= (1 - _COMPLETE) * (n_days + n_lacking) + 1e-9
        if not complete.all():
            names = [start[: 7 if self.by == "month" else 4] for start in self.starts[~complete]]
            warn(
                f"{counted(len(names), self.by, 'lacks/lack')} over a tenth of the days: "
                f"{listed(names, 8)}. Totals are of the days that there are, and are not scaled "
                "up. The coordinate `complete` marks the others.",
                kind="incomplete",
            )
        columns: dict[str, Any] = {
            "n_days": n_days,
            "n_incomplete": n_lacking,
            "complete": complete,
        }
        if "n_unseen" in self.tally.attrs:
            columns["n_unseen"] = [one.attrs["n_unseen"] for one in each]
        starts = pd.DatetimeIndex(self.starts.astype("M8[s]"))
        columns |= {"year": starts.year} | ({"month": starts.month} if self.by == "month" else {})
        whole = whole.assign_coords({name: ("time", np.asarray(v)) for name, v in columns.items()})
        whole = whole.assign_coords(time=starts.to_numpy())
        whole.encoding = parts[int(n_days.argmax())].encoding
        return whole.assign_attrs(self.tally.attrs, by=self.by)

    def _lacking(self, each: list[Tally]) -> np.ndarray:
        """A year should have the dates that at least half of the years have, such as a summer's."""
        dates = [{date[5:] for date in one.dates} for one in each]
        if self.by == "day":
            return np.zeros(len(dates), dtype=int)
        if self.by == "month":
            lengths = pd.DatetimeIndex(self.starts.astype("M8[s]")).days_in_month
            return np.maximum(lengths - np.array([len(own) for own in dates]), 0)
        counts = Counter(date for own in dates for date in own)
        usual = {date for date, n in counts.items() if 2 * n >= len(dates)} - {"02-29"}
        return np.array(
            [len((usual | _holes(one)) - own) for one, own in zip(each, dates, strict=True)]
        )


def _holes(tally: Tally) -> set[str]:
    """The months and days that are missing between others, unless for a whole season."""
    dates = np.unique(tally.dates.astype(str))
    days = pd.to_datetime(dates, errors="coerce").dropna()  # a model's calendar has 30 February
    gaps = zip(days[:-1], days[1:], strict=True)
    spans = (pd.date_range(a, b) for a, b in gaps if 1 < (b - a).days < _OFF_SEASON_DAYS)
    return {f"{day:%m-%d}" for span in spans for day in span} - {"02-29"}


def _start_of(date: str, by: str, is_south: bool) -> str:
    if is_south:
        return f"{int(date[:4]) - (date[5:7] < '07'):04}-07-01"
    return {"day": date, "month": f"{date[:7]}-01"}.get(by, f"{date[:4]}-01-01")
