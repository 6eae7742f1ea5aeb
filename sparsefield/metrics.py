"""Scores of a Gaussian prediction, each ``f(y_true, mu, sigma, ...) -> float``.

Arguments broadcast against each other. Entries whose truth is NaN are left out.
"""

from typing import Any

import numpy as np
import properscoring
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ._utils import check_number, exceedance, mean_crps

__all__ = ["brier", "coverage", "crps", "mae", "nll", "reliability_curve", "rmse"]


def rmse(y_true: ArrayLike, mu: ArrayLike, sigma: ArrayLike | None = None) -> float:
    """Root mean squared error, ``sqrt(mean((y − μ)²))``.

    Parameters
    ----------
    y_true, mu, sigma : arrays that broadcast, such as of shape (n, N)
        Entries whose truth is NaN are left out. `sigma` is not used.

    Returns
    -------
    float, in the data's units

    Examples
    --------
    >>> rmse([1.0, 3.0], [2.0, 2.0])
    1.0
    """
    y, mean, _ = _scored(y_true, mu, 0.0)
    return float(np.sqrt(np.mean((y - mean) ** 2)))


def mae(y_true: ArrayLike, mu: ArrayLike, sigma: ArrayLike | None = None) -> float:
    """Mean absolute error, ``mean(|y − μ|)``.

    Parameters
    ----------
    y_true, mu, sigma : arrays that broadcast, such as of shape (n, N)
        Entries whose truth is NaN are left out. `sigma` is not used.

    Returns
    -------
    float, in the data's units
    """
    y, mean, _ = _scored(y_true, mu, 0.0)
    return float(np.mean(np.abs(y - mean)))


def crps(y_true: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> float:
    """Continuous ranked probability score, ``σ (z (2Φ(z) − 1) + 2φ(z) − 1/√π)``.

    Here ``z = (y − μ) / σ``. At σ = 0 it is the absolute error.

    Parameters
    ----------
    y_true, mu, sigma : arrays that broadcast, such as of shape (n, N)
        Entries whose truth is NaN are left out.

    Returns
    -------
    float, in the data's units

    Examples
    --------
    >>> crps([1.0], [3.0], [0.0])
    2.0
    """
    return mean_crps(*_scored(y_true, mu, sigma))


def nll(y_true: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> float:
    """Negative log-likelihood, ``(log 2π + log σ² + z²) / 2``, with σ floored at 1e-12.

    Parameters
    ----------
    y_true, mu, sigma : arrays that broadcast, such as of shape (n, N)
        Entries whose truth is NaN are left out.

    Returns
    -------
    float
    """
    y, mean, std = _scored(y_true, mu, sigma)
    std = np.maximum(std, 1e-12)
    return float(np.mean(0.5 * np.log(2 * np.pi) + np.log(std) + 0.5 * ((y - mean) / std) ** 2))


def coverage(y_true: ArrayLike, mu: ArrayLike, sigma: ArrayLike, level: float = 0.9) -> float:
    """The share of true values inside the central interval of probability `level`.

    Parameters
    ----------
    y_true, mu, sigma : arrays that broadcast, such as of shape (n, N)
        Entries whose truth is NaN are left out.
    level : float, default 0.9

    Returns
    -------
    float from 0 to 1
    """
    return float(reliability_curve(y_true, mu, sigma, [level])[1][0])


def brier(y_true: ArrayLike, mu: ArrayLike, sigma: ArrayLike, threshold: float) -> float:
    """Brier score of exceeding a threshold, ``mean((P(Y > t) − [y > t])²)``.

    Parameters
    ----------
    y_true, mu, sigma : arrays that broadcast, such as of shape (n, N)
        Entries whose truth is NaN are left out.
    threshold : float
        In the data's units.

    Returns
    -------
    float from 0 to 1
    """
    y, mean, std = _scored(y_true, mu, sigma)
    chance = exceedance(mean, std, check_number("threshold", threshold, -np.inf))
    return float(properscoring.brier_score((y > threshold).astype(float), chance).mean())


def reliability_curve(
    y_true: ArrayLike, mu: ArrayLike, sigma: ArrayLike, levels: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Nominal levels (0.05 to 0.95 by default) and the coverage found at each.

    Parameters
    ----------
    y_true, mu, sigma : arrays that broadcast, such as of shape (n, N)
        Entries whose truth is NaN are left out.
    levels : array of shape (k,), optional

    Returns
    -------
    nominal, observed : arrays of shape (k,)
    """
    nominal = np.linspace(0.05, 0.95, 19) if levels is None else np.array(levels, float, ndmin=1)
    for level in nominal:
        check_number("level (a share, such as 0.9)", float(level), 1e-9, 1 - 1e-9)
    y, mean, std = _scored(y_true, mu, sigma)
    error = np.abs(y - mean)
    return nominal, np.array([np.mean(error <= z * std) for z in ndtri(0.5 + nominal / 2)])


def _scored(y_true: Any, mu: Any, sigma: Any) -> tuple[np.ndarray, ...]:
    """The entries that have a truth, as flat arrays."""
    if sigma is None:
        raise ValueError("This score needs sigma: predict with return_std=True.")
    arrays = [np.array(values, dtype=float, ndmin=1, copy=None) for values in (y_true, mu, sigma)]
    shapes = [array.shape for array in arrays]
    try:
        y, mean, std = np.broadcast_arrays(*arrays)
    except ValueError:
        y = mean = std = np.empty(0)
    if y.shape not in shapes:  # (n, 1) against (n,) would broadcast into nonsense
        raise ValueError(f"y_true, mu and sigma must have matching shapes, got {shapes}.")
    known = ~np.isnan(y)
    y, mean, std = y[known], mean[known], std[known]
    if not y.size:
        raise ValueError("There is nothing to score: y_true is empty or all NaN.")
    if not all(np.isfinite(values).all() for values in (y, mean, std)):
        raise ValueError("y_true must not be infinite, and mu and sigma must be finite.")
    if (std < 0).any():
        raise ValueError("sigma must not be negative.")
    return y, mean, std
