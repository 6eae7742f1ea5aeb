"""Cross-validate reconstructors and placements over sensor budgets."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.exceptions import FitFailedWarning

from sparsefield._checks import check_choice, check_count
from sparsefield._resources import progress_bar
from sparsefield._warn import warn
from sparsefield.domain import Domain
from sparsefield.domain._history import History, as_history
from sparsefield.evaluation._cache import Cache
from sparsefield.evaluation._impairments import Impairments
from sparsefield.evaluation._scoring import KEYS, make_scorers
from sparsefield.evaluation._splits import as_slice, make_splits
from sparsefield.evaluation._tasks import Fold, Job, Network, fit_and_score, place, with_warnings
from sparsefield.placement import PODQR
from sparsefield.placement._constraints import make_plan


def cross_validate_budgets(
    estimators: Any,
    Y: Any,
    *,
    budgets: Iterable[int],
    dmin: float = 0.0,
    selectors: Any = None,
    scoring: Any = None,
    cv: Any = None,
    n_jobs: int | None = None,
    threshold: float | None = None,
    n_seeds: int = 5,
    per_snapshot: bool = False,
    impairments: Impairments | None = None,
    domain: Domain | None = None,
    cache: str | os.PathLike[str] | None = None,
    on_error: str = "record",
    return_fitted: bool = False,
    random_state: int = 0,
    progress: bool | None = None,
) -> Any:
    """Score every estimator on every selector's sensors, at every budget.

    In each fold, every estimator and selector is fitted once, on the training part alone. Scores
    are taken snapshot by snapshot, on the nodes that have a true value and no sensor.

    Parameters
    ----------
    estimators : dict of reconstructors by name, a list, or one
    Y : history, in any form that `fit` takes
    budgets : list of int
    dmin : float, default 0
        The least distance between sensors.
    selectors : dict of selectors by name, a list, or one; default POD-QR
    scoring : list or dict of names and functions ``f(y_true, mu, sigma)``, optional
        By default "rmse", "mae", "crps", "nll", "coverage_50" (80, 90, 95), and "brier" if there
        is a `threshold`.
    cv : scikit-learn splitter, list of (train, test) rows, or the test period's first date
        By default the last calendar year is held out, or the last quarter of a single year's data.
    n_jobs : int, optional
        Worker processes. Under ``joblib.parallel_config(backend="dask")`` a cluster does the work.
    threshold : float, optional
    n_seeds : int, default 5
        Repeats of each selector that has a `random_state`.
    per_snapshot : bool, default False
        Give a row for each snapshot, in place of the mean and standard deviation over them.
    impairments : Impairments, optional
        Noise, outages and faults in the test readings.
    domain : Domain, optional
        The geometry of a plain table. By default that of any estimator that has one.
    cache : folder, optional
        Finished fits and scores are kept here, so that a stopped run resumes.
    on_error : {"record", "raise"}, default "record"
        "record" puts a failure's message in the `error` column and goes on.
    return_fitted : bool, default False
        Also return, for each fold, a dict of its `estimators` by name, its `sensors` by
        (selector, budget, seed), and its `train` and `test` rows.
    random_state : int, default 0
        Seeds the impairments, and selectors that have no seed of their own.
    progress : bool, optional
        By default a bar appears after five seconds.

    Returns
    -------
    DataFrame
        `estimator`, `selector`, `budget`, `n_sensors` (really placed), `fold`, `seed` and
        `n_snapshots`; each score's mean and its `_std`; and `error`.
    """
    estimators, selectors = (
        _by_name(estimators, "predict"),
        _by_name(selectors or PODQR(), "select"),
    )
    budgets = list(
        dict.fromkeys(check_count("A budget", b) for b in np.atleast_1d(budgets).tolist())
    )
    check_count("The number of budgets", len(budgets))
    check_count("n_seeds", n_seeds)
    check_choice("on_error", on_error, ("record", "raise"))
    history = as_history(Y, domain or stated_domain(estimators, selectors))
    make_plan(history.domain, 1, dmin)
    scorers, store = make_scorers(scoring, threshold), Cache.at(cache)
    options = impairments or Impairments(), random_state, store, on_error == "record", return_fitted
    folds, jobs = [], []
    for train, test in make_splits(cv, len(history.values), history.time):
        if np.isnan(history.values[as_slice(test)]).all():
            raise ValueError("The test period is empty: all its values are missing.")
        folds.append(Fold(train, test, *(store.data_key(history.values, r) for r in (train, test))))
        jobs.append(Job(_geometry(history, train), scorers, *options))

    values = history.values
    tasks = [
        (place, values, job, fold, name, selector, budgets, dmin, n_seeds)
        for job, fold in zip(jobs, folds, strict=True)
        for name, selector in selectors.items()
    ]
    placed = iter(_run(tasks, n_jobs, "Placing sensors", progress))
    networks = [[network for _ in selectors for network in next(placed)] for _ in folds]
    shared = zip(jobs, folds, networks, strict=True)
    scored = iter(
        _run(
            [
                (fit_and_score, values, j, f, e, n)
                for j, f, n in shared
                for e in estimators.values()
            ],
            n_jobs,
            "Fitting and scoring",
            progress,
        )
    )
    parts, fitted = [], []
    for index, (fold, layouts) in enumerate(zip(folds, networks, strict=True)):
        models = {}
        for name in estimators:
            results, models[name] = next(scored)
            for network, (scores, error) in zip(layouts, results, strict=True):
                body = _rows(scores, list(scorers), fold, history, per_snapshot)
                parts.append(_labelled(body, name, network, index, error))
        sensors = {(n.selector, n.budget, n.seed): n.sensors for n in layouts}
        fitted.append(
            {"estimators": models, "sensors": sensors, "train": fold.train, "test": fold.test}
        )
    table = pd.concat(parts, ignore_index=True)
    table.attrs = {"units": history.units, "synthetic": history.domain._synthetic}
    for (name, error), _ in table[table.error != ""].groupby(["estimator", "error"]):
        warn(f"Some scores of {name!r} are missing. {error}", FitFailedWarning)
    return (table, fitted) if return_fitted else table


def stated_domain(*groups: dict[str, Any]) -> Domain | None:
    """The domain that any of the named models was given."""
    stated = (getattr(item, "domain", None) for group in groups for item in group.values())
    return next(filter(None, stated), None)


def _by_name(items: Any, method: str) -> dict[str, Any]:
    if not isinstance(items, Mapping):
        listed = list(items) if isinstance(items, list | tuple) else [items]
        items = {type(item).__name__: item for item in listed}
        if len(items) < len(listed):
            raise ValueError("Two of the models have one class. Pass a dict that names them.")
    if not items or not all(hasattr(i, method) and not isinstance(i, type) for i in items.values()):
        raise TypeError(f"Expected one or more instances with a {method} method, got {items!r}.")
    return dict(items)


def _geometry(history: History, train: np.ndarray) -> Domain:
    """Positions inferred from a bare table must not have seen the test period."""
    if history.domain.distance_units is None:
        return as_history(history.values[as_slice(train)]).domain
    return history.domain


def _run(
    tasks: list[tuple[Any, ...]], n_jobs: int | None, label: str, show: bool | None
) -> list[Any]:
    """Results in order. Workers map the history from one file, or get it once on Dask."""
    calls: Callable[..., Any] = joblib.delayed(with_warnings)
    parallel = joblib.Parallel(n_jobs, return_as="generator", batch_size=1)
    outputs = list(progress_bar(parallel(calls(*task) for task in tasks), label, show, len(tasks)))
    for message, category in dict.fromkeys(item for _, caught in outputs for item in caught):
        warn(message, category)
    return [result for result, _ in outputs]


def _rows(
    scores: np.ndarray | None, names: list[str], fold: Fold, history: History, per_snapshot: bool
) -> pd.DataFrame:
    table = pd.DataFrame(
        np.full((len(fold.test), len(names)), np.nan) if scores is None else scores, columns=names
    )
    scored = table.notna().any(axis=1)
    if per_snapshot:
        if history.time is not None:
            table.insert(0, "time", history.time[fold.test])
        table.insert(0, "snapshot", fold.test)
        return table[:1] if scores is None else table[scored]
    row = {"n_snapshots": scored.sum()}
    for name, column in table.items():
        row |= {name: column.mean(), f"{name}_std": column.std(ddof=0)}
    return pd.DataFrame([row])


def _labelled(
    body: pd.DataFrame, name: str, network: Network, fold: int, error: str
) -> pd.DataFrame:
    keys = name, network.selector, network.budget, len(network.sensors), fold, network.seed
    return body.assign(**dict(zip(KEYS, keys, strict=True)), error=error)[[*KEYS, *body, "error"]]
