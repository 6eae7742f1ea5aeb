"""The times of labelled data, and the labels that state their zone.

Stamps whose zone is known are held in UTC. ``attrs["timezone"]`` then says "UTC", and
``attrs["clock"]`` names the user's own zone, as text. This module alone reads and writes the two.
They stand on the time coordinate too, which keeps them where xarray drops an array's own.
"""

import re
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..warning import warn
from ..words import listed
from ._spellings import HOUR, zone_name

CLOCK = "clock"
_STAMPS = "timezone"
_TIME_NAMES = {"time", "day", "date", "datetime", "valid_time", "t", "snapshot"}
_ISO_DATE = re.compile(r"\s*\d{4}(-\d\d|\d{4})")

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset, pd.DataFrame, pd.Series)


@dataclass(frozen=True, eq=False)
class Timeline:
    """One stamp for each snapshot: dates in any calendar, or plain labels.

    With a `zone` the stamps are UTC, and the zone is the user's clock; "UTC" there means that no
    local clock is known. Without one they are as they were written.
    """

    stamps: pd.Index
    zone: str | None = None
    is_aware: bool = False  # whether the user's index carried the zone itself

    @classmethod
    def of(cls, index: pd.Index, zone: Any = None) -> "Timeline":
        """From any index: of times with or without a zone, periods, dates, or ISO text."""
        stamps = _as_times(index)
        if isinstance(stamps, pd.DatetimeIndex) and stamps.tz is not None:
            own = zone_name(stamps.tz)
            return cls(
                stamps.tz_convert(None), zone_name(zone) if zone and own == "UTC" else own, True
            )
        return cls(stamps, zone_name(zone) if zone else None)

    @property
    def is_dated(self) -> bool:
        return hasattr(self.stamps, "year")

    @property
    def aware(self) -> pd.Index:
        """The stamps in the user's zone, where that is known."""
        if self.zone is None or not isinstance(self.stamps, pd.DatetimeIndex):
            return self.stamps
        return self.stamps.tz_localize("UTC").tz_convert(self.zone)

    @property
    def local(self) -> pd.Index:
        """The stamps as the user's clock shows them, without a zone."""
        aware = self.aware
        return aware.tz_localize(None) if isinstance(aware, pd.DatetimeIndex) else aware

    @property
    def as_given(self) -> pd.Index:
        """The stamps in the form that selects from the user's own data."""
        return self.aware if self.is_aware else self.stamps

    def take(self, rows: Any) -> "Timeline":
        return replace(self, stamps=self.stamps[rows])

    def from_local(self, local: pd.DatetimeIndex) -> "Timeline":
        """Other times on the same clock. Of a repeated hour it takes the first."""
        if self.zone is not None:
            first = np.ones(len(local), dtype=bool)
            local = local.tz_localize(self.zone, first, "shift_forward").tz_convert(None)
        return replace(self, stamps=local)

    def nearest(self, time: Any) -> int:
        """The row at about a time, which is on the user's clock unless it states a zone."""
        if not isinstance(stamps := self.stamps, pd.DatetimeIndex):
            raise ValueError("A snapshot can be picked by time only where there are time stamps.")
        try:
            wanted = pd.to_datetime([time], format="ISO8601")
        except ValueError:
            raise ValueError(f"{time!r} is not a time. Write it like '2024-07-31 14:00'.") from None
        moment = (Timeline.of(wanted) if wanted.tz else self.from_local(wanted)).stamps[0]
        gaps = abs(stamps - moment)
        spacing = (stamps.max() - stamps.min()) / max(1, len(stamps) - 1)
        if gaps.min() > max(spacing, HOUR):
            first, last = self.aware.min(), self.aware.max()
            raise ValueError(f"No snapshot is near {time}: they run from {first} to {last}.")
        return int(gaps.argmin())


def time_dim(data: xr.DataArray | xr.Dataset) -> str | None:
    """The dimension that counts snapshots, if there is one."""
    for dim in data.dims:
        if dim in data.coords and (
            data[dim].dtype.kind == "M"
            or isinstance(data.indexes.get(dim), xr.CFTimeIndex | pd.PeriodIndex)
            or data[dim].attrs.get("axis") == "T"
            or data[dim].attrs.get("standard_name") == "time"
        ):
            return str(dim)
    return next((str(dim) for dim in data.dims if str(dim).lower() in _TIME_NAMES), None)


