"""Widen σ in the gaps of the very snapshots that a model learned from.

Their readings cannot surprise it, and it has learned the values that were drawn for their gaps.
So it is too sure of those gaps, by a factor that is measured by making more of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..._utils import central_patch, chunks, spaced, storable
from .._calibration import Calibration, scale_for
from ._completion import count_readings
from ._learning import learn_with
from ._mixture import Mixture
from ._posterior import Posterior

_MOST_SNAPSHOTS = 10_000  # in a longer history, no one snapshot weighs enough to matter
_PROBES = 16
_LEAST_MATCHES = 5  # fewer equal readings could be chance
_TRIAL_NODES = 160
_TRIAL_VALUES = 50_000
_HIDDEN_SHARE = 0.04
_RUN = 6  # half of the hidden values come in runs, as real gaps do
_LEAST_HIDDEN = 30  # fewer errors cannot place the edge of an interval, so σ is left as it is
_ENOUGH_HIDDEN = 1500
_MOST_TRIALS = 4


@storable
@dataclass(frozen=True, eq=False)
class SeenSnapshots:
    """The history's values at a few nodes, by which its snapshots are recognised."""

    nodes: np.ndarray
    values: np.ndarray  # (T, nodes), NaN where missing
    variance_factor: float

    @classmethod
    def fit(
        cls, values: np.ndarray, mixture: Mixture, calibration: Calibration
    ) -> "SeenSnapshots | None":
        """None where the history is too long or too small for this to matter, or to be told."""
        if len(values) > _MOST_SNAPSHOTS or values.shape[1] <= _LEAST_MATCHES:
            return None
        counts = count_readings(values)
        factor = _overconfidence(values, counts, mixture, calibration)
        points = mixture.moments.points
        twinned = KDTree(points).query(points, [2])[0][:, 0] < 1e-9  # their readings get averaged
        counts = np.where(twinned, -1, counts)
        nodes = np.sort(np.argsort(-counts, kind="stable")[:_PROBES])
        return cls(nodes, values[:, nodes].astype(float), max(factor, 1.0))

    def factor(self, readings: np.ndarray, sensors: np.ndarray) -> np.ndarray:
        """The factor on the variance for each row of readings: one unless it was seen."""
        return np.where(self.recognises(readings, sensors), self.variance_factor, 1.0)

    def recognises(self, readings: np.ndarray, sensors: np.ndarray) -> np.ndarray:
        """Which rows of readings are snapshots of the history."""
        _, given, probes = np.intersect1d(sensors, self.nodes, return_indices=True)
        seen = np.zeros(len(readings), dtype=bool)
        if len(given) < _LEAST_MATCHES:
            return seen
        centre, scale = np.nanmean(self.values), np.nanstd(self.values) or 1.0
        now, past = ((v - centre) / scale for v in (readings[:, given], self.values[:, probes]))
        here, there = (np.isfinite(v).astype(float) for v in (now, past))
        now, past = np.nan_to_num(now), np.nan_to_num(past)
        first, second = np.hstack([now**2, -2 * now, here]), np.hstack([there, past, past**2])
        for rows in chunks(len(now), len(past)):
            same = (first[rows] @ second.T < 1e-9) & (here[rows] @ there.T >= _LEAST_MATCHES)
            seen[rows] = same.any(axis=1)
        return seen


def relearn(mixture: Mixture, values: np.ndarray, nodes: np.ndarray) -> Mixture:
    """A mixture with the same settings on some nodes, which knows only these values of them."""
    points = mixture.moments.points[nodes]
    return learn_with(mixture.settings, values, points, len(mixture.log_priors))


def _overconfidence(
    values: np.ndarray, counts: np.ndarray, mixture: Mixture, calibration: Calibration
) -> float:
    """Hide more values in a patch of nodes, learn from the rest, and score the intervals there."""
    # Not a seed that a user would pick to hide values with, for then no more would be hidden.
    rng, points = np.random.default_rng(values.shape), mixture.moments.points
    recorded = np.flatnonzero(counts)
    nodes = recorded[central_patch(points[recorded], _TRIAL_NODES)]
    truth = values[:, nodes].astype(float)
    errors = np.empty(0)
    for _ in range(_MOST_TRIALS):
        errors = np.r_[errors, _errors_in_new_gaps(truth, nodes, mixture, calibration, rng)]
        if len(errors) >= _ENOUGH_HIDDEN:
            break
    if len(errors) < _LEAST_HIDDEN:
        return 1.0
    return float(scale_for(errors)) ** 2


def _errors_in_new_gaps(
    truth: np.ndarray,
    nodes: np.ndarray,
    mixture: Mixture,
    calibration: Calibration,
    rng: np.random.Generator,
) -> np.ndarray:
    """Standardised absolute errors of a mixture that has learned from all but those values."""
    runs = rng.random((1 + len(truth) // _RUN, len(nodes))).repeat(_RUN, axis=0)[: len(truth)]
    left = np.where(np.minimum(rng.random(truth.shape), runs) < _HIDDEN_SHARE / 2, np.nan, truth)
    reporting = np.flatnonzero(~np.isnan(left).all(axis=1))
    rows = reporting[spaced(len(reporting), _TRIAL_VALUES // len(nodes), jitter=True)]
    hidden = (np.isnan(left) & ~np.isnan(truth))[rows]
    if not hidden.any():
        return np.empty(0)
    everywhere = np.arange(len(nodes))
    posterior = Posterior(relearn(mixture, left, nodes), left[rows], everywhere, 0.0 * everywhere)
    mean, variance = posterior.moments(everywhere)
    variance *= calibration.factor(posterior.evidence())[:, None]
    return np.abs(mean - truth[rows])[hidden] / np.sqrt(variance[hidden] + 1e-300)
