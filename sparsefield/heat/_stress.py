"""Maps of heat stress, from a model of temperature and one of humidity."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import (
    check_choice,
    check_number,
    chunks,
    convert_temperature,
    percent_per_unit,
    progress_bar,
    require_memory,
    spaced,
    warn,
)
from ..domain import Domain
from ..reconstructors import (
    BaseReconstructor,
    LabelledReadings,
    MapMaker,
    Prediction,
    Readings,
    check_target,
    source_of,
)
from ._errors import COHERENCE, coherence_of, left_out_errors
from ._indices import FORMULAS, check_air, unit_of_temperature

_LEARNED_SNAPSHOTS = 240
_CAUTION = 2.0  # stations' worth of belief that the two errors do not cancel
_MAPPED_AT_ONCE = 2**22
_IN_CACHE = 2**14


def map_heat_stress(
    temperature_model: BaseReconstructor,
    humidity_model: BaseReconstructor,
    temperature: Any,
    humidity: Any,
    index: str = "heat_index",
    target: Domain | None = None,
    *,
    threshold: float | None = None,
    units: str | None = None,
    drop_outside: bool = False,
) -> xr.Dataset:
    """Map the heat index or humidex, with a σ that allows for the two errors going together.

    A place that is warmer than mapped is mostly drier too. The correlation of those errors is
    learned by leaving out the stations that measure both. Dask input stays lazy.

    Parameters
    ----------
    temperature_model, humidity_model : fitted reconstructors
        Without units, the first is taken to be in °C and the second in percent.
    temperature, humidity : DataArray, DataFrame or Series
        Labelled as for `reconstruct`. The times that both have are mapped, and the stations
        may differ.
    index : {"heat_index", "humidex"}, default "heat_index"
    target : Domain, optional
        The places to map. By default the temperature model's own nodes.
    threshold : float, optional
        Adds the chance that the index exceeds this value.
    units, drop_outside
        As for `reconstruct`. The units are those of the temperature.

    Returns
    -------
    Dataset of shape (time, y, x) or (time, station)
        `mean`, `std` and, with a threshold, `exceedance_probability`, in the temperature
        model's units. The attribute `error_correlation` holds what was learned.
    """
    check_choice("index", index, FORMULAS)
    if threshold is not None:
        check_number("threshold", threshold, -np.inf)
    warm, moist = _at_shared_times(
        temperature_model.match_readings(temperature, units=units, drop_outside=drop_outside),
        humidity_model.match_readings(humidity, drop_outside=drop_outside),
    )
    return map_stress(temperature_model, humidity_model, warm, moist, index, target, threshold)


def map_stress(
    temperature_model: BaseReconstructor,
    humidity_model: BaseReconstructor,
    warm: LabelledReadings,
    moist: LabelledReadings,
    index: str,
    target: Domain | None,
    threshold: float | None = None,
    only: np.ndarray | None = None,
) -> xr.Dataset:
    """From readings at the same times. It learns from all of them, and maps `only` some rows."""
    domain = target or temperature_model.domain_
    same_nodes = np.array_equal(temperature_model.domain_.points, humidity_model.domain_.points)
    moist_target = None if same_nodes and target is None else domain
    warmth = _Part(temperature_model, warm.network, target)
    moisture = _Part(humidity_model, moist.network, moist_target)
    unit = unit_of_temperature(temperature_model.units_)
    factor = percent_per_unit(humidity_model.units_)
    rows = spaced(len(warm.values), _LEARNED_SNAPSHOTS, True)
    few_warm, few_moist = warm.take(rows).load(), moist.take(rows).load()
    celsius = convert_temperature(few_warm.values, unit, "degC")
    check_air(celsius, factor * few_moist.values, bool(temperature_model.units_))
    correlation = _correlation(warmth.errors(few_warm), moisture.errors(few_moist), warm, moist)
    stress = _Stress(warmth, moisture, index, unit, factor, correlation)
    both = replace(
        warm,
        values=np.concatenate([warm.corrected().values, moist.corrected().values], axis=1),
        sensors=np.concatenate([warm.sensors, moist.sensors]),
        noise_variance=np.concatenate([warm.noise_variance, moist.noise_variance]),
        unweighed=None,
        offsets=None,
    )
    maps = MapMaker(domain, stress.predict, unit, source_of(temperature_model)).draw(
        both if only is None else both.take(only), threshold
    )
    maps["mean"].attrs["long_name"] = index.replace("_", " ")
    maps.attrs |= {"index": index, "error_correlation": correlation}
    if few_warm.observed.any(axis=1).mean() > 0.5:  # then the median snapshot has a reading
        maps.encoding[COHERENCE] = coherence_of(temperature_model, few_warm, target)
    return maps


@dataclass(frozen=True)
class _Part:
    """A model, its sensors, and where it is to predict."""

    model: BaseReconstructor
    network: Readings
    target: Domain | None

    def errors(self, readings: Readings) -> np.ndarray:
        if self.target is not None:
            check_target(self.target, self.model.domain_)
        return left_out_errors(self.model, readings, self.target)

    def estimate(self, values: np.ndarray) -> Prediction:
        return self.model.estimate(replace(self.network, values=values), self.target)


@dataclass(frozen=True)
class _Stress:
    """An index from readings whose first columns are temperatures, and the rest humidities."""

    warmth: _Part
    moisture: _Part
    index: str
    unit: str
    percent_per_unit: float
    correlation: float

    def predict(self, readings: Readings) -> Prediction:
        shape = len(readings.values), (self.warmth.target or self.warmth.model.domain_).n_nodes
        require_memory(
            16.0 * shape[0] * shape[1],
            f"Mapping {shape[0]:,} snapshots at {shape[1]:,} places",
            "Map fewer snapshots at a time, or pass Dask-backed readings.",
        )
        mean, std, n_warm = np.empty(shape), np.empty(shape), len(self.warmth.network.sensors)
        for rows in progress_bar(list(chunks(*shape, _MAPPED_AT_ONCE)), "Mapping heat stress"):
            warm = self.warmth.estimate(readings.values[rows, :n_warm])
            moist = self.moisture.estimate(readings.values[rows, n_warm:])
            fields = [np.ravel(field) for field in (*warm, *moist)]
            for part in chunks(len(fields[0]), 1, _IN_CACHE):
                found = self._moments(*(field[part] for field in fields))
                mean[rows].reshape(-1)[part], std[rows].reshape(-1)[part] = found
        return mean, std

    def _moments(
        self, warm: np.ndarray, warm_std: np.ndarray, moist: np.ndarray, moist_std: np.ndarray
    ) -> Prediction:
        """From four points that have the two errors' means, variances and correlation."""
        first, second = np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]])[:, :, None]
        second = self.correlation * first + np.sqrt(1 - self.correlation**2) * second
        celsius = convert_temperature(warm + first * warm_std, self.unit, "degC")
        percent = np.clip(self.percent_per_unit * (moist + second * moist_std), 0, 100)
        values = convert_temperature(FORMULAS[self.index](celsius, percent), "degC", self.unit)
        return values.mean(axis=0), (values - values[0]).std(axis=0)


