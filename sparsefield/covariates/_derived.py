"""Layers made from others: means within a radius, slope and topographic position."""

import numpy as np
from scipy.signal import oaconvolve

from sparsefield.covariates._grid import Grid


def mean_within(values: np.ndarray, cell_km: tuple[float, float], radius: float) -> np.ndarray:
    """The mean (H, W) of the known cells within `radius` km of each known cell."""
    known = ~np.isnan(values)
    if not known.any():
        return values
    disc, low = _disc(cell_km, radius), np.nanmin(values)
    total = oaconvolve(np.where(known, values - low, 0), disc, "same")
    weight = oaconvolve(known.astype(float), disc, "same")
    above = np.divide(total, weight, out=np.full(values.shape, np.nan), where=known)
    span = np.nanmax(values) - low
    above[above < 1e-11 * span] = 0  # the transform's rounding would pass for a signal
    return low + np.minimum(above, span)


def slope(elevation: np.ndarray, grid: Grid) -> np.ndarray:
    """The steepest slope (H, W) in degrees, of an elevation in metres."""
    height, width = (1000 * km for km in grid.cell_km)
    widths = np.array(width)
    if grid.crs.is_geographic:  # cells narrow towards the poles
        lat = np.radians(grid.centres()[1])
        widths = width * np.cos(lat)[:, None] / np.cos(lat.mean())
    rise = np.hypot(_change(elevation) / height, _change(elevation.T).T / widths)
    return np.where(np.isnan(elevation), np.nan, np.degrees(np.arctan(rise)))


def _change(values: np.ndarray) -> np.ndarray:
    """The change from row to row, taken on one side where the other is missing."""
    steps = np.diff(values, axis=0, prepend=np.nan, append=np.nan)
    before, after = steps[:-1], steps[1:]
    return np.nan_to_num((np.fmin(before, after) + np.fmax(before, after)) / 2)


def _disc(cell_km: tuple[float, float], radius: float) -> np.ndarray:
    """How much of each cell lies within the radius of the middle one's centre."""
    reach = [int(radius / km + 0.5) for km in cell_km]
    fine = 15 if max(reach) < 30 else 3
    y, x = (
        ((np.arange((2 * n + 1) * fine) + 0.5) / fine - n - 0.5) * km
        for n, km in zip(reach, cell_km, strict=True)
    )
    inside = y[:, None] ** 2 + x**2 <= radius**2
    return inside.reshape(2 * reach[0] + 1, fine, 2 * reach[1] + 1, fine).mean(axis=(1, 3))
