"""The network's plain mean, which a map has to beat, and the test of whether it does."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator

from ..._utils import LEVEL, REACH
from ._reading import FEWEST_LOGGERS

_LEAST_GAIN = 0.03  # of the mean's error; a large network makes a smaller one sure, but not useful
_RISK = 0.05  # of calling a map better where it is not
_LEAST_STD = 0.01  # degrees; loggers that round to the same value do not make a range of none


class NetworkMean(BaseEstimator):
    """At each time, the mean of the loggers for every place, with a σ from their spread."""

    def fit(self, Y: np.ndarray) -> "NetworkMean":
        self.level_, self.overall_ = np.nanmean(Y), np.nanstd(Y)
        self.usual_ = np.sqrt(pd.DataFrame(Y).var(axis=1).mean())
        return self

    def predict(self, values: np.ndarray, sensors: Any, return_std: bool, target: Any) -> Any:
        table = pd.DataFrame(values)
        count = table.count(axis=1)
        # Student's range for one more logger, as the σ that gives the same range.
        widening = np.sqrt(1 + 1 / count) * stats.t.ppf(0.5 + LEVEL / 2, count - 1) / REACH
        std = (widening * table.std(axis=1)).fillna(np.sqrt(2) * self.usual_)
        std = std.where(count > 0).fillna(self.overall_).clip(lower=_LEAST_STD)
        moments = np.array([table.mean(axis=1).fillna(self.level_), std])
        return np.repeat(moments[..., None], target.n_nodes, axis=2)


def beats_mean(truth: np.ndarray, own: np.ndarray, mean: np.ndarray, places: np.ndarray) -> bool:
    """Whether the map's error at hidden loggers is usefully and surely below the mean's.

    A place's errors persist, so each place counts as one pair, however many readings it has.
    """
    known = np.isfinite(truth)
    # A logger that reports nearly alone is predicted by neither, and would swamp the rest.
    known &= known.sum(axis=1, keepdims=True) >= FEWEST_LOGGERS
    squares = (np.where(known, truth - guess, 0) ** 2 for guess in (own, mean))
    count, *sums = (np.bincount(places, part.sum(axis=0)) for part in (known, *squares))
    ours, plain = (total[count > 0] for total in sums)
    count = count[count > 0]
    if len(count) < FEWEST_LOGGERS or ours.sum() >= (1 - _LEAST_GAIN) ** 2 * plain.sum():
        return False
    gains, weights = np.sqrt(plain / count) - np.sqrt(ours / count), count / count.sum()
    gain, n_pairs = weights @ gains, max(1 / (weights @ weights), 2)
    error = np.linalg.norm(weights * (gains - gain)) * np.sqrt(n_pairs / (n_pairs - 1))
    return bool(gain > stats.t.ppf(1 - _RISK, n_pairs - 1) * error)
