"""Cross-validate reconstructors and placements over sensor budgets."""

import copy
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._utils import as_generator, check_choice, check_count, chunks, progress_bar, sharing, warn
from ..domain import Domain
from ..exceptions import BudgetWarning
from ..io import History, as_history
from ..placement import PODQR, make_plan
from ._cache import Cache
from ._impairments import Impairments, with_real_sensors
from ._scoring import KEYS, Scorer, make_scorers, score_snapshots
from ._splits import as_slice, make_splits
from ._tasks import (
    FitFailed,
    attempt,
    by_name,
    finish_table,
    fit_copy,
    run_tasks,
    stated_domain,
    takes_whole_folds,
)


@dataclass(frozen=True)
class KeyedSplit:
    """A split, with keys for the data on each side of it."""

    domain: Domain
    train: np.ndarray
    test: np.ndarray
    train_key: str
    test_key: str


@dataclass(frozen=True)
class Placement:
    """The sensors that one selector chose for one budget, or why it could not."""

    selector: str
    budget: int
    seed: int
    sensors: np.ndarray
    error: str = ""


@dataclass(frozen=True)
class NamedModel:
    """An unfitted model, with a key for its settings and code as they were before any work."""

    name: str
    model: Any
    key: str


@dataclass(frozen=True)
class Job:
    """What all tasks share, but for the history itself."""

    models: list[NamedModel]
    selectors: list[NamedModel]
    budgets: list[int]
    dmin: float
    n_seeds: int
    scorers: dict[str, Scorer]
    impairments: Impairments
    adapt_on: int
    random_state: int
    store: Cache
    keep_going: bool
    keep_models: bool
    scoring_key: str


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
    adapt_on: int = 0,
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
        Noise, offsets, outages and faults in the test readings.
    adapt_on : int, default 0
        Adapt every estimator to each network, on the readings of this many of the first test
        snapshots. It sees no true value, and all test snapshots are scored.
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
        By default a bar appears after two seconds on a terminal.

    Returns
    -------
    DataFrame
        `estimator`, `selector`, `budget`, `n_sensors` (really placed), `fold`, `seed` and
        `n_snapshots`; each score's mean and its `_std`; and `error`.

    Examples
    --------
    >>> import sparsefield as sf
    >>> city = sf.datasets.make_city(start="2024-06-01", end="2024-07-31")
    >>> table = cross_validate_budgets({"idw": sf.IDW()}, city, budgets=[5, 20], dmin=2.0)
    >>> table.n_sensors.tolist(), bool(table.rmse[1] < table.rmse[0])
    ([5, 20], True)
    """
    estimators = by_name(estimators, "predict")
    selectors = by_name(selectors or PODQR(), "select")
    budgets = budgets if isinstance(budgets, Iterable) else [budgets]
    budgets = list(dict.fromkeys(check_count("A budget", b) for b in budgets))
    check_count("The number of budgets", len(budgets))
    check_count("n_seeds", n_seeds)
    check_count("adapt_on", adapt_on, 2 if adapt_on else 0)
    check_choice("on_error", on_error, ("record", "raise"))
    history = as_history(Y, domain or stated_domain(estimators, selectors))
    make_plan(history.domain, 1, dmin)
    scorers, store = make_scorers(scoring, threshold), Cache.at(cache)
    impairments = impairments or Impairments()
    told = {name: _told_of_noise(item, impairments.noise_std) for name, item in estimators.items()}
    job = Job(
        models=[NamedModel(name, item, store.key(item)) for name, item in told.items()],
        selectors=[NamedModel(name, item, store.key(item)) for name, item in selectors.items()],
        budgets=budgets,
        dmin=dmin,
        n_seeds=n_seeds,
        scorers=scorers,
        impairments=impairments,
        adapt_on=adapt_on,
        random_state=random_state,
        store=store,
        keep_going=on_error == "record",
        keep_models=return_fitted,
        scoring_key=store.key(scorers, impairments, adapt_on, random_state),
    )
    splits = make_splits(cv, len(history.values), history.timeline)
    folds = [_fold(history, train, test, store) for train, test in splits]
    if len(folds) > 1 and takes_whole_folds(len(folds), n_jobs):
        tasks = [(_run_folds, history, job, [fold], 1, None) for fold in folds]
        outcomes = [one for [one] in run_tasks(tasks, n_jobs, "Cross-validating", progress)]
    else:
        outcomes = _run_folds(history, job, folds, n_jobs, progress)
    _warn_of_short_networks([network for layouts, _ in outcomes for network in layouts], dmin)
    parts, fitted = [], []
    for index, (fold, (layouts, scored)) in enumerate(zip(folds, outcomes, strict=True)):
        for name, (results, _) in zip(estimators, scored, strict=True):
            for network, (scores, error) in zip(layouts, results, strict=True):
                body = _score_rows(scores, list(scorers), fold, history, per_snapshot)
                parts.append(_label_rows(body, name, network, index, error))
        kept = {name: model for name, (_, model) in zip(estimators, scored, strict=True)}
        sensors = {(n.selector, n.budget, n.seed): n.sensors for n in layouts}
        rows = {"train": fold.train, "test": fold.test}
        fitted.append({"estimators": kept, "sensors": sensors, **rows})
    table = pd.concat(parts, ignore_index=True)
    finish_table(table, history)
    return (table, fitted) if return_fitted else table


def _run_folds(
    history: History, job: Job, folds: list[KeyedSplit], n_jobs: int | None, progress: bool | None
) -> list[tuple[list[Placement], list[Any]]]:
    """Each fold's networks, and what each estimator makes of them."""
    with sharing():
        tasks = [(_place, history, job, fold, one) for fold in folds for one in job.selectors]
        placed = iter(run_tasks(tasks, n_jobs, "Placing sensors", progress))
        networks = [[network for _ in job.selectors for network in next(placed)] for _ in folds]
        fits = [
            (_fit_and_score, history, job, fold, one, layouts)
            for fold, layouts in zip(folds, networks, strict=True)
            for one in job.models
        ]
        scored = iter(run_tasks(fits, n_jobs, "Fitting and scoring", progress))
    return [(layouts, [next(scored) for _ in job.models]) for layouts in networks]


