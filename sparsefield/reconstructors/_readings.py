"""A batch of readings: checked, put in one order, merged by place, and split for solving."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sparsefield._utils.memory import chunks
from sparsefield.covariance.places._variogram import SAME_PLACE

_MAX_JOINT_OUTAGE = 48


@dataclass(frozen=True)
class Readings:
    """Values (n, m), NaN where a sensor is down, with each sensor's node and noise variance."""

    values: np.ndarray
    sensors: np.ndarray
    noise_variance: np.ndarray

    def take(self, rows: Any, columns: Any) -> "Readings":
        return Readings(
            self.values[rows][:, columns], self.sensors[columns], self.noise_variance[columns]
        )

    def merged(self, points: np.ndarray) -> tuple["Readings", np.ndarray]:
        """Sensors in node order with exact ones at one place averaged, and where each went.

        Noisy sensors stay apart, since their noise already says how to weigh them.
        """
        order = np.argsort(self.sensors, kind="stable")
        leader = np.arange(len(order))
        exact = np.flatnonzero(self.noise_variance[order] == 0)
        if len(exact) > 1:
            places = points[self.sensors[order[exact]]]
            pairs = exact[KDTree(places).query_pairs(SAME_PLACE, output_type="ndarray")]
            np.minimum.at(leader, pairs[:, 1], pairs[:, 0])
        kept, group = np.unique(leader, return_inverse=True)
        merged = self.take(slice(None), order[kept])
        for index in np.flatnonzero(np.bincount(group) > 1):
            twins = np.ma.masked_invalid(self.values[:, order[group == index]])
            merged.values[:, index] = twins.mean(axis=1).filled(np.nan)
        return merged, group[np.argsort(order)]

    def batches(self, joint: bool) -> Iterator[tuple[Any, "Readings"]]:
        """Rows to solve together, and their readings. Rows without a reading are skipped.

        With `joint`, snapshots with few sensors down share one batch and keep their NaNs.
        All others are grouped by which sensors are up.
        """
        observed = ~np.isnan(self.values)
        used, counts = observed.any(axis=0), observed.sum(axis=1)
        n_used = int(used.sum())
        down = n_used - counts
        limit = min(_MAX_JOINT_OUTAGE, n_used // 2) if joint else 0
        together = (down <= limit) & (counts > 0)
        rows = np.flatnonzero(together)
        for part in chunks(len(rows), n_used * (1 + down[rows].max(initial=0)), budget=2**20):
            chosen = slice(None) if len(rows[part]) == len(counts) else rows[part]
            yield chosen, self.take(chosen, observed[chosen].any(axis=0))
        patterns: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(~together & (counts > 0)):
            patterns.setdefault(observed[row].tobytes(), []).append(int(row))
        for members in patterns.values():
            yield np.array(members), self.take(members, observed[members[0]])


def noise_variances(
    noise_std: Any, sensors: np.ndarray, n_nodes: int, names: np.ndarray | None
) -> np.ndarray:
    """Each sensor's noise variance, from one value, one a node, one a sensor, or one a name."""
    if isinstance(noise_std, Mapping | pd.Series) and names is not None:
        by_name = {str(name): value for name, value in noise_std.items()}
        unknown = [name for name in names.tolist() if name not in by_name]
        if unknown:
            raise ValueError(f"noise_std has no value for the stations {unknown[:5]}.")
        return check_noise([by_name[name] for name in names.tolist()]) ** 2
    std = check_noise(noise_std)
    if std.shape == (n_nodes,):
        std = std[sensors]
    if std.shape not in ((), sensors.shape):
        raise ValueError(
            f"noise_std has {std.size} values: give one, one for each of the {len(sensors)} "
            f"sensors, or one for each of the {n_nodes} nodes."
        )
    return np.broadcast_to(std**2, sensors.shape).copy()


def typical_noise(noise_std: Any, sensors: np.ndarray, n_nodes: int) -> np.ndarray:
    """Noise variances for made-up sensors, which values given for real ones cannot name."""
    std = check_noise(list(noise_std.values()) if isinstance(noise_std, Mapping) else noise_std)
    return std[sensors] ** 2 if std.shape == (n_nodes,) else np.full(len(sensors), np.mean(std**2))


def check_noise(noise_std: Any) -> np.ndarray:
    """Noise levels as an array of finite values that are not negative."""
    try:
        std = np.asarray(0.0 if noise_std is None else noise_std, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            "noise_std must be numbers. By station name it needs named stations."
        ) from None
    if not (np.isfinite(std).all() and (std >= 0).all()):
        raise ValueError(f"noise_std must be finite and not negative, got {noise_std!r}.")
    return std
