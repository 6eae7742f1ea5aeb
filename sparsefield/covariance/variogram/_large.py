"""Kriging for snapshots of many thousand readings, whose gaps may be far wider than a window."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..._utils import chunks, rows_by_outage, spaced, storable
from ...domain import Domain
from .._calibration import LEAST_SCALE
from ._nested import NestedVariogram, seen_from
from ._nested_fit import DIRECTED, Candidate, SmallSets, has_directions
from ._variogram import distinct_nodes
from ._window import Neighbours, Rings, Window

_CANDIDATES: list[Candidate] = [
    DIRECTED,
    (("matern", "exponential"), False),
    (("matern", "exponential"), True),
    (("matern", "exponential", "exponential"), True),
]
_SNAPSHOTS, _SETS = 6, 300
_RINGS_OF_SETS = (8, 4, 4, 4, 4, 4, 4)
_PROBES, _PROBE_WINDOW = 12_000, 8  # readings that are left out in turn, and what predicts each
_PROBES_AROUND = 48  # whose mean error is then known to a tenth
_ROUGHNESS_POWER = 0.5  # on σ; under 1, since the ground in a gap is only partly like its rim
_LEAST_ROUGHNESS = 0.15  # of the snapshot's; a gap in flat ground may still hide something


@storable
@dataclass(frozen=True)
class LargeField:
    """A variogram fitted at all distances, and how far left-out readings usually were from it."""

    variogram: NestedVariogram
    usual_error: float  # the mean absolute one, over its σ

    @classmethod
    def fit(cls, snapshots: np.ndarray, rows: np.ndarray, domain: Domain) -> "LargeField | None":
        """From some rows of a history, or None where one round exponential serves as well."""
        if not has_directions(domain):
            return None
        nodes = distinct_nodes(domain)
        values = snapshots[np.ix_(rows[spaced(len(rows), _SNAPSHOTS, True)], nodes)].astype(float)
        values = values[(~np.isnan(values)).sum(axis=1) >= _SETS]
        if not len(values):
            return None
        rings, sets = Rings(domain, nodes, _RINGS_OF_SETS), []
        for up in ~np.isnan(values):
            centres = rings.places[up][spaced(up.sum(), _SETS // len(values), jitter=True)]
            sets.append(rings.find(centres, up))
        places = rings.places[np.array(sets)]
        readings = np.array([row[near] for row, near in zip(values, sets, strict=True)])
        offsets = seen_from(places[:, :, 0], places)
        variogram = SmallSets(offsets, readings[..., None], len(np.unique(sets))).choose(
            _CANDIDATES
        )
        if variogram is None:
            return None
        probe = Window(Neighbours(domain, nodes, _PROBE_WINDOW), variogram, np.zeros(len(nodes)))
        means = [probe.left_out(row[None], _PROBES // len(values))[1].mean() for row in values]
        return cls(variogram, float(np.sqrt(np.mean(np.square(means)))) or 1.0)

    def predict(
        self, window: Window, readings: np.ndarray, points: np.ndarray, known: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Window.predict`, with a σ that follows the errors at left-out readings nearby."""
        mean, variance = window.predict(readings, points, known=known)
        std = np.sqrt(variance, out=variance)
        probe = replace(window, neighbours=Neighbours(*window.neighbours.network, _PROBE_WINDOW))
        for rows in rows_by_outage(~np.isnan(readings), range(len(readings))):
            sample, errors = probe.left_out(readings[rows], _PROBES)
            tree, wanted = KDTree(probe.neighbours.nudged[sample]), np.flatnonzero(std[rows[0]])
            for part in chunks(len(wanted), _PROBES_AROUND):
                around = tree.query(points[wanted[part]], _PROBES_AROUND)[1]
                for row, error in zip(rows, errors, strict=True):
                    std[row, wanted[part]] *= self._roughness(error, around)
        return mean, std

    def _roughness(self, errors: np.ndarray, around: np.ndarray) -> np.ndarray:
        overall = max(errors.mean(), LEAST_SCALE * self.usual_error)
        local = np.hypot(errors[around].mean(axis=1) / overall, _LEAST_ROUGHNESS)
        return overall / self.usual_error * local**_ROUGHNESS_POWER
