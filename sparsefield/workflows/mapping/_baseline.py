"""The plain methods that a map has to beat, and the test of whether it does."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator

from ..._utils import LEVEL, REACH
from ...domain import Domain
from ...reconstructors import IDW
from ...report import off_plane
from ._reading import FEWEST_LOGGERS

_LEAST_GAIN = 0.03  # of the mean's error; a large network makes a smaller one sure, but not useful
_RISK = 0.05  # of calling a map better where it is not
_LEAST_STD = 0.01  # degrees; loggers that round to the same value do not make a range of none


class PlainIDW(BaseEstimator):
    """One fit on all loggers, for any group of them. Only IDW's σ learns from a history."""

    def __init__(self, fitted: IDW, domain: Domain | None = None) -> None:
        self.fitted, self.domain = fitted, domain

    def __sklearn_clone__(self) -> "PlainIDW":
        return copy.copy(self)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"domain": self.domain}

    def fit(self, Y: np.ndarray) -> "PlainIDW":
        assert self.domain is not None
        self.nodes_ = pd.Index(self.fitted.domain_.names).get_indexer(self.domain.names)
        return self

    def predict(self, values: np.ndarray, sensors: Any, return_std: bool, target: Any) -> Any:
        return self.fitted.predict(values, self.nodes_[sensors], return_std, target=target)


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


def beats_mean(truth: np.ndarray, own: np.ndarray, mean: np.ndarray, points: np.ndarray) -> bool:
    """Whether the map's error at hidden loggers is below the mean's, usefully and not by chance.

    A place's errors persist, so each place counts once, however many readings it has.
    """
    # A logger that reports nearly alone is predicted by neither, and would swamp the rest.
    rows = np.isfinite(truth).sum(axis=1) >= FEWEST_LOGGERS
    truth = truth[rows]
    parts = {
        "count": np.isfinite(truth),
        "own": (truth - own[rows]) ** 2,
        "plain": (truth - mean[rows]) ** 2,
        "departure": truth - np.nanmean(truth, axis=1, keepdims=True),
    }
    sums = pd.DataFrame({name: np.nansum(part, axis=0) for name, part in parts.items()})
    sums = sums.groupby(list(points.round(6).T)).sum().query("count > 0")
    if len(sums) <= FEWEST_LOGGERS or sums.own.sum() >= (1 - _LEAST_GAIN) ** 2 * sums.plain.sum():
        return False
    means = sums.div(sums["count"], axis=0)
    gains = np.sqrt(means.plain) - np.sqrt(means.own)
    paired = _chance_of_gain(gains.to_numpy(), sums["count"].to_numpy())
    # A handful of pairs can hardly be sure of anything, though they may lie on a plain gradient.
    sloping = _chance_of_gradient(means.departure.to_numpy(), sums.index.to_frame().to_numpy())
    return bool(min(paired, sloping) < _RISK / 2)


def _chance_of_gain(gains: np.ndarray, counts: np.ndarray) -> float:
    """The p-value of a one-sided t-test, in which a place with few readings weighs little."""
    weights = counts / counts.sum()
    gain, n_pairs = weights @ gains, max(1 / (weights @ weights), 2)
    error = np.linalg.norm(weights * (gains - gain)) * np.sqrt(n_pairs / (n_pairs - 1))
    return stats.t.sf(gain / max(float(error), 1e-12), n_pairs - 1)


def _chance_of_gradient(values: np.ndarray, points: np.ndarray) -> float:
    """The p-value of the F-test for a plane through the places' values."""
    left = off_plane(values, points).var() / values.var() if values.var() else 1.0
    return left ** ((len(values) - 3) / 2)
