"""How readings in any form get onto a model's nodes, and are recognised by an adapted model."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from .._utils import check_nodes, stores
from .._utils.time import time_dim, timeline_of
from ..io import HistoryEstimator, as_array, labels_of, only_counts, units_of
from ._matching import LabelledReadings, Matcher, in_units
from ._readings import Readings, noise_variances
from .adaptation._sensors import KnownSensors


@stores("_sensors")
class ReadingTaker(HistoryEstimator):
    """The doors of a reconstructor. None of this is in the public reference."""

    units_: str | None
    _sensors: KnownSensors | None = None

    def read_array(self, y_S: Any, S: Any) -> tuple[Readings, bool]:
        """Checked readings as the cells would give them, and whether they were one snapshot."""
        readings = self.label_array(y_S, S)
        return readings.load(), readings.single

    def label_array(self, y_S: Any, S: Any) -> LabelledReadings:
        """Readings at the nodes `S`, or else at all nodes, or of an adapted model's sensors."""
        check_is_fitted(self)
        if S is None and self._sensors is not None:
            labels, count = labels_of(y_S), len(self._sensors.nodes)
            if self._are_sensors(y_S, labels):
                return self._recognise(self._by_labels(y_S))
            if np.ndim(y_S) <= 2 and np.shape(y_S)[-1:] == (count,) != (self.n_features_in_,):
                S = self._sensors.nodes
        return self._recognise(self._by_nodes(y_S, S))

    def _are_sensors(self, data: Any, labels: pd.Index | None) -> bool:
        """Whether labelled data are of sensors, and not of all the history's own nodes."""
        if labels is None:
            return False
        if self.domain_.names is not None and labels.map(str).isin(self.domain_.names).all():
            return len(labels) < self.n_features_in_
        return not only_counts(labels) or "lon" in getattr(data, "coords", ())

    def _recognise(self, readings: LabelledReadings) -> LabelledReadings:
        if self._sensors is None:
            return readings
        return self._sensors.recognise(readings, self._weighs_noise)

    @property
    def _weighs_noise(self) -> bool:
        """Whether the model heeds a batch's noise. Otherwise an adapted one adds that to σ."""
        return False

    def _by_labels(
        self,
        readings: Any,
        units: str | None = None,
        drop_outside: bool = False,
        is_learning: bool = False,
    ) -> LabelledReadings:
        known = {} if self.node_names is None else dict(zip(self.node_names, itertools.count()))
        if self._sensors is not None and self._sensors.names is not None:
            known |= dict(zip(self._sensors.names, self._sensors.nodes, strict=True))
        matcher = Matcher(self.domain_, known, self.units_, self._stated_noise(is_learning))
        return matcher.match(readings, self._units_of(readings, units, is_learning), drop_outside)

    def _by_nodes(
        self, y_S: Any, S: Any, units: str | None = None, is_learning: bool = False
    ) -> LabelledReadings:
        n_nodes, units = self.domain_.n_nodes, self._units_of(y_S, units, is_learning)
        if isinstance(y_S, xr.DataArray) and (dim := time_dim(y_S)):
            y_S = y_S.transpose(dim, ...)
        if S is None:
            sensors, values = np.arange(n_nodes), self._whole_fields(y_S, units)
        else:
            sensors = check_nodes("S", S, n_nodes)
            y_S = self._in_node_order(y_S, sensors)
            values = in_units(as_array(y_S), units, self.units_)
        if values.ndim not in (1, 2) or values.shape[-1] != len(sensors) or not values.size:
            raise ValueError(
                f"y_S has shape {values.shape}, but S names {len(sensors)} sensors: pass (m,) or "
                "(n, m) readings, with at least one snapshot and one sensor."
            )
        names = None if self.node_names is None else self.node_names[sensors]
        noise = noise_variances(self._stated_noise(is_learning), sensors, n_nodes, names)
        stations, timeline = xr.DataArray(sensors, dims="station"), None
        if (is_learning or self._sensors) and isinstance(
            y_S, xr.DataArray | pd.DataFrame | pd.Series
        ):
            stations.attrs = y_S.attrs
            timeline = None if isinstance(y_S, pd.Series) else timeline_of(y_S)
            if S is not None and (labels := labels_of(y_S)) is not None:
                stations["station"] = labels.to_numpy()
        table, single = np.atleast_2d(values), values.ndim == 1
        return LabelledReadings(table, sensors, stations, timeline, single, noise, self.units_)

    def _units_of(self, readings: Any, stated: str | None, is_learning: bool) -> str | None:
        """Readings that state none are in those that their sensors were adapted in."""
        usual = None if is_learning or self._sensors is None else self._sensors.units
        return stated or units_of(readings) or usual

    def _stated_noise(self, is_learning: bool) -> Any:
        """The parameter, which gives way to a noise that is learned."""
        return 0.0 if is_learning or self._sensors else getattr(self, "noise_std", 0.0)

    def _whole_fields(self, fields: Any, units: str | None = None) -> np.ndarray:
        units, fields = units or units_of(fields), self._in_node_order(fields)
        labelled = isinstance(fields, xr.DataArray) or (
            isinstance(fields, pd.DataFrame) and self.domain_.names is not None
        )
        fields = fields if labelled else as_array(fields)
        grid = self.domain_.layout.shape
        columns = fields.shape[-1] if fields.ndim else 1
        if not labelled and columns != self.n_features_in_ and fields.shape[-len(grid) :] != grid:
            raise ValueError(
                f"X has {columns} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input: one for each node, NaN where nothing "
                "was observed. For readings of sensors alone, pass their nodes as S."
            )
        return in_units(self.domain_.flatten(fields), units, self.units_)
