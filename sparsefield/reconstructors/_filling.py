"""Fill a record's gaps from the other stations and from each station's own readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from sparsefield._utils.progress import progress_bar
from sparsefield._utils.regular_clock import RegularClock
from sparsefield._utils.warn import warn
from sparsefield.covariance.time._blend import Trial, blend
from sparsefield.covariance.time._guesses import Guesses
from sparsefield.covariance.time._record import RegularRecord
from sparsefield.covariance.time._runs import Runs
from sparsefield.covariance.time._trials import draw_gaps, sample_cells
from sparsefield.exceptions import DataWarning
from sparsefield.io.grids._axes import time_dim
from sparsefield.reconstructors._expectation import FromMaps, FromPrior
from sparsefield.reconstructors._matching import LabelledReadings
from sparsefield.reconstructors._readings import Prediction, Readings

_TRIAL_STATIONS = 128
_TRIAL_VALUES = 250_000
_TRIALS = 6
_LONG_BLACKOUT = 30  # steps
_BYTES_PER_VALUE = 400.0


@dataclass(frozen=True)
class GapFiller:
    """Blends several guesses at each gap, as gaps made on purpose in the same record advise."""

    points: np.ndarray  # of the model's nodes
    model: FromMaps | FromPrior

    def complete(
        self, labelled: LabelledReadings, max_gap: Any, source: Any, units: str | None
    ) -> xr.Dataset:
        """The filled record, with the stations' labels from `source`, the readings as given."""
        given = labelled.load()
        if not given.observed.any():
            raise ValueError("The readings hold no value, so there is nothing to fill from.")
        n_rows, n_stations = given.values.shape
        clock = RegularClock.of(labelled.timeline, n_rows, _BYTES_PER_VALUE * n_stations)
        longest = np.inf if max_gap is None else clock.steps_in("max_gap", max_gap)
        readings = replace(given, values=clock.spread(given.values))
        filled = ~readings.observed & (Runs.of(readings.observed).length <= longest)
        _warn_of_long_blackouts(readings.observed, filled)
        mean, std = self._fill(readings, filled, clock.day_phase)
        dims, unit = ("time", "station"), {"units": units} if units else {}
        record = xr.Dataset(
            {
                "mean": (dims, mean, {"long_name": "reading, or filled value", **unit}),
                "std": (dims, std, {"long_name": "standard deviation of a filled value", **unit}),
                "filled": (dims, filled, {"long_name": "whether the value was filled"}),
            },
            _station_coords(source, labelled.names),
        )
        if clock.timeline is not None:
            record.coords["time"] = "time", clock.timeline.stamps.to_numpy()
            for item in (record, record["mean"]):
                item.attrs |= clock.timeline.attrs
        if covariates := getattr(source, "attrs", {}).get("covariates"):
            record["mean"].attrs["covariates"] = covariates
        return record

    def _fill(
        self, readings: Readings, gaps: np.ndarray, day_phase: np.ndarray | None
    ) -> Prediction:
        """μ and σ of shape (T, m) for rows on a regular clock. At a reading σ is zero."""
        mean, std = readings.values.copy(), np.where(readings.observed, 0.0, np.nan)
        if not gaps.any():
            return mean, std
        with progress_bar(None, "Filling gaps", total=2) as bar:
            guesses = Guesses.of(self._record(readings, day_phase, self.model.at_sensors), gaps)
            bar.update()
            mean[gaps], std[gaps] = blend(guesses, self._trial(readings, day_phase))
        return mean, std

    def _record(
        self,
        readings: Readings,
        day_phase: np.ndarray | None,
        expect: Callable[[Readings], Prediction],
    ) -> RegularRecord:
        return RegularRecord(
            readings.values, self.points[readings.sensors], day_phase, *expect(readings)
        )

    def _trial(self, readings: Readings, day_phase: np.ndarray | None) -> Trial | None:
        rows, columns = self._trial_part(readings)
        part = readings.take(rows, columns)
        phase = None if day_phase is None else day_phase[rows]
        rng = np.random.default_rng(readings.values.shape)
        guesses, truth, weights = [], [], []
        for _ in range(_TRIALS):
            hidden = draw_gaps(part.observed, rng)
            left = replace(part, values=np.where(hidden, np.nan, part.values))
            if not hidden.any() or not left.observed.any():
                continue
            scored, counts = sample_cells(hidden, left.observed, rng)
            guesses.append(Guesses.of(self._record(left, phase, self.model.in_trial), scored))
            truth.append(part.values[scored])
            weights.append(counts)
        if not truth:
            return None
        return Trial(Guesses.join(guesses), np.concatenate(truth), np.concatenate(weights))

    def _trial_part(self, readings: Readings) -> tuple[slice, np.ndarray]:
        """A patch of stations in the middle of the network, over its best recorded period."""
        columns = np.flatnonzero(readings.observed.any(axis=0))
        if len(columns) > _TRIAL_STATIONS:
            places = self.points[readings.sensors[columns]]
            near = KDTree(places).query(np.median(places, axis=0), _TRIAL_STATIONS)[1]
            columns = columns[np.sort(near)]
        length = min(len(readings.values), _TRIAL_VALUES // len(columns))
        running = np.r_[0, np.cumsum(readings.observed[:, columns].sum(axis=1))]
        start = int(np.argmax(running[length:] - running[:-length]))
        return slice(start, start + length), columns


def _warn_of_long_blackouts(observed: np.ndarray, filled: np.ndarray) -> None:
    reporting = np.any(observed, axis=1).reshape(-1, 1)
    longest = Runs.of(reporting).length[filled.any(axis=1)].max(initial=0)
    if longest > max(_LONG_BLACKOUT, reporting.sum() / 4):
        warn(
            f"No station reports for {longest:,} steps on end. Those are filled with the record's "
            "usual values, which may be of another season. Set max_gap to leave them.",
            DataWarning,
        )


def _station_coords(source: Any, names: np.ndarray) -> dict[Any, Any]:
    """What the readings say of each station that was kept, such as its position."""
    if isinstance(source, pd.DataFrame) and source.columns.map(str).isin(names).any():
        return {"station": source.columns[source.columns.map(str).isin(names)].to_numpy()}
    if not isinstance(source, xr.DataArray):
        return {"station": names}
    dim = [dim for dim in source.dims if dim != time_dim(source)][-1]
    kept = source.isel({dim: np.isin(source[dim].values.astype(str), names)})
    return {
        "station" if name == dim else name: (("station",) * c.ndim, c.values, c.attrs)
        for name, c in kept.coords.items()
        if name != "time" and c.dims in ((), (dim,))
    }
