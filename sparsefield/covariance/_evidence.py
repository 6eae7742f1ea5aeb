"""What calibration knows of each snapshot."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Evidence:
    """How many readings each snapshot has and how surprising they are, each of shape (n,)."""

    count: np.ndarray
    mahalanobis: np.ndarray
    leave_one_out: np.ndarray  # the sum of the squared, standardised leave-one-out residuals
    noise_share: np.ndarray  # the share of those residuals' variance that is sensor noise

    def take(self, rows: Any) -> "Evidence":
        return Evidence(**{name: values[rows] for name, values in vars(self).items()})

    @classmethod
    def join(cls, parts: list["Evidence"]) -> "Evidence":
        names = vars(parts[0])
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})
