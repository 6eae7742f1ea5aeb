"""A network's readings on a regular clock, and what the checks have found in them so far."""

from typing import Any

import numpy as np

from ..._utils import convert_temperature, require_memory, typical
from ..._utils.time import HOUR
from ...io import StationData
from ...reconstructors import CheckedSeries, centred, coordinate_of, window_steps
from .._record import Clock

_LEAST_WINDOW = 7  # blocks, so that a window's median survives a burst of three
_EDGE_COST = 0.15, 0.5  # per block of a window, and fixed: a brief excursion is no fault
_BYTES_PER_SLOT = 100


class CheckState(CheckedSeries):
    """Its columns are the slots of a `clock`.

    Attributes
    ----------
    suspects : triples of a station's index, a kind and the reason in words
    window : the number of blocks over which a lasting fault is judged
    edge_cost : the evidence that a lasting fault must gather for each of its edges
    """

    def __init__(
        self, data: StationData, usable: np.ndarray, window: Any, tolerance: float | None
    ) -> None:
        readings, self.names = data.array, data.stations
        lon = typical(coordinate_of(readings, "lon"))
        clock = self.clock = Clock.of(data.timeline, usable, lon)
        require_memory(
            _BYTES_PER_SLOT * clock.n_slots * len(self.names) + 24 * readings.size,
            "Checking these readings",
            "Check a season at a time, or take hourly means first.",
        )
        values = np.where(usable, readings.values, np.nan).astype(float, copy=False)
        values, origin = centred(values)
        values, slots = clock.to_slots(values), np.arange(clock.n_slots)
        times = slots, clock.slot_hours, not np.isnan(clock.first_hour)
        super().__init__(values, clock.to_blocks(values), origin, data.units, *times)
        self.tolerance = tolerance or self.tolerance
        self.suspects: list[tuple[int, str, str]] = []
        steps = window_steps(window, clock.block_hours * HOUR / clock.slots_per_block)
        blocks = round(steps / clock.slots_per_block)
        self.window = min(max(blocks, _LEAST_WINDOW), clock.n_slots + _LEAST_WINDOW) | 1
        self.edge_cost = _EDGE_COST[0] * self.window + _EDGE_COST[1]
        self.stations = readings.isel(time=0, drop=True)
        self.elevation = coordinate_of(readings, "elevation")

    def blocks(self) -> np.ndarray:
        return self.clock.to_blocks(self.values)

    def blocks_of(self, station: int) -> np.ndarray:
        return self.clock.to_blocks(self.values[[station]])[0]

    def in_celsius(self, values: np.ndarray) -> np.ndarray:
        """Such values as the record holds, in °C, or NaN where they are no temperature."""
        if self.quantity != "temperature":
            return np.full_like(values, np.nan)
        return convert_temperature(values + self.origin, self.unit, "degC")

    def flag_blocks(self, station: int, blocks: slice | np.ndarray, kind: str, why: str) -> None:
        mask = np.zeros(self.clock.n_blocks, dtype=bool)
        mask[blocks] = True
        self.flag((station, self.clock.from_blocks(mask)), kind, why)

    def stations_with(self, kind: str) -> np.ndarray:
        """A mask of the stations at which this kind was flagged."""
        numbers = [number for number, (found, _) in enumerate(self.findings) if found == kind]
        return np.isin(self.finding, numbers).sum(axis=1) > 0

    def suspect(self, station: int, kind: str, reason: str) -> None:
        self.suspects.append((int(station), kind, reason))
