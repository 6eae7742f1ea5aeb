"""Closed forms of a Gaussian prediction, on checked arrays."""

from typing import Any

import numpy as np
import properscoring
from scipy.special import ndtr, ndtri

LEVEL = 0.9  # of every interval that a result states
REACH = float(ndtri(0.5 + LEVEL / 2))  # of the interval, in σ


def exceedance(mu: Any, sigma: Any, threshold: Any) -> np.ndarray:
    """``P(Y > threshold)``, which is 0 or 1 where σ = 0."""
    excess, std = np.asarray(mu, dtype=float) - threshold, np.asarray(sigma, dtype=float)
    if (std < 0).any():
        raise ValueError("sigma must not be negative.")
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where((std == 0) & (excess == 0), 0.0, ndtr(excess / std))


def mean_crps(truth: np.ndarray, mean: np.ndarray, std: np.ndarray) -> float:
    """The mean CRPS where the truth is not NaN. At σ = 0 it is the absolute error."""
    known = ~np.isnan(truth)
    truth, mean, std = truth[known], mean[known], std[known]
    scores = np.abs(truth - mean)
    spread = std > 1e-100 * scores
    scores[spread] = properscoring.crps_gaussian(truth[spread], mean[spread], std[spread])
    return float(scores.mean())
