"""A forecast's runs as one series, and the error that its earlier runs show."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import nnls

from .._utils.time import HOUR
from ..io import MEMBER, RUN

_LEAST_RUNS = 5  # fewer may all have been easy
_NEARLY_KNOWN = 12  # hours of lead, up to which a later run stands in for what happened


def freshest(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Of (run, ...), the latest run's value wherever one has any."""
    newest_first = values[np.argsort(runs)[::-1]]
    return np.take_along_axis(newest_first, (~np.isnan(newest_first)).argmax(axis=0)[None], 0)[0]


def longest_lead(weather: xr.Dataset) -> float | None:
    """Of nearly all the freshest values, in hours. NaN without runs, and None for a record."""
    if RUN not in weather.coords or weather["time"].dtype.kind != "M":
        return np.nan if weather.sizes.get(MEMBER, 1) > 1 else None
    leads = (weather["time"] - weather[RUN]) / HOUR.to_numpy()
    leads = leads.where(leads >= 0).min(set(leads.dims) - {"time"})
    return float(leads.quantile(0.95))


def error_by_lead(
    levels: np.ndarray, runs: np.ndarray, times: np.ndarray, happened: np.ndarray
) -> np.ndarray | None:
    """The variance of the freshest value at each time, or None if too few runs show it.

    `levels` is (run, time), and `happened` is NaN wherever the true weather is unknown.
    """
    leads = np.where(np.isnan(levels), np.nan, (times - runs[:, None]) / HOUR.to_numpy())
    own = freshest(leads, runs)
    is_known = ~np.isnan(happened)
    truth = np.where(is_known | ~(own <= _NEARLY_KNOWN), happened, freshest(levels, runs))
    errors = levels - truth
    judged = ~np.isnan(errors) & (leads >= 0) & (is_known | (leads > own))
    if judged.any(axis=1).sum() < _LEAST_RUNS:
        return None
    # Each day of lead counts alike, though the first has the most pairs.
    pairs = pd.DataFrame({"lead": leads[judged], "square": errors[judged] ** 2})
    days = pairs.groupby(pairs.lead // 24).mean()
    if len(days) == 1:
        return days.square.item() * np.maximum(np.nan_to_num(own) / max(days.lead.item(), 1), 1)
    weights = 1 / (days.square.to_numpy() + 1e-6)
    design = np.vander(days.lead / 24, 3) * weights[:, None]
    return np.polyval(nnls(design, days.square * weights)[0], np.nan_to_num(own).clip(0) / 24)
