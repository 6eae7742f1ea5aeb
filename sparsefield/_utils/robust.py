"""Robust statistics along the last axis of arrays with gaps."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from .memory import chunks

MAD_TO_STD, MEAN_TO_STD = 1.4826, 1.25  # from the median and the mean size of normal errors
_WIDEST_SORT = 64  # a wider window is quicker to update than to sort afresh


def median(values: np.ndarray, least: int = 1) -> np.ndarray:
    """NaN where fewer than `least` values are there. Many times faster than `nanmedian`."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    width = values.shape[-1]
    ordered = np.array(values, order="C").reshape(-1, width)
    ordered.sort()
    count = np.full(len(ordered), width)
    gappy = np.flatnonzero(np.isnan(ordered[:, -1]))
    count[gappy] = np.isnan(ordered[gappy]).argmax(axis=1)
    flat, first = ordered.ravel(), np.arange(0, ordered.size, width)
    middle = (flat[first + (np.maximum(count - 1, 0) >> 1)] + flat[first + (count >> 1)]) / 2
    middle[count < least] = np.nan
    return middle.reshape(values.shape[:-1])


def mean(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return ratio(np.where(known, values, 0).sum(axis=-1), known.sum(axis=-1))


def spread(values: np.ndarray) -> np.ndarray:
    """A standard deviation that outliers do not move."""
    return MAD_TO_STD * median(np.abs(values - median(values)[..., None]))


def typical(values: np.ndarray) -> float:
    """The median of everything, or 0 of nothing."""
    ordered = np.sort(values[np.isfinite(values)])
    count = len(ordered)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else 0.0


def ratio(top: np.ndarray | float, bottom: np.ndarray | float) -> np.ndarray:
    return top / np.where(bottom == 0, np.nan, bottom)


def running_median(values: np.ndarray, width: int, least: int = 1) -> np.ndarray:
    """Centred, over an odd number of columns."""
    result, width = np.empty_like(values), min(width, 2 * values.shape[-1] + 1) | 1
    padding = [(0, 0)] * (values.ndim - 1) + [(width // 2, width // 2)]
    if width > max(_WIDEST_SORT, least):
        # All rows in one series, with the padding between them, spare a call for each.
        padded = np.pad(values, padding, constant_values=np.nan)
        medians = pd.Series(padded.ravel()).rolling(width, least).median().to_numpy(values.dtype)
        return medians.reshape(padded.shape)[..., width - 1 :].copy()
    for rows in chunks(len(values), values[0].size * width):
        padded = np.pad(values[rows], padding, constant_values=np.nan)
        result[rows] = median(sliding_window_view(padded, width, axis=-1), least)
    return result


def running_sum(values: np.ndarray, width: int) -> np.ndarray:
    """Centred, over an odd number of columns. Gaps count as 0."""
    known = np.where(np.isnan(values), 0, values).astype(np.float32, copy=False)
    return uniform_filter1d(known, width | 1, mode="constant") * (width | 1)


def count_around(mask: np.ndarray, width: int) -> np.ndarray:
    return np.rint(running_sum(mask, width))


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    sums, counts = running_sum(values, width), count_around(np.isfinite(values), width)
    return ratio(sums, counts)


def runs(mask: np.ndarray) -> list[slice]:
    """The unbroken runs of True in one series."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]
