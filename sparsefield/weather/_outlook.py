"""What is expected at the sites, with the parts of its error that behave differently."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..reconstructors import Prediction


@dataclass(frozen=True)
class Outlook:
    """Of n times and m sites. A time without weather is NaN."""

    times: pd.DatetimeIndex | None
    mean: np.ndarray  # (n, m)
    std: np.ndarray
    lasting: np.ndarray  # (n,), the share of the variance that does not average out over time
    common: np.ndarray  # (n,), the share that is the weather's own error, which all sites have
    is_unseen: np.ndarray  # (n,), in weather or a season that the campaign never saw
    is_missing: np.ndarray  # (n,), in a long hole of the weather

    @classmethod
    def empty(cls, times: pd.DatetimeIndex | None, count: int, n_sites: int) -> "Outlook":
        mean, std = np.full((2, count, n_sites), np.nan)
        lasting, common = np.zeros((2, count))
        return cls(times, mean, std, lasting, common, lasting > 0, lasting == 0)

    @classmethod
    def join(cls, parts: list["Outlook"]) -> "Outlook":
        times, *rest = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(times[0].append(list(times[1:])), *map(np.concatenate, rest))

    def take(self, rows: Any) -> "Outlook":
        times = None if self.times is None else self.times[rows]
        return Outlook(times, *(getattr(self, field.name)[rows] for field in fields(self)[1:]))

    def put(self, rows: Any, part: "Outlook") -> None:
        for field in fields(self)[1:]:
            getattr(self, field.name)[rows] = getattr(part, field.name)

    def without_common(self) -> "Outlook":
        """As in a difference between places, from which the weather's own error drops out."""
        left = np.maximum(1 - self.common, 1e-12)
        std = self.std * np.sqrt(left)[:, None]
        return replace(self, std=std, lasting=self.lasting / left, common=0 * left)

    def widened(self, variance: np.ndarray) -> "Outlook":
        """With an error of the weather itself, (n,)."""
        own = np.nan_to_num(self.std**2).mean(axis=1)
        kept = np.where(variance > 0, own / np.maximum(own + variance, 1e-300), 1.0)
        std = np.sqrt(self.std**2 + variance[:, None])
        return replace(
            self, std=std, lasting=self.lasting * kept, common=1 - kept * (1 - self.common)
        )


def blend(
    ours: Prediction, theirs: Prediction, our_variance: np.ndarray, their_variance: np.ndarray
) -> Prediction:
    """An answer with the weather and one without, whose errors are much alike.

    The surer counts for more, so weather that adds nothing, or is NaN, does no harm.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.nan_to_num(1 / (1 + (our_variance / their_variance) ** 2))
    mean, std = (b + share * np.nan_to_num(a - b) for a, b in zip(ours, theirs, strict=True))
    return mean, std


def lag_correlation(errors: np.ndarray) -> float:
    """That of errors (n, m) with those of the row before, from 0 to just under 1."""
    products = errors[1:] * errors[:-1]
    if np.isnan(products).all():
        return 0.0
    return float(np.clip(np.nanmean(products) / (np.nanmean(errors**2) + 1e-300), 0, 0.99))
