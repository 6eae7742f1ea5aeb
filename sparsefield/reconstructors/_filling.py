"""Fill the gaps of a labelled record, with what a model expects at each sensor from the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils import chunks, warn
from .._utils.time import DAILY_MEANS, RegularClock, parse_steps, with_zone
from ..covariance import relearn
from ..gaps import Runs, fill_record
from ._matching import LabelledReadings
from ._prior import NodePrior
from ._readings import Prediction, Readings

_MOST_FOR_REGIMES = 256  # sensors; each regime costs a solve, and the blend gains little by them
_SEEN_SHARE = 0.25  # of its snapshots; a prior that has learned more would flatter the trials
_LONG_BLACKOUT = 30  # steps; far into a blackout, only the usual values are known
_BLACKOUT_SHARE = 0.25  # of the steps with readings; a longer one may be of another season
_KEPT_LABELS = ("covariates", *DAILY_MEANS)
BYTES_PER_VALUE = 400.0


@dataclass(frozen=True)
class FromMaps:
    """From any reconstructor's maps, which say nothing at a sensor that is up."""

    estimate: Callable[[Readings], Prediction]
    n_nodes: int
    needs_no_blend: bool = False  # whose trials, on a patch over time, say nothing of a wide gap

    def at_sensors(self, readings: Readings) -> Prediction:
        """μ and σ of shape (n, m), NaN where there is no answer."""
        mean, std = np.full((2, *readings.values.shape), np.nan)
        rows = np.flatnonzero(readings.observed.any(axis=1) & ~readings.observed.all(axis=1))
        for part in chunks(len(rows), self.n_nodes, budget=2**23):
            found = self.estimate(replace(readings.take(rows[part], slice(None)), unweighed=None))
            mean[rows[part]], std[rows[part]] = (field[:, readings.sensors] for field in found)
        return np.where(readings.observed, np.nan, mean), np.sqrt(std**2 + readings.unweighed_noise)

    def in_trial(self, readings: Readings) -> Prediction:
        """The same, where some readings have been hidden on purpose."""
        return self.at_sensors(readings)


@dataclass(frozen=True)
class FromPrior:
    """From a learned Gaussian, which can also leave out a sensor that is up."""

    prior: NodePrior
    knows_record: bool = False

    @classmethod
    def of(cls, prior: NodePrior, record: Readings) -> "FromPrior":
        """For one record, which may be the prior's own history."""
        if len(record.sensors) > _MOST_FOR_REGIMES:
            prior = replace(prior, mixture=prior.mixture.pooled())
        if prior.seen is None:
            return cls(prior)
        n_seen = prior.seen.recognises(record.values, record.sensors).sum()
        return cls(
            prior, bool(n_seen > _SEEN_SHARE * max(len(record.values), len(prior.seen.values)))
        )

    def at_sensors(self, readings: Readings) -> Prediction:
        mean, std = np.full((2, *readings.values.shape), np.nan)
        rows = np.flatnonzero(readings.observed.any(axis=1))
        # A trace of noise lets two sensors share a node.
        noise = readings.noise_variance + 1e-6 * self.prior.mixture.moments.scales[0]
        found = self.prior.cross_predict(Readings(readings.values[rows], readings.sensors, noise))
        mean[rows], std[rows] = found.expected, found.std
        return mean, std

    def in_trial(self, readings: Readings) -> Prediction:
        """A prior that has learned from these snapshots must first forget what is now hidden."""
        if not self.knows_record:
            return self.at_sensors(readings)
        mixture = relearn(self.prior.mixture, readings.values, readings.sensors)
        forgetful = FromPrior(NodePrior(mixture, self.prior.calibration))
        return forgetful.at_sensors(replace(readings, sensors=np.arange(len(readings.sensors))))


@dataclass(frozen=True)
class GapFiller:
    """Puts labelled readings on a regular clock, and fills their gaps with the help of a model."""

    points: np.ndarray  # of the model's nodes
    model: FromMaps | FromPrior

    def complete(self, labelled: LabelledReadings, max_gap: Any, units: str | None) -> xr.Dataset:
        """The filled record, with the labels that the readings came with."""
        if np.isnan(labelled.values).all():
            raise ValueError("The readings hold no value, so there is nothing to fill from.")
        clock = RegularClock.of(labelled.timeline, labelled.values, BYTES_PER_VALUE)
        longest = np.inf if max_gap is None else parse_steps("max_gap", max_gap, clock.step)
        readings = labelled.network.with_values(clock.values)
        offsets = np.broadcast_to(
            labelled.offsets_of(clock.values, clock.timeline), clock.values.shape
        )
        filled = ~readings.observed & (Runs.of(readings.observed).length <= longest)
        _warn_of_long_blackouts(readings.observed, filled)

        def expect(values: np.ndarray, columns: np.ndarray, in_trial: bool) -> Prediction:
            part = replace(labelled.network.take(slice(None), columns), values=values)
            return self.model.in_trial(part) if in_trial else self.model.at_sensors(part)

        points = self.points[readings.sensors]
        values = clock.values - offsets
        direct = filled & readings.observed.any(axis=1, keepdims=True)
        direct &= isinstance(self.model, FromMaps) and self.model.needs_no_blend
        mean, std = fill_record(values, filled & ~direct, points, clock.day_phase, expect)
        if direct.any():
            found = expect(values, np.arange(len(points)), False)
            mean[direct], std[direct] = (field[direct] for field in found)
        mean = np.where(
            readings.observed, clock.values, mean + offsets
        )  # as each sensor would read
        dims, unit = ("time", "station"), {"units": units} if units else {}
        record = xr.Dataset(
            {
                "mean": (dims, mean, {"long_name": "reading, or filled value", **unit}),
                "std": (dims, std, {"long_name": "standard deviation of a filled value", **unit}),
                "filled": (dims, filled, {"long_name": "whether the value was filled"}),
            },
            labelled.stations.coords,
        )
        given = labelled.stations.attrs
        record["mean"].attrs |= {key: given[key] for key in _KEPT_LABELS if given.get(key)}
        if clock.timeline is None:
            return record
        record = record.assign_coords(time=clock.timeline.stamps.to_numpy())
        return with_zone(record, clock.timeline.zone)


def _warn_of_long_blackouts(observed: np.ndarray, filled: np.ndarray) -> None:
    reporting = np.any(observed, axis=1).reshape(-1, 1)
    longest = Runs.of(reporting).length[filled.any(axis=1)].max(initial=0)
    if longest > max(_LONG_BLACKOUT, _BLACKOUT_SHARE * reporting.sum()):
        warn(
            f"No station reports for {longest:,} steps on end. Those are filled with the record's "
            "usual values, which may be of another season. Set max_gap to leave them.",
            kind="blackout",
        )
