"""The gaps in a series that no line may be drawn across."""

import numpy as np
import pandas as pd


def outages(times: np.ndarray) -> np.ndarray:
    """Which of the steps between sorted times, given as numbers, are longer than usual."""
    steps = pd.Series(np.diff(times), dtype=float)
    # A logger may have been set to a slower pace for a while.
    around = steps.rolling(11, center=True, min_periods=6).median()
    return np.asarray(steps > 1.5 * np.fmax(around, steps.quantile(0.5, "lower")))