def _at_shared_times(
    warm: LabelledReadings, moist: LabelledReadings
) -> tuple[LabelledReadings, LabelledReadings]:
    first, second = warm.timeline, moist.timeline
    if first is None or second is None or first.stamps.equals(second.stamps):
        if len(warm.values) != len(moist.values):
            raise ValueError(
                f"There are {len(warm.values)} snapshots of temperature and {len(moist.values)} "
                "of humidity. Give both their times."
            )
        return warm, moist
    if not (first.stamps.is_unique and second.stamps.is_unique):
        raise ValueError("Some time stamps are repeated. Give each time once.")
    if (first.zone is None) != (second.zone is None):
        warn(
            "Only one of the temperature and the humidity states a time zone, so the other's "
            "stamps are taken as UTC. Read both with the same timezone."
        )
    rows = second.stamps.get_indexer(first.stamps)
    if (rows < 0).all():
        raise ValueError(
            "The temperature and the humidity share no time. Read both with the same freq."
        )
    return warm.take(np.flatnonzero(rows >= 0)), moist.take(rows[rows >= 0])


def _correlation(
    warm_errors: np.ndarray,
    moist_errors: np.ndarray,
    warm: LabelledReadings,
    moist: LabelledReadings,
) -> float:
    """That of the errors at stations of one name. Zero, the cautious guess, if there are none."""
    column = pd.Series(np.arange(len(moist.names)), moist.names).groupby(level=0).first()
    shared = np.isin(warm.names, moist.names)
    first, second = warm_errors[:, shared], moist_errors[:, column[warm.names[shared]].to_numpy()]
    paired = ~np.isnan(first + second)
    n_stations = paired.any(axis=0).sum()
    first, second = first[paired], second[paired]
    spread = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / spread * n_stations / (n_stations + _CAUTION)) if spread else 0.0
