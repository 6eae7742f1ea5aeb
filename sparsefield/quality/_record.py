"""A record as the checks need it: one reading for a time and a station, on a regular clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._utils import median, ratio
from .._utils.time import DAY, HOUR, Timeline, usual_step
from ..io import StationData, as_stations
from ..reconstructors import local_hours


def as_readings(readings: Any) -> StationData:
    """A record (time, station) in memory, in which a time and a station name one reading."""
    data = as_stations(readings)
    if data.is_snapshot:
        raise ValueError("A record has the dimensions (time, station), and these have no time.")
    time, station = data.array.get_index("time"), data.stations
    if station.has_duplicates:
        name = station[station.duplicated()][0]
        raise ValueError(f"Two stations are called {name!r}. Rename one.")
    if time.hasnans:
        raise ValueError("Some readings have no time. Drop those rows first.")
    if time.inferred_type == "string":
        raise ValueError(
            f"The index holds text such as {time[0]!r}. Make it times, as read_stations does."
        )
    array = data.array.compute()
    array = array.assign_coords({dim: array[dim].variable for dim in array.dims})
    return replace(data, array=array)


@dataclass(frozen=True)
class Clock:
    """Readings fall into *slots* of the network's usual step, and slots into *blocks*.

    A block is an hour, or a slot if that is longer. Days without any reading are left out.
    """

    slot_of_row: np.ndarray
    n_slots: int
    slot_hours: float
    slots_per_block: int
    blocks_per_day: int
    first_hour: float  # of the local day, at the first slot; NaN without time stamps

    @classmethod
    def of(cls, timeline: Timeline | None, present: np.ndarray, lon: float) -> "Clock":
        """`present` has the shape (time, station). Rows without dates count as days."""
        hours, first_hour = local_hours(timeline, len(present)), np.nan
        if timeline is not None and timeline.is_dated:
            start = timeline.local.min()
            # Where no local clock is known, the sun's time stands in for it.
            first_hour = start.hour + start.minute / 60 + lon / 15 * (timeline.zone == "UTC")
        usual = usual_step(timeline, np.where(present, np.float16(0), np.nan))
        step, per_block, per_day = (usual or DAY) / HOUR, 1, 1
        if step < 18:
            per_block, per_day = max(round(1 / step), 1), min(round(24 / step), 24)
            step = 24 / (per_block * per_day)
        # Centre the slots on the stamps, so that jitter does not move a reading next door.
        turn = np.exp(2j * np.pi * hours / step) @ present.sum(axis=1)
        slots = np.floor(hours / step - np.angle(turn) / (2 * np.pi) + 0.5).astype(int)
        width = per_block * per_day
        day, within = np.divmod(slots - slots.min(), width)
        days, day = np.unique(day, return_inverse=True)
        return cls(day * width + within, len(days) * width, step, per_block, per_day, first_hour)

    @property
    def n_blocks(self) -> int:
        return self.n_slots // self.slots_per_block

    @property
    def block_hours(self) -> float:
        return self.slot_hours * self.slots_per_block

    def to_slots(self, values: np.ndarray) -> np.ndarray:
        """(time, station) values as the (station, slot) means."""
        result = np.full((values.shape[1], self.n_slots), np.nan, dtype=np.float32)
        for station, series in enumerate(values.T):
            known = np.isfinite(series)
            slots = self.slot_of_row[known]
            total = np.bincount(slots, series[known], self.n_slots)
            result[station] = ratio(total, np.bincount(slots, minlength=self.n_slots))
        return result

    def to_blocks(self, slots: np.ndarray) -> np.ndarray:
        if self.slots_per_block == 1:
            return slots
        return median(slots.reshape(len(slots), self.n_blocks, self.slots_per_block))

    def from_blocks(self, blocks: np.ndarray) -> np.ndarray:
        return np.repeat(blocks, self.slots_per_block, axis=-1)

    def by_hour(self, blocks: np.ndarray) -> np.ndarray:
        """A view of shape (..., time of day, day)."""
        return blocks.reshape(*blocks.shape[:-1], -1, self.blocks_per_day).swapaxes(-1, -2)
