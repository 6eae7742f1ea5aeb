"""Sensors' noise, from the forms in which a user states it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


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
