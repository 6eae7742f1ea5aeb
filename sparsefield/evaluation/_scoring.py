"""Scorers by name, and their values snapshot by snapshot."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .. import metrics

Scorer = Callable[[np.ndarray, np.ndarray, np.ndarray], float]

DEFAULT_SCORES = ("rmse", "mae", "crps", "nll", *(f"coverage_{n}" for n in (50, 80, 90, 95)))
KEYS = ("estimator", "selector", "budget", "n_sensors", "fold", "seed")
RESERVED = (*KEYS, "snapshot", "time", "n_snapshots", "error")
STATION_KEYS = ("station", "n_stations", "n_readings")


def make_scorers(scoring: Any, threshold: float | None) -> dict[str, Scorer]:
    """Named scorers from names, callables, or a dict of either."""
    if scoring is None:
        scoring = DEFAULT_SCORES + ("brier",) * (threshold is not None)
    if isinstance(scoring, str) or callable(scoring):
        scoring = [scoring]
    pairs = scoring.items() if isinstance(scoring, Mapping) else [(_name(s), s) for s in scoring]
    names = [name for name, _ in pairs]
    if not names or len(set(names)) < len(names) or set(names) & {*RESERVED, *STATION_KEYS}:
        raise ValueError(
            f"Scorers need names of their own, other than {RESERVED}; got {names}. "
            "Pass a dict from name to scorer."
        )
    return {name: _scorer(scorer, threshold) for name, scorer in pairs}


def score_snapshots(
    truth: np.ndarray, mean: np.ndarray, std: np.ndarray, scorers: dict[str, Any]
) -> np.ndarray:
    """Scores (snapshots, scorers) where there is truth, NaN for a snapshot that has none."""
    scores = np.full((len(truth), len(scorers)), np.nan)
    levels = {i: s.keywords["level"] for i, s in enumerate(scorers.values()) if _is_coverage(s)}
    for row, known in enumerate(~np.isnan(truth)):
        if not known.any():
            continue
        values = truth[row, known], mean[row, known], std[row, known]
        if levels:  # one pass serves every level
            scores[row, list(levels)] = metrics.reliability_curve(*values, list(levels.values()))[1]
        for index, scorer in enumerate(scorers.values()):
            if index not in levels:
                scores[row, index] = scorer(*values)
    return scores


def _is_coverage(scorer: Any) -> bool:
    return getattr(scorer, "func", None) is metrics.coverage and "level" in scorer.keywords


def _name(scorer: Any) -> str:
    function = getattr(scorer, "func", scorer)  # of a partial
    return scorer if isinstance(scorer, str) else getattr(function, "__name__", "score")


def _scorer(scorer: Any, threshold: float | None) -> Any:
    if scorer == "brier" or scorer is metrics.brier:
        if threshold is None:
            raise ValueError("The Brier score needs a threshold: pass threshold=...")
        return partial(metrics.brier, threshold=threshold)
    if callable(scorer):
        return scorer
    if scorer in ("rmse", "mae", "crps", "nll", "coverage"):
        return getattr(metrics, scorer)
    if level := re.fullmatch(r"coverage_([1-9]\d?)", str(scorer)):
        return partial(metrics.coverage, level=int(level[1]) / 100)
    raise ValueError(
        f"Unknown scorer {scorer!r}. Use one of {[*DEFAULT_SCORES, 'brier']}, or a function "
        "f(y_true, mu, sigma)."
    )
