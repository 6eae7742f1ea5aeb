"""Baselines from outside the package, wrapped so that the harness can score them."""

import itertools
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pysensors import SSPOR
from pysensors.basis import SVD
from pysensors.optimizers import GQR

import sparsefield as sf


class AnomalyIDW(sf.BaseReconstructor):
    """IDW on the departures from the history's mean."""

    def _fit(self, Y: np.ndarray) -> None:
        self.mean_ = Y.mean(axis=0, dtype=float)
        self.idw_ = sf.IDW(domain=self.domain_).fit(Y - self.mean_)

    def _predict(self, readings: np.ndarray, sensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, std = self.idw_.predict(readings - self.mean_[sensors], sensors, return_std=True)
        return mean + self.mean_, std


class PySensors(sf.BaseReconstructor):
    """SSPOR on anomalies, with its modes and noise chosen on the last fifth of the history.

    Its σ covers sensor noise alone, so only its mean is scored.
    """

    def _fit(self, Y: np.ndarray) -> None:
        self.history_ = Y.astype(float)

    def _predict(self, readings: np.ndarray, sensors: np.ndarray) -> tuple[np.ndarray, float]:
        early, late = np.split(self.history_, [len(self.history_) * 4 // 5])
        count, most = len(sensors), min(*early.shape, 200) - 1
        trials = {modes: _Fitted(early, modes, sensors) for modes in {count // 2, count, most}}

        def error(choice: tuple[int, float | None]) -> float:
            mean = trials[choice[0]].predict(late[:, sensors], choice[1])
            return np.sqrt(((mean - late) ** 2).mean(axis=1)).mean()

        noises = (None, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
        modes, noise = min(itertools.product(trials, noises), key=error)
        return _Fitted(self.history_, modes, sensors).predict(readings, noise), 1.0


class _Fitted:
    def __init__(self, history: np.ndarray, modes: int, sensors: np.ndarray) -> None:
        self.mean, self.sensors = history.mean(axis=0), sensors
        self.model = SSPOR(SVD(modes, random_state=0), n_sensors=len(sensors))
        self.model.fit(history - self.mean, quiet=True).ranked_sensors_ = sensors

    def predict(self, readings: np.ndarray, noise: float | None) -> np.ndarray:
        options: dict[str, Any] = {"noise": noise} if noise else {"method": "unregularized"}
        return self.mean + self.model.predict(readings - self.mean[self.sensors], **options)


def place_with_pysensors(history: np.ndarray, domain: sf.Domain, m: int, dmin: float) -> Any:
    """PySensors' pivoted QR with its distance constraint, on a planar domain."""
    model = SSPOR(SVD(m, random_state=0), optimizer=GQR(), n_sensors=m)
    where = {"info": pd.DataFrame({"x": domain.x, "y": domain.y}), "X_axis": "x", "Y_axis": "y"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(
            history - history.mean(axis=0),
            constraint_option="distance",
            r=dmin,
            all_sensors=np.arange(domain.n_nodes),
            n_sensors=m,
            **where,
        )
    return model.get_selected_sensors()
