"""A batch of readings with its sensors' noise: checked, merged by place, and split to solve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._utils import chunks, rows_by_outage
from ..covariance import SAME_PLACE
from ..io import refuse_infinities

Prediction = tuple[np.ndarray, np.ndarray]

_SMALL_NETWORK = 64  # up to here, any factorisation costs less than the call that asks for it


@dataclass(frozen=True)
class CrossPrediction:
    """What the other sensors predict for each one, in arrays of shape (n, m)."""

    expected: np.ndarray
    variance: np.ndarray  # of the reading about that value, before calibration
    factor: np.ndarray  # on the variance

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "CrossPrediction":
        return cls(np.full(shape, np.nan), np.full(shape, np.nan), np.ones(shape))

    @property
    def std(self) -> np.ndarray:
        return np.sqrt(self.variance * self.factor)

    def put(self, where: Any, part: "CrossPrediction") -> None:
        self.expected[where], self.variance[where] = part.expected, part.variance
        self.factor[where] = part.factor


@dataclass(frozen=True)
class Unweighed:
    """Errors of m sensors that the model does not know of, and that are added to its σ."""

    lasting: np.ndarray  # (m, k), patterns whose amounts are standard normal, and stay
    passing: np.ndarray  # (m, j), the same, with new amounts in every snapshot
    noise_variance: np.ndarray  # (m,), for a model that takes every reading as exact

    def take(self, columns: Any) -> "Unweighed":
        return Unweighed(self.lasting[columns], self.passing[columns], self.noise_variance[columns])


@dataclass(frozen=True)
class Readings:
    """Values (n, m), NaN where a sensor is down, with each sensor's node and noise variance."""

    values: np.ndarray
    sensors: np.ndarray
    noise_variance: np.ndarray
    unweighed: Unweighed | None = None

    def with_values(self, values: Any) -> "Readings":
        """The same sensors with a user's values, which may still have to be loaded."""
        table = np.asarray(values, dtype=float)
        refuse_infinities(table, "The readings")
        return replace(self, values=table)

    @cached_property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def unweighed_noise(self) -> np.ndarray | float:
        return 0.0 if self.unweighed is None else self.unweighed.noise_variance

    def take(self, rows: Any, columns: Any) -> "Readings":
        both = isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray)
        values = self.values[np.ix_(rows, columns)] if both else self.values[rows][:, columns]
        unweighed = self.unweighed and self.unweighed.take(columns)
        return Readings(values, self.sensors[columns], self.noise_variance[columns], unweighed)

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
        """The rows of each of `groups`, and their readings."""
        return ((rows, self.take(rows, columns)) for rows, columns in self.groups(joint))

    def reporting(self) -> Iterator[tuple[Any, "Readings"]]:
        """All rows that have a reading as one batch, for a solver that groups them itself."""
        rows = self.observed.any(axis=1)
        if rows.any():
            chosen = slice(None) if rows.all() else np.flatnonzero(rows)
            yield chosen, self.take(chosen, self.observed.any(axis=0))

    def groups(self, joint: bool) -> Iterator[tuple[Any, np.ndarray]]:
        """Rows to solve together, and the columns that they use. Empty rows are skipped.

        With `joint`, snapshots share a factorisation and keep their NaNs wherever taking their
        outage out of it costs less than a new one. Others are grouped by which sensors are up.
        """
        counts, n_used = self.observed.sum(axis=1), int(self.observed.any(axis=0).sum())
        down = n_used - counts
        together = (down <= (n_used // 2 if joint else 0)) & (counts > 0)
        if n_used > _SMALL_NETWORK:
            for rows in rows_by_outage(self.observed, np.flatnonzero(together & (down > 0))):
                together[rows] = len(rows) * down[rows[0]] ** 2 < 4 * n_used**2
        rows = np.flatnonzero(together)
        per_row = 4 * n_used + int(down[rows].max(initial=0)) ** 2
        for part in chunks(len(rows), per_row, budget=max(2**21, 8 * n_used**2)):
            chosen = slice(None) if len(rows[part]) == len(counts) else rows[part]
            yield chosen, np.flatnonzero(self.observed[chosen].any(axis=0))
        for rows in rows_by_outage(self.observed, np.flatnonzero(~together & (counts > 0))):
            yield rows, np.flatnonzero(self.observed[rows[0]])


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