def timeline_of(data: Any) -> Timeline | None:
    """The times of a DataArray or a Dataset, or of a table with dates as its index."""
    if isinstance(data, pd.DataFrame):
        timeline = Timeline.of(data.index, zone_of(data))
        return timeline if timeline.is_dated else None
    if (times := _time_coordinate(data)) is None or times.ndim > 1:
        return None
    index = (times if times.ndim else times.expand_dims(times.name)).to_index()
    return Timeline.of(index, zone_of(data))


def zone_of(data: Any) -> str | None:
    """The user's clock, where the labels of the data, or of any part, say that stamps are UTC."""
    parts = [data, *(data.data_vars.values() if isinstance(data, xr.Dataset) else ())]
    parts += [] if (times := _time_coordinate(data)) is None else [times]
    if not any(part.attrs.get(_STAMPS) == "UTC" for part in parts):
        return None
    clocks = [part.attrs.get(CLOCK) for part in parts]
    clocks.append(getattr(data, "encoding", {}).get(CLOCK))  # as in an earlier release's pickles
    return zone_name(next(filter(None, clocks), "UTC"))


def doubt_leftover_zone(data: xr.DataArray) -> None:
    """Whoever gave data new attrs without the zone may have moved their stamps as well."""
    if data.attrs and data.attrs.get(_STAMPS) != "UTC" and (zone := zone_of(data)):
        warn(
            f"Only the time coordinate still says that the stamps are UTC, for the clock {zone}. "
            "If you made them local, clear its attrs too.",
            kind="clock",
        )


def with_zone(data: Labelled, zone: Any) -> Labelled:
    """A shallow copy that says in each of its parts that the stamps are UTC, for this clock."""
    if not zone:
        return data
    data, labels = data.copy(deep=False), {_STAMPS: "UTC", CLOCK: zone_name(zone)}
    parts: list[Any] = [data]
    if isinstance(data, xr.Dataset):
        parts += [data.variables[name] for name in data.data_vars]
    if (times := _time_coordinate(data)) is not None:
        parts.append(times.variable)
    for part in parts:
        part.attrs = {**part.attrs, **labels}
    return data


def without_zone(data: xr.DataArray) -> xr.DataArray:
    """With the stamps that the user's clock shows, and no word of a zone."""
    if (timeline := timeline_of(data)) is None:
        return data
    data = data.assign_coords({str(time_dim(data)): timeline.local.to_numpy()})
    data.attrs = {key: text for key, text in data.attrs.items() if key not in (_STAMPS, CLOCK)}
    return data


def in_utc(data: xr.Dataset) -> xr.Dataset:
    """As files hold it: with plain stamps in place of any other form, and every label of a zone."""
    if (timeline := timeline_of(data)) is None:
        return with_zone(data, zone_of(data))
    if (dim := time_dim(data)) and isinstance(timeline.stamps, pd.DatetimeIndex):
        data = data.assign_coords({dim: (dim, timeline.stamps.to_numpy(), data[dim].attrs)})
    return with_zone(data, timeline.zone)


def _time_coordinate(data: Any) -> xr.DataArray | None:
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return None
    name = time_dim(data) or "time"
    return data[name] if name in data.coords else None


def _as_times(index: pd.Index) -> pd.Index:
    """Times, where the index holds them in another form. Any other labels stay as they are."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, xr.CFTimeIndex) or index.dtype.kind in "Mfiu" or not len(index):
        return index
    kind = index.inferred_type
    if kind not in ("date", "datetime") and not (
        kind == "string" and _ISO_DATE.match(str(index[0]))
    ):
        return index
    try:
        ends = [pd.Timestamp(stamp) for stamp in index[[0, -1]]]
        times = pd.to_datetime(index, format="ISO8601", utc=all(end.tz for end in ends))
    except (ValueError, TypeError):
        return index
    if times.tz is None:
        return times
    # Text tells offsets, and no zone.
    sample = [pd.Timestamp(stamp) for stamp in index.dropna()[:: 1 + len(index) // 200]]
    offsets = pd.Series([zone_name(stamp.tz) for stamp in sample]).value_counts().index
    if len(offsets) > 1 and not any(stamp.hour or stamp.minute for stamp in sample):
        return pd.DatetimeIndex([pd.Timestamp(stamp).tz_localize(None) for stamp in index])
    if len(offsets) > 1:
        warn(
            f"The stamps have the offsets {listed(offsets)}, and the first stands for the local "
            "clock. To follow summer time, give the index its zone by name with tz_convert.",
            kind="clock",
        )
    return times.tz_convert(offsets[0])
