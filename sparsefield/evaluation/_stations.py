"""Cross-validate maps where there is no logger, by leaving whole stations out."""

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone

from .._utils import check_choice, chunks, sharing
from .._utils.time import with_zone
from ..domain import Domain
from ..io import History, as_history
from ._cache import Cache
from ._scoring import Scorer, make_scorers
from ._splits import left_out_stations
from ._tasks import (
    attempt,
    by_name,
    finish_table,
    fit_copy,
    run_tasks,
    stated_domain,
    takes_whole_folds,
)


@dataclass(frozen=True)
class _Task:
    """One estimator on one fold, with a key for all that its predictions depend on."""

    name: str
    estimator: Any
    fold: int
    train: np.ndarray
    test: np.ndarray
    key: str


def cross_validate_stations(
    estimators: Any,
    Y: Any,
    cv: Any = 10,
    *,
    blocks: bool = False,
    scoring: Any = None,
    threshold: float | None = None,
    per_station: bool = False,
    return_predictions: bool = False,
    domain: Domain | None = None,
    n_jobs: int | None = None,
    cache: str | os.PathLike[str] | None = None,
    on_error: str = "record",
    random_state: Any = 0,
    progress: bool | None = None,
) -> Any:
    """Score each estimator at stations that it has never seen.

    In each fold an estimator is fitted on the other stations alone. It then maps the left-out
    ones at every time, from their positions and covariates, as it would any cell of a city.

    Parameters
    ----------
    estimators : dict of reconstructors by name, a list, or one
    Y : DataArray of shape (time, station), or any history with positions
    cv : int, name of a coordinate, labels of shape (N,), splitter or (train, test) pairs
        The number of folds to make, or each station's fold, or the stations of each fold.
    blocks : bool, default False
        Make the folds compact blocks, which tests a map far from any logger. Otherwise
        stations are dealt at random.
    scoring, threshold, domain, n_jobs, cache, on_error, progress
        As for `cross_validate_budgets`.
    per_station : bool, default False
        Give a row for each left-out station, in place of one for each fold.
    return_predictions : bool, default False
        Also return `mean` and `std` as a Dataset of shape (estimator, time, station).
    random_state : int, default 0
        Seeds the folds.

    Returns
    -------
    DataFrame
        `estimator`, `fold`, `n_stations` (or `station`), `n_readings`, each score over those
        readings, and `error`. `summarize` pools the folds.

    Examples
    --------
    >>> import sparsefield as sf
    >>> city = sf.datasets.make_city(start="2024-07-01", end="2024-07-31")
    >>> table = cross_validate_stations({"idw": sf.IDW()}, city[:, ::4, ::4], cv=3, scoring="rmse")
    >>> list(table), len(table)
    (['estimator', 'fold', 'n_stations', 'n_readings', 'rmse', 'error'], 3)
    """
    estimators = by_name(estimators, "predict")
    check_choice("on_error", on_error, ("record", "raise"))
    keep_going = on_error == "record"
    history = as_history(Y, domain or stated_domain(estimators))
    if history.domain.distance_units is None:
        raise ValueError(
            "Leaving stations out needs their positions. Read them with locations, "
            "or pass domain=Domain.from_lonlat(lon, lat)."
        )
    scorers, store = make_scorers(scoring, threshold), Cache.at(cache)
    folds = left_out_stations(cv, blocks, Y, history.domain, random_state)
    data_key = store.history_key(history, np.arange(len(history.values)))
    tasks = [
        _Task(name, estimator, fold, train, test, store.key(estimator, data_key, train, test))
        for name, estimator in estimators.items()
        for fold, (train, test) in enumerate(folds)
    ]
    # Every so many tasks are of one fold.
    count = len(folds) if takes_whole_folds(len(folds), n_jobs) else len(tasks)
    calls = [(_run, history, tasks[i::count], store, keep_going) for i in range(count)]
    batches = run_tasks(calls, n_jobs, "Leaving stations out", progress)
    results = [result for of_estimator in zip(*batches, strict=True) for result in of_estimator]
    rows = []
    for task, (found, error) in zip(tasks, results, strict=True):
        for label, part in _parts(task.test, history.domain, per_station):
            truth = history.values[:, task.test[part]]
            scores, failure = attempt(keep_going, partial(_score, truth, found, part, scorers))
            row = {"estimator": task.name, "fold": task.fold, **label}
            row["n_readings"] = int(np.isfinite(truth).sum())
            row |= scores or dict.fromkeys(scorers, np.nan)
            rows.append(row | {"error": error or failure})
    table = pd.DataFrame(rows)
    finish_table(table, history)
    return (table, _as_dataset(history, tasks, results)) if return_predictions else table


