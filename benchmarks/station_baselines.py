"""The usual ways to map between stations, each from the stations of one fold to the rest."""

from dataclasses import dataclass

import gstools
import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.ensemble import RandomForestRegressor

_NEAREST = 6
_FOREST_ROWS = 12_000


@dataclass(frozen=True)
class Split:
    """Readings (T, n) with NaN, and the planar positions and covariates on both sides."""

    values: np.ndarray
    xy: np.ndarray
    covariates: np.ndarray
    new_xy: np.ndarray
    new_covariates: np.ndarray


def idw(split: Split) -> np.ndarray:
    weights = 1 / np.maximum(cdist(split.xy, split.new_xy), 1e-6) ** 2
    return np.nan_to_num(split.values) @ weights / (np.isfinite(split.values) @ weights)


def land_use_regression(split: Split) -> np.ndarray:
    """Least squares in each snapshot, on the covariates that forward selection keeps."""
    design, new = _designs(split)
    result = np.empty((len(split.values), len(new)))
    for row, values in enumerate(split.values):
        up = np.isfinite(values)
        result[row] = new @ np.linalg.lstsq(design[up], values[up])[0]
    return result


def external_drift(split: Split) -> np.ndarray:
    """GSTools' kriging with those covariates as drift.

    One exponential variogram is chosen by its leave-one-out error over all snapshots, which
    is steadier than a fit to each.
    """
    design, new = _designs(split)
    variogram = _residual_variogram(split, design)
    result = np.empty((len(split.values), len(new)))
    for row, values in enumerate(split.values):
        up = np.isfinite(values)
        varied = np.ptp(design[up], axis=0) > 0
        kriging = gstools.krige.Krige(
            variogram,
            split.xy[up].T,
            values[up],
            ext_drift=design[up][:, varied].T if varied.any() else None,
            pseudo_inv=False,
        )
        drift = new[:, varied].T if varied.any() else None
        result[row] = kriging(split.new_xy.T, ext_drift=drift, return_var=False, store=False)
    return result


def forest(split: Split) -> np.ndarray:
    """A random forest on covariates and the nearest readings (after Sekulić et al. 2020).

    Readings are taken from each snapshot's mean, so that the trees need not learn the weather.
    """
    level = np.nanmean(split.values, axis=1)
    tables, targets, new_tables = [], [], []
    for values, mean in zip(split.values, level, strict=True):
        up = np.isfinite(values)
        tree, anomalies = KDTree(split.xy[up]), values[up] - mean
        for found, xy, covariates, first in (
            (tables, split.xy[up], split.covariates[up], 2),
            (new_tables, split.new_xy, split.new_covariates, 1),
        ):
            distances, near = tree.query(xy, list(range(first, first + _NEAREST)))
            weather = np.tile([mean, anomalies.std()], (len(xy), 1))
            found.append(np.hstack([covariates, anomalies[near], distances, weather]))
        targets.append(anomalies)
    table, target = np.vstack(tables), np.concatenate(targets)
    model = RandomForestRegressor(
        60,
        min_samples_leaf=5,
        max_features=0.33,
        max_samples=min(_FOREST_ROWS, len(table)) // 2,
        random_state=0,
    )
    predicted = model.fit(table, target).predict(np.vstack(new_tables))
    return level[:, None] + predicted.reshape(len(level), -1)


def _designs(split: Split) -> tuple[np.ndarray, np.ndarray]:
    """A constant, and the covariates that lower the leave-one-out error of the mean field."""
    centre, spread = split.covariates.mean(axis=0), split.covariates.std(axis=0) + 1e-12
    design, new = (
        np.column_stack([np.ones(len(table)), (table - centre) / spread])
        for table in (split.covariates, split.new_covariates)
    )
    pattern = np.nanmean(split.values - np.nanmean(split.values, axis=1, keepdims=True), axis=0)

    def press(columns: list[int]) -> float:
        hat = design[:, columns] @ np.linalg.pinv(design[:, columns])
        return float((((pattern - hat @ pattern) / (1 - hat.diagonal() + 1e-9)) ** 2).sum())

    kept = [0]
    while trials := [[*kept, c] for c in range(design.shape[1]) if c not in kept]:
        best = min(trials, key=press)
        if press(best) > 0.99 * press(kept):
            break
        kept = best
    return design[:, kept], new[:, kept]


def _residual_variogram(split: Split, design: np.ndarray) -> gstools.Exponential:
    """The range and the nugget's share with the least leave-one-out error."""
    anomalies = split.values - np.nanmean(split.values, axis=1, keepdims=True)
    anomalies = np.where(np.isnan(anomalies), np.nanmean(anomalies, axis=0), anomalies)
    distances, count = cdist(split.xy, split.xy), len(design)

    def error(choice: tuple[float, float]) -> float:
        covariance = (1 - choice[1]) * np.exp(-3 * distances / choice[0]) + choice[1] * np.eye(
            count
        )
        system = np.block([[covariance, design], [design.T, np.zeros((design.shape[1],) * 2)]])
        precision = np.linalg.inv(system)[:count, :count]
        return float(((anomalies @ precision / precision.diagonal()) ** 2).mean())

    ranges = np.median(distances) * np.array([0.3, 1.0, 3.0, 10.0])
    reach, nugget = min(((r, n) for r in ranges for n in (0.02, 0.1, 0.25, 0.5, 0.8)), key=error)
    return gstools.Exponential(dim=2, var=1 - nugget, len_scale=reach / 3, nugget=nugget)
