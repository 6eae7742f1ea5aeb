"""titanlib's two spatial checks, snapshot by snapshot."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import titanlib
import xarray as xr
from scipy.spatial import KDTree

Setting = dict[str, Any]


def buddy(points: Any, values: np.ndarray, reach: float, setting: Setting) -> np.ndarray:
    threshold, least_std = setting["threshold"], setting["min_std"]
    return titanlib.buddy_check(
        points, values, [reach], [3], threshold, 2000, -0.0065, least_std, 2
    )


def sct(points: Any, values: np.ndarray, reach: float, setting: Setting) -> np.ndarray:
    threshold, noise = (np.full(len(values), float(setting[k])) for k in ("threshold", "eps2"))
    most, least_scale = setting["neighbours"], reach / 4
    return titanlib.sct(
        points, values, 4, most, reach, 2 * reach, 2, 20, 200, least_scale, 200,
        threshold, threshold, noise,
    )[0]  # fmt: skip


def _grid(**choices: tuple[float, ...]) -> list[Setting]:
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


SETTINGS = {
    buddy: _grid(
        neighbours=(10, 25, 80), threshold=(1.5, 2, 2.5, 3, 3.5, 4), min_std=(0.3, 0.6, 1, 1.4)
    ),
    sct: _grid(neighbours=(10, 25, 80), threshold=(4, 6, 9, 12, 14, 16, 24), eps2=(0.1, 0.3, 1)),
}


def run(check: Callable[..., np.ndarray], readings: xr.DataArray, setting: Setting) -> np.ndarray:
    """A (time, station) mask. The reach is that within which a usual station has its neighbours."""
    lon, lat = readings.lon.values.astype(float), readings.lat.values.astype(float)
    height = next(
        (readings[n].values for n in ("elevation", "HuM") if n in readings.coords), 0 * lon
    )
    metres = 111_200 * np.column_stack([lon * np.cos(np.radians(lat.mean())), lat])
    rank = min(setting["neighbours"] + 1, len(lon))
    reach = float(np.median(KDTree(metres).query(metres, [rank])[0]))
    flagged = np.zeros(readings.shape, dtype=bool)
    for row, values in enumerate(readings.values.astype(float)):
        known = np.isfinite(values)
        if known.sum() > 4:
            points = titanlib.Points(lat[known], lon[known], height[known].astype(float))
            flagged[row, known] = np.array(check(points, values[known], reach, setting)) == 1
    return flagged