def _run(history: History, tasks: list[_Task], store: Cache, keep_going: bool) -> list[Any]:
    fetches = [partial(store.fetch, task.key, partial(_predict, history, task)) for task in tasks]
    with sharing():
        return [attempt(keep_going, fetch) for fetch in fetches]


def _predict(history: History, task: _Task) -> np.ndarray:
    """μ and σ at the left-out stations, of shape (2, T, stations)."""
    values, domain = history.values[:, task.train], history.domain.subset(task.train)
    labels = None if history.column_labels is None else history.column_labels[task.train]
    kept = replace(history, values=values, domain=domain, column_labels=labels)
    model = fit_copy(_with_own_noise(task, history.domain.n_nodes), kept)
    target, sensors = history.domain.subset(task.test), np.arange(len(task.train))
    found = np.empty((2, len(values), len(task.test)))
    for rows in chunks(len(values), history.domain.n_nodes, budget=2**23):
        found[:, rows] = model.predict(values[rows], sensors, return_std=True, target=target)
    return found


def _with_own_noise(task: _Task, n_nodes: int) -> Any:
    """The estimator, with noise that was given for each station cut to those that are kept."""
    noise = task.estimator.get_params().get("noise_std")
    by_label = isinstance(noise, pd.Series) and not isinstance(noise.index, pd.RangeIndex)
    if by_label or np.shape(noise) != (n_nodes,):
        return task.estimator
    return clone(task.estimator).set_params(noise_std=np.asarray(noise)[task.train])


def _parts(test: np.ndarray, domain: Domain, per_station: bool) -> list[tuple[dict, np.ndarray]]:
    """What each row of a fold says of its stations, and their places among the left-out ones."""
    if not per_station:
        return [({"n_stations": len(test)}, np.arange(len(test)))]
    names = test if domain.names is None else domain.names[test]
    return [({"station": name}, np.array([index])) for index, name in enumerate(names.tolist())]


def _score(
    truth: np.ndarray, found: np.ndarray | None, part: np.ndarray, scorers: dict[str, Scorer]
) -> dict[str, float] | None:
    known = ~np.isnan(truth)
    if found is None or not known.any():
        return None
    mean, std = found[..., part]
    return {name: score(truth[known], mean[known], std[known]) for name, score in scorers.items()}


def _as_dataset(history: History, tasks: list[_Task], results: list[Any]) -> xr.Dataset:
    names = list(dict.fromkeys(task.name for task in tasks))
    fields = np.full((2, len(names), *history.values.shape), np.nan)
    for task, (found, _) in zip(tasks, results, strict=True):
        if found is not None:
            fields[:, names.index(task.name)][..., task.test] = found
    unit = {"units": history.units} if history.units else {}
    variables = {
        label: xr.concat([history.domain.to_xarray(f, history.time) for f in field], "estimator")
        for label, field in zip(("mean", "std"), fields, strict=True)
    }
    labelled = {label: variable.assign_attrs(unit) for label, variable in variables.items()}
    return with_zone(xr.Dataset(labelled, {"estimator": names}), history.zone)
