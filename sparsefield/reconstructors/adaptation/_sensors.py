"""The sensors that a model was adapted to: which is which, and what to take off their readings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import counted, listed, option, storable, warn
from ..._utils.time import Timeline, is_daily, usual_step
from ...covariance import SensorErrors
from ...domain import SAME_STATION_KM, on_sphere
from .._matching import LabelledReadings
from .._readings import Unweighed
from ._terms import Terms

_HOURS = np.arange(0, 24, 0.5)


@storable
@dataclass(frozen=True, eq=False)
class KnownSensors:
    """What was learned of m sensors."""

    names: np.ndarray | None
    nodes: np.ndarray
    lonlat: np.ndarray | None  # (m, 2)
    counts: np.ndarray  # of their readings
    units: str | None  # that those were stated in, and that later ones are taken to be in
    terms: Terms
    errors: SensorErrors
    weather_std: np.ndarray  # (m,), of the part of each offset that followed the weather

    def table(self) -> pd.DataFrame:
        """See `BaseReconstructor.offsets_`."""
        errors, by_hour = self.errors, self._by_hour()[:-1]
        swing = np.ptp(by_hour, axis=1)
        columns = {
            "node": self.nodes,
            "n_readings": self.counts,
            "offset": errors.coefficients[:-1, 0],
            "offset_std": errors.offset_std[:-1],
            "noise_std": np.sqrt(errors.noise_variance + (errors.shared_noise**2).sum(axis=1))[:-1],
            "daily_range": swing,
            "warmest_hour": np.where(swing > 0, _HOURS[by_hour.argmax(axis=1)], np.nan),
            "weather_std": self.weather_std,
        }
        names = np.arange(len(self.nodes)) if self.names is None else self.names
        return pd.DataFrame(columns, pd.Index(names, name="station"))

    def recognise(self, readings: LabelledReadings, weighs_noise: bool) -> LabelledReadings:
        """The same readings, with their offsets and with all that is unknown of them."""
        known = self._identify(readings)
        self._warn_of_others(readings, known < 0)
        errors, is_other = self.errors, known < 0
        noise, shared = (errors.noise_variance + errors.own)[known], errors.shared[known]
        noise += is_other * (errors.coefficients[:-1, 1:].var(axis=0).sum())
        has_hours = tell_hours(readings)
        if not readings.are_daily_means:
            swings = self._swings(known)
            if (swings**2).sum() > errors.noise_variance[known].sum():
                self._doubt_hours(readings.zone, has_hours)
            shared = shared if has_hours else np.hstack([shared, swings])
        unweighed = Unweighed(shared, errors.shared_noise[known], noise * (not weighs_noise))
        offsets = Offsets(self.terms, known, errors.coefficients[known], has_hours)
        noise = noise * weighs_noise
        return replace(readings, noise_variance=noise, unweighed=unweighed, offsets=offsets)

    def _identify(self, readings: LabelledReadings) -> np.ndarray:
        """Each column's place among the known sensors, or -1. One that has moved is another."""
        same = readings.sensors[:, None] == self.nodes
        if self.names is not None and readings.are_named:
            by_name = readings.names[:, None] == self.names
            if by_name.any():
                return np.where((same & by_name).any(axis=1), (same & by_name).argmax(axis=1), -1)
        if self.lonlat is not None and (lonlat := readings.lonlat) is not None:
            here, there = on_sphere(*lonlat.T), on_sphere(*self.lonlat.T)
            columns, sensors = np.nonzero(same)
            gaps = np.linalg.norm(here[columns] - there[sensors], axis=1)
            same[columns, sensors] = ~(gaps > SAME_STATION_KM)
        # Sensors in one cell that nothing else tells apart are taken in their first order.
        known = np.full(len(same), -1)
        for column in np.flatnonzero(same.any(axis=1)):
            sensors, columns = np.flatnonzero(same[column]), same[:, same[column]].any(axis=1)
            if len(sensors) == columns.sum():
                known[column] = sensors[columns[:column].sum()]
        return known

    def _warn_of_others(self, readings: LabelledReadings, is_other: np.ndarray) -> None:
        if isinstance(readings.values, np.ndarray):
            is_other = is_other & ~np.isnan(readings.values).all(axis=0)
        if is_other.any():
            warn(
                f"{counted(is_other.sum(), 'sensor', 'is/are')} not among those that the model "
                f"was adapted to: {listed(readings.names[is_other], 8)}. Such a sensor is trusted "
                f"only as far as the others' offsets allow. Run {option('adapt')} again with it.",
                kind="offsets",
            )

    def _by_hour(self) -> np.ndarray:
        return self.errors.coefficients @ self.terms.by_hour(_HOURS).T

    def _swings(self, known: np.ndarray) -> np.ndarray:
        """The patterns of error (m, k) that are left where the time of day is unknown."""
        swings = self.terms.by_hour(_HOURS) - self.terms.by_hour(np.full(1, np.nan))
        _, sizes, directions = np.linalg.svd(swings / np.sqrt(len(swings)), full_matrices=False)
        return (self.errors.coefficients[known] @ directions.T * sizes)[:, sizes > 1e-9]

    def _doubt_hours(self, zone: str | None, has_hours: bool) -> None:
        start = "The sensors' offsets change with the time of day, but these readings have no"
        if not has_hours:
            warn(
                f"{start} times of day. The mean offsets are taken off, and σ is wider.",
                kind="offsets",
            )
        elif zone is None and self.terms.zone not in (None, "UTC"):
            warn(
                f"{start} time zone, so their stamps are taken as local time in {self.terms.zone}. "
                "If they are UTC, as after to_pandas, say so with tz_localize('UTC').",
                kind="clock",
            )


def tell_hours(readings: LabelledReadings) -> bool:
    """Whether the stamps are times of day. A row of midnights names days."""
    timeline = readings.timeline
    if timeline is None or not timeline.is_dated or readings.are_daily_means:
        return False
    are_midnights = not timeline.stamps.hour.any() or not timeline.local.hour.any()
    step = usual_step(timeline) if are_midnights else None
    return step is None or not is_daily(step)


@dataclass(frozen=True, eq=False)
class Offsets:
    """How far each column of some readings stands above its cell."""

    terms: Terms
    known: np.ndarray
    coefficients: np.ndarray  # (m, K)
    has_hours: bool

    def at(self, values: Any, timeline: Timeline | None) -> Any:
        """An array like the readings (n, m), which is lazy where they are."""
        hours = self.terms.hours(timeline if self.has_hours else None, len(values))[:, None]
        if not hasattr(values, "map_blocks"):
            return self._of_block(values, hours)
        import dask.array

        values = values.rechunk({1: -1})
        hours = dask.array.from_array(hours, (values.chunks[0], 1))
        return dask.array.map_blocks(self._of_block, values, hours, meta=np.empty((0, 0)))

    def _of_block(self, values: np.ndarray, hours: np.ndarray) -> np.ndarray:
        values = np.where(np.isfinite(values), values, np.nan)
        return self.terms.at(values, self.known, hours[:, 0]) @ self.coefficients.T
