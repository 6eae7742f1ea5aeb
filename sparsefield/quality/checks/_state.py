"""A network's readings on a regular clock, and what the checks have found in them so far."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.memory import require_memory
from sparsefield._utils.robust import median, spread, typical
from sparsefield._utils.time import zone_of
from sparsefield._utils.units import convert_temperature, display_unit
from sparsefield.domain import on_sphere
from sparsefield.quality._clock import Clock
from sparsefield.quality._input import quantity_of

_LEAST_WINDOW = 7  # blocks
_BYTES_PER_SLOT = 100


class CheckState:
    """Arrays are (station, slot). A flagged reading leaves `values`, so no later check sees it.

    Attributes
    ----------
    values : the readings that are still trusted, less `origin`
    finding : for each slot, an index into `findings`, or -1
    findings : pairs of a kind and the evidence in words
    suspects : triples of a station's index, a kind and the reason in words
    window : the number of blocks over which a lasting fault is judged
    resolution : each sensor's smallest step
    tolerance : the smallest error that counts
    """

    def __init__(
        self,
        readings: xr.DataArray,
        usable: np.ndarray,
        window: pd.Timedelta,
        tolerance: float | None,
    ) -> None:
        self.names = readings.station.values
        self.quantity = quantity_of(readings)
        self.unit = display_unit(readings.attrs.get("units"))
        self.clock = Clock.of(readings.indexes["time"], usable)
        require_memory(
            _BYTES_PER_SLOT * self.clock.n_slots * len(self.names) + 24 * readings.size,
            "Checking these readings",
            "Check a season at a time, or take hourly means first.",
        )
        values = np.where(usable, readings.values, np.nan).astype(float, copy=False)
        self.origin = typical(values[:: max(1, len(values) // 500)])
        self.values = self.clock.to_slots(values - self.origin)
        self.present = np.isfinite(self.values)
        self.finding = np.full(self.values.shape, -1, dtype=np.int32)
        self.findings: list[tuple[str, str]] = []
        self.suspects: list[tuple[int, str, str]] = []
        blocks = window / pd.Timedelta(hours=self.clock.block_hours)
        self.window = min(max(round(blocks), _LEAST_WINDOW), self.clock.n_slots + _LEAST_WINDOW) | 1
        self.resolution = _resolution(self.values)
        self.weather = float(np.nan_to_num(spread(median(self.blocks().T))))
        own = max(1.5 * typical(self.resolution), 0.1 * self.weather)
        own = own or float(np.abs(self.values[self.present]).max(initial=0)) / 10 or 1.0
        self.tolerance = own if tolerance is None else tolerance
        self.points, self.elevation = _points(readings), _coordinate(readings, "elevation")
        in_utc = zone_of(readings) is not None
        self.hours_to_local = typical(_coordinate(readings, "lon")) / 15 if in_utc else 0.0

    def blocks(self) -> np.ndarray:
        return self.clock.to_blocks(self.values)

    def in_celsius(self, values: np.ndarray) -> np.ndarray:
        """Such values as the record holds, in °C, or NaN where they are no temperature."""
        if self.quantity != "temperature":
            return np.full_like(values, np.nan)
        return convert_temperature(values + self.origin, self.unit, "degC")

    def flag(self, where: Any, kind: str, evidence: str) -> None:
        """Flag the trusted readings that an index into (station, slot) picks."""
        trusted = np.isfinite(self.values[where])
        if trusted.any():
            self.finding[where] = np.where(trusted, len(self.findings), self.finding[where])
            self.values[where] = np.nan
            self.findings.append((kind, evidence))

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

    def amount(self, value: float) -> str:
        """A size, without its sign, to two digits and with its unit."""
        return f"{float(f'{abs(value):.2g}'):g} {self.unit}".strip()


def _resolution(values: np.ndarray) -> np.ndarray:
    """A low quantile of the gaps between each sensor's distinct values."""
    gaps = np.diff(np.sort(values[:, :: max(1, values.shape[1] // 5000)]))
    gaps[gaps <= 1e-5 * typical(np.abs(values[:, :: max(1, values.shape[1] // 100)]))] = np.nan
    count = np.isfinite(gaps).sum(axis=1)
    if not count.any():
        return np.zeros(len(values))
    own = np.take_along_axis(np.sort(gaps), count[:, None] // 10, 1)[:, 0]
    return np.where(count >= 5, own, typical(own[count >= 5]))


def _coordinate(readings: xr.DataArray, name: str) -> np.ndarray:
    if name not in readings.coords:
        return np.full(readings.sizes["station"], np.nan)
    return readings[name].values.astype(float)


def _points(readings: xr.DataArray) -> np.ndarray:
    """Positions in km, NaN where unknown."""
    lon, lat = _coordinate(readings, "lon"), _coordinate(readings, "lat")
    points, known = np.full((len(lon), 3), np.nan), np.isfinite(lon + lat)
    if known.any():
        points[known] = on_sphere(lon[known], lat[known])
    return points
