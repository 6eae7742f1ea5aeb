"""Match labelled readings to a model's nodes and units."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import convert_temperature, counted, listed, option, same_unit, temperature_unit, warn
from .._utils.time import DAILY_MEANS, Timeline
from ..domain import Domain, find_axes, find_positions
from ..io import as_stations, only_counts
from ._readings import Readings, Unweighed, noise_variances


class OffsetRule(Protocol):
    """How far each column of some readings stands above its cell."""

    def at(self, values: Any, timeline: Timeline | None) -> Any:
        """An array like the readings (n, m), which is lazy where they are."""


@dataclass(frozen=True)
class LabelledReadings:
    """Readings (n, m) in a model's units, possibly lazy, with their nodes, names and times."""

    values: Any
    sensors: np.ndarray
    stations: xr.DataArray  # along `station`, with the coordinates and attributes that were given
    timeline: Timeline | None
    single: bool  # whether they came without a dimension of time
    noise_variance: np.ndarray
    units: str | None = None  # the model's, or else their own
    lonlat: np.ndarray | None = None  # (m, 2), where they were given
    unweighed: Unweighed | None = None
    offsets: OffsetRule | None = None  # which are still in the values

    @property
    def labels(self) -> pd.Index:
        """The stations' labels, in their own type."""
        return self.stations.get_index("station")

    @property
    def names(self) -> np.ndarray:
        return np.array([str(label) for label in self.labels])

    @property
    def zone(self) -> str | None:
        return None if self.timeline is None else self.timeline.zone

    @property
    def are_named(self) -> bool:
        """Whether the labels do more than count the columns."""
        return not only_counts(self.labels)

    @property
    def are_daily_means(self) -> bool:
        return DAILY_MEANS.items() <= self.stations.attrs.items()

    @property
    def network(self) -> Readings:
        """The sensors, without any snapshot."""
        none = np.empty((0, len(self.sensors)))
        return Readings(none, self.sensors, self.noise_variance, self.unweighed)

    def offsets_of(self, values: Any, timeline: Timeline | None) -> Any:
        """Those of any readings of these sensors, or zero where the model knows of none."""
        return 0.0 if self.offsets is None else self.offsets.at(values, timeline)

    def corrected(self) -> "LabelledReadings":
        """As the cells would read."""
        if self.offsets is None:
            return self
        values = self.values - self.offsets.at(self.values, self.timeline)
        return replace(self, values=values, offsets=None)

    def load(self) -> Readings:
        """In memory, and less their offsets."""
        return self.network.with_values(self.corrected().values)

    def take(self, rows: Any) -> "LabelledReadings":
        timeline = None if self.timeline is None else self.timeline.take(rows)
        return replace(self, values=self.values[rows], timeline=timeline)

    def lazy(self) -> "LabelledReadings":
        """The same readings, whose maps are made only as they are written."""
        import dask.array

        return replace(self, values=dask.array.asarray(self.values))

    def without(self, flagged: np.ndarray) -> "LabelledReadings":
        """A copy with NaN in place of some readings, which are reported as faulty."""
        if flagged.any():
            warn(
                f"{counted(flagged.sum(), 'faulty reading', 'is/are')} left out, from the stations "
                f"{listed(self.names[flagged.any(axis=0)], 10)}. {option('check_sensors')} lists "
                "them."
            )
        return replace(self, values=np.where(flagged, np.nan, self.values))


@dataclass(frozen=True)
class Matcher:
    """What a model knows of its nodes, and so how to place labelled readings on them."""

    domain: Domain
    nodes_by_name: dict[str, int]
    units: str | None
    noise_std: Any

    def match(self, readings: Any, units: str | None, drop_outside: bool) -> LabelledReadings:
        """Find each sensor's node, by position where there is one and else by name."""
        given = as_stations(readings)
        data, names = given.array, np.array([str(name) for name in given.stations])
        lonlat = find_positions(data, find_axes(data)).lonlat
        sensors, outside = _find_nodes(self.domain, self.nodes_by_name, lonlat, names)
        _report_outside(outside, sensors, names, drop_outside)
        kept = np.setdiff1d(np.arange(len(names)), list(outside))
        sensors, names = sensors[kept], names[kept]
        values = data.data[:, kept].astype(float)
        values = in_units(values, units or given.units, self.units)
        noise = noise_variances(self.noise_std, sensors, self.domain.n_nodes, names)
        stations = data.isel(station=kept, time=0, drop=True)
        units = self.units or units or given.units
        lonlat = None if lonlat is None else lonlat[kept]
        return LabelledReadings(
            values, sensors, stations, given.timeline, given.is_snapshot, noise, units, lonlat
        )


def _report_outside(
    outside: dict[int, str], sensors: np.ndarray, names: np.ndarray, drop_outside: bool
) -> None:
    unplaced = [index for index in outside if sensors[index] < 0]
    if 0 < len(unplaced) < len(names):  # as `read_stations` treats them
        warn(
            f"The stations {listed(names[unplaced], 8)} have no position and are not in the "
            "model, so they are left out."
        )
    far = [text for index, text in outside.items() if index not in unplaced]
    if far or len(outside) == len(names):
        texts = far or list(outside.values())
        message = f"Sensors outside the domain: {'; '.join(texts[:8])}"
        message += f"; and {len(texts) - 8} more." if len(texts) > 8 else "."
        if not drop_outside or len(outside) == len(names):
            raise ValueError(
                f"{message} Correct their positions, or leave them out with "
                f"{option('drop_outside')}."
            )
        warn(f"{message} They are left out.")


def _find_nodes(
    domain: Domain, known: dict[str, int], lonlat: np.ndarray | None, names: np.ndarray
) -> tuple[np.ndarray, dict[int, str]]:
    """Each sensor's node, and a description of those that have none."""
    by_name = np.array([known.get(name, -1) for name in names])
    if lonlat is None or (domain.lon is None and known):
        if not known:
            raise ValueError("The readings need 'lon' and 'lat' coordinates for their stations.")
        lost = np.flatnonzero(by_name < 0)
        return by_name, {int(i): f"'{names[i]}' is not a fitted station" for i in lost}
    placed = np.isfinite(lonlat).all(axis=1)
    nodes, gaps, outside = by_name.copy(), np.zeros(len(names)), by_name < 0
    nodes[placed], gaps[placed], outside[placed] = domain.nearest(*lonlat[placed].T)
    turned = lonlat[placed & (np.abs(lonlat[:, 0]) <= 90), ::-1]
    if outside.all() and not domain.nearest(*turned.T)[2].all():
        raise ValueError(
            "Every sensor is outside the domain, since latitude and longitude are swapped."
        )
    for index in np.flatnonzero((by_name >= 0) & ~outside):
        # Of several stations at one place, the name tells which.
        if domain.distances(by_name[[index]], nodes[[index]]).item() < 0.1:
            nodes[index] = by_name[index]
    return nodes, {
        int(i): f"'{names[i]}' is {gaps[i]:,.2f} km from the nearest node"
        if placed[i]
        else f"'{names[i]}' has no position"
        for i in np.flatnonzero(outside)
    }


def in_units(values: Any, given: str | None, wanted: str | None) -> Any:
    """Readings in a model's units, where both are labelled."""
    if temperature_unit(given) and temperature_unit(wanted):
        return convert_temperature(values, given, wanted)
    if given and wanted and not same_unit(given, wanted):
        warn(
            f"The readings are in {given!r} and the model in {wanted!r}, which cannot be "
            "converted. They are used as they are."
        )
    return values
