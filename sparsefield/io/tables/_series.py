"""One station's readings from one file, and what is known of whose they are."""

from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import PurePath

import numpy as np

from sparsefield._utils.warn import Notes
from sparsefield.io.tables._preamble import Device


@dataclass(eq=False)
class Series:
    """Readings at rising, distinct times in nanoseconds."""

    source: str
    times: np.ndarray
    values: np.ndarray
    name: str  # the station's if `is_named`, and otherwise the column's
    is_named: bool = True
    unit: str | None = None
    device: Device = Device()
    path: PurePath | None = None  # of a file that holds no other station
    position: dict[str, float] = field(default_factory=dict)
    is_heading: bool = False  # named by a column's heading
    is_labelled: bool = False  # named by its owner, and not for want of a better name


@dataclass(eq=False)
class Record:
    """All that one table holds."""

    source: str
    series: list[Series]
    quantity: str
    is_timed: bool
    is_utc: bool = False
    clock: tzinfo | None = None
    date_order: str | None = None
    format: str = ""
    columns: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    is_guess: bool = False
    unit_varies: bool = False
    notes: Notes = field(default_factory=Notes)


def first_conflict(one: Series, other: Series, tolerance: float) -> int | None:
    """The first time at which both have a reading, and these differ."""
    if one.times[-1] < other.times[0] or other.times[-1] < one.times[0]:
        return None
    places = np.searchsorted(other.times, one.times).clip(max=len(other.times) - 1)
    differ = (other.times[places] == one.times) & (
        np.abs(other.values[places] - one.values) > tolerance
    )
    return int(one.times[differ.argmax()]) if differ.any() else None