def _place(history: History, job: Job, fold: KeyedSplit, named: NamedModel) -> list[Placement]:
    """Fit a selector once, and select for every budget and seed."""
    selector = named.model
    is_random = "random_state" in selector.get_params()
    fitted = cache(lambda: _fit(selector, history, fold))
    first_seed = _first_seed(getattr(selector, "random_state", None), job.random_state)

    def select(budget: int, seed: int) -> np.ndarray:
        if is_random:
            fitted().set_params(random_state=first_seed + seed)
        return fitted().select(budget, job.dmin)

    networks, failure = [], ""
    for budget in job.budgets:
        for seed in range(job.n_seeds if is_random else 1):
            key = job.store.key(named.key, fold.train_key, budget, job.dmin, first_seed + seed)
            sensors = np.empty(0, dtype=int)
            if not failure:
                fetch = partial(job.store.fetch, key, partial(select, budget, seed))
                found, failure = attempt(job.keep_going, fetch)
                sensors = sensors if failure else found
            networks.append(Placement(named.name, budget, seed, sensors, failure))
    return networks


def _fit_and_score(
    history: History, job: Job, fold: KeyedSplit, named: NamedModel, networks: list[Placement]
) -> tuple[list[tuple[np.ndarray | None, str]], Any]:
    """For each network its scores (snapshots, scorers) or an error, and the model if wanted."""
    estimator, fit_key = named.model, job.store.key(named.key, fold.train_key)
    fit = partial(job.store.fetch, fit_key, partial(_fit, estimator, history, fold))
    fitted = cache(partial(attempt, job.keep_going, fit))

    def score(sensors: np.ndarray) -> np.ndarray:
        model, failure = fitted()
        if failure:
            raise FitFailed(failure)
        return _score(model, history.values, job, fold, sensors)

    results = []
    setup = job.store.key(fit_key, fold.test_key, job.scoring_key)
    for network in progress_bar(networks, f"Scoring {type(estimator).__name__}"):
        key = job.store.key(setup, network.sensors)
        compute = partial(job.store.fetch, key, partial(score, network.sensors))
        results.append((None, network.error) if network.error else attempt(job.keep_going, compute))
    return results, fitted()[0] if job.keep_models else None


def _first_seed(own: Any, fallback: int) -> int:
    """A selector's own seed, or one that its generator would give, which is left as it was."""
    if own is None:
        return int(fallback)
    if isinstance(own, int | np.integer):
        return int(own)
    return int(as_generator(copy.deepcopy(own)).integers(2**31))


def _fit(estimator: Any, history: History, fold: KeyedSplit) -> Any:
    return fit_copy(estimator, replace(history.take(as_slice(fold.train)), domain=fold.domain))


def _score(
    model: Any, values: np.ndarray, job: Job, fold: KeyedSplit, sensors: np.ndarray
) -> np.ndarray:
    model, readings = with_real_sensors(
        model,
        values[np.ix_(fold.test, sensors)],
        sensors,
        job.impairments,
        job.adapt_on,
        job.random_state,
    )
    scores = []
    for rows in chunks(len(fold.test), values.shape[1], budget=2**24):
        mean, std = model.predict(readings[rows], sensors, return_std=True)
        truth = values[fold.test[rows]].astype(float)
        truth[:, sensors] = np.nan
        scores.append(score_snapshots(truth, mean, std, job.scorers))
    if np.isnan(result := np.vstack(scores)).all():
        raise ValueError(f"{len(sensors)} sensors leave no value to score. Use a smaller budget.")
    return result


def _told_of_noise(estimator: Any, noise_std: float) -> Any:
    if noise_std and np.array_equal(estimator.get_params().get("noise_std"), 0):
        return clone(estimator).set_params(noise_std=noise_std)
    return estimator


def _warn_of_short_networks(networks: list[Placement], dmin: float) -> None:
    short = {
        (n.selector, n.budget): f"{n.selector} {len(n.sensors)} of {n.budget}"
        for n in networks
        if len(n.sensors) < n.budget and not n.error
    }
    if short:
        counts = ", ".join(short.values())
        warn(f"With dmin={dmin:g}, fewer sensors fit than were asked for: {counts}.", BudgetWarning)


def _fold(history: History, train: np.ndarray, test: np.ndarray, store: Cache) -> KeyedSplit:
    values, domain = history.values, history.domain
    if np.isnan(values[as_slice(test)]).all():
        raise ValueError("The test period is empty: all its values are missing.")
    if domain.distance_units is None:  # inferred positions must not have seen the test period
        domain = as_history(values[as_slice(train)]).domain
    train_key = store.history_key(replace(history, domain=domain), train)
    return KeyedSplit(domain, train, test, train_key, store.data_key(values, test))


def _score_rows(
    scores: np.ndarray | None,
    names: list[str],
    fold: KeyedSplit,
    history: History,
    per_snapshot: bool,
) -> pd.DataFrame:
    table = pd.DataFrame(scores, range(len(fold.test)), names, dtype=float)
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


def _label_rows(
    body: pd.DataFrame, name: str, network: Placement, fold: int, error: str
) -> pd.DataFrame:
    keys = name, network.selector, network.budget, len(network.sensors), fold, network.seed
    return body.assign(**dict(zip(KEYS, keys, strict=True)), error=error)[[*KEYS, *body, "error"]]
