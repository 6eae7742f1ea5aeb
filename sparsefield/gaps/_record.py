"""A record on a regular clock, as gap filling sees it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class RegularRecord:
    """Readings (T, N) on a regular clock, and what a model makes of each snapshot alone."""

    values: np.ndarray
    points: np.ndarray
    day_phase: np.ndarray | None  # each row's share of its day, where days have several rows
    expected: np.ndarray  # from the other stations; NaN where that is not known
    expected_std: np.ndarray
