"""What a benchmark found, pooled over folds and seeds in the form of the paper's tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..io import History, Versioned
from ._scoring import RESERVED, STATION_KEYS

_GROUPS = ["selector", "budget", "estimator"]


@dataclass(frozen=True)
class Study(Versioned):
    """What `run_benchmark` found, for `write_report`.

    Attributes
    ----------
    table : DataFrame
        The scores, as from `cross_validate_budgets`.
    estimators : dict
        The fitted reconstructors by name, from the last fold. One that failed is None.
    sensors : dict
        Node indices by (selector, budget, seed), from the last fold.
    threshold : float
    history, split, settings
        The data, the last fold's training and test rows, and the options, for the report.
    """

    table: pd.DataFrame
    estimators: dict[str, Any]
    sensors: dict[tuple[str, int, int], np.ndarray]
    threshold: float
    history: History
    split: tuple[np.ndarray, np.ndarray]
    settings: dict[str, Any]


def summarize(
    table: pd.DataFrame, scores: Sequence[str] | None = None, *, selector: str | None = None
) -> pd.DataFrame:
    """Each score as the text "mean ± standard deviation" across snapshots.

    ``summarize(table, ["rmse", "mae"])`` has the form of the paper's Table 1, and the
    probabilistic scores for one `selector` that of its Table 2.

    Parameters
    ----------
    table : DataFrame
        From `cross_validate_budgets`, per snapshot or not, or from `cross_validate_stations`.
    scores : list of str, optional
        By default all of them.
    selector : str, optional
        Keep only this placement.

    Returns
    -------
    DataFrame
        A row for each selector, budget and estimator, with the number of sensors really placed.
        For left-out stations, a row for each estimator: the score over all readings, ± its
        standard deviation across folds or stations.
    """
    if "n_readings" in getattr(table, "columns", ()):
        pooled = pool_stations(table)
        return _as_text(pooled, ["estimator", "n_readings"], check_scores(table, scores))
    pooled = pool(table)
    names = check_scores(table, scores)
    if selector is not None:
        pooled = choose(pooled, "selector", selector)
    return _as_text(pooled, ["selector", "budget", "n_sensors", "estimator"], names)


def pool(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each selector, budget and estimator, over all their snapshots."""
    if "n_readings" in getattr(table, "columns", ()):
        raise ValueError("This needs budgets: pass a table from cross_validate_budgets.")
    names = check_scores(table, None)
    counts = table.get("n_snapshots", table[names].notna().any(axis=1) * 1)
    keys = [
        pd.Series(pd.Categorical(table[k], table[k].unique()), table.index, name=k) for k in _GROUPS
    ]

    def grouped(values: pd.Series) -> Any:
        return values.groupby(keys, observed=True)

    def mean(values: pd.Series) -> pd.Series:
        weights = counts * values.notna()
        return grouped(values * weights).sum() / grouped(weights).sum()

    placed = grouped(table.n_sensors).mean().round(1)
    columns = {"n_sensors": placed.astype(int) if (placed % 1 == 0).all() else placed}
    for name in names:
        columns[name] = mean(table[name])
        square = mean(table[name] ** 2 + table.get(f"{name}_std", 0.0) ** 2)
        columns[f"{name}_std"] = np.sqrt((square - columns[name] ** 2).clip(lower=0))
    return pd.DataFrame(columns).reset_index().astype({k: table[k].dtype for k in _GROUPS})


def pool_stations(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each estimator of `cross_validate_stations`, over all readings."""
    rows = []
    for name, part in table.groupby("estimator", sort=False):
        row: dict[str, Any] = {"estimator": name, "n_readings": part.n_readings.sum()}
        scored = part[part.n_readings > 0]
        for score in check_scores(table, None):
            power = 2 if score == "rmse" else 1
            mean = np.average(scored[score] ** power, weights=scored.n_readings) ** (1 / power)
            row |= {score: mean, f"{score}_std": scored[score].std(ddof=0)}
        rows.append(row)
    return pd.DataFrame(rows)


def _as_text(pooled: pd.DataFrame, keys: list[str], scores: list[str]) -> pd.DataFrame:
    summary = pooled[keys].reset_index(drop=True)
    for name in scores:
        pairs = zip(pooled[name], pooled[f"{name}_std"], strict=True)
        summary[name] = [_plus_minus(mean, std) for mean, std in pairs]
    return summary


def check_scores(table: pd.DataFrame, wanted: Sequence[str] | None) -> list[str]:
    """The table's scores, or those of them that are wanted."""
    columns = set(getattr(table, "columns", ()))
    if not ({*_GROUPS, "n_sensors"} <= columns or {"estimator", "n_readings"} <= columns):
        raise ValueError("Expected a table from cross_validate_budgets or cross_validate_stations.")
    names = [c for c in table if c not in RESERVED + STATION_KEYS]
    names = [name for name in names if not (name.endswith("_std") and name[:-4] in table)]
    chosen = names if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    if lacking := [name for name in chosen if name not in names]:
        raise ValueError(f"The table has no score {lacking[0]!r}. It has {names}.")
    return chosen


def choose(table: pd.DataFrame, column: str, value: object) -> pd.DataFrame:
    """The rows with one value in a column."""
    rows = table[table[column] == value]
    if rows.empty:
        known = table[column].unique().tolist()
        raise ValueError(f"The table has no {column} {value!r}, only {known}.")
    return rows


def _plus_minus(mean: float, std: float) -> str:
    if np.isnan(mean):
        return "failed"
    digits = 4 if 0 < abs(mean) < 0.1 else 3
    return f"{mean:.{digits}f} ± {std:.{digits}f}"
