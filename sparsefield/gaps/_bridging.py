"""The one rule by which a short gap does not cost a station its day."""

import numpy as np
import pandas as pd

from sparsefield._utils.memory import chunks
from sparsefield._utils.time import HOUR
from sparsefield.gaps._runs import Runs

# A bridged value counts as a reading, with no error, so only those that are nearly sure may.
LONGEST_BRIDGE = 2 * HOUR


def bridged(values: np.ndarray, step: pd.Timedelta) -> np.ndarray:
    """A record (steps, station) with straight lines across its short gaps, changed in place."""
    for columns in chunks(*values.shape[::-1]):
        part = values[:, columns]
        runs = Runs.of(~np.isnan(part))
        short = (runs.length <= LONGEST_BRIDGE // step) & np.isfinite(np.add(*runs.distances()))
        np.copyto(part, runs.line(part), where=short & np.isnan(part))
    return values
