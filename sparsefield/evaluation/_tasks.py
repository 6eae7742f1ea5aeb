"""The two units of parallel work: place sensors, and fit and score one estimator."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from sklearn.base import clone

from sparsefield._utils.checks import as_generator
from sparsefield._utils.memory import chunks
from sparsefield._utils.progress import progress_bar
from sparsefield.domain import Domain
from sparsefield.evaluation._cache import Cache
from sparsefield.evaluation._impairments import Impairments
from sparsefield.evaluation._scoring import Scorer, score_snapshots
from sparsefield.evaluation._splits import as_slice
from sparsefield.io import History
from sparsefield.placement import BaseSelector
from sparsefield.reconstructors import BaseReconstructor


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

    scorers: dict[str, Scorer]
    impairments: Impairments
    random_state: int
    store: Cache
    keep_going: bool
    keep_models: bool
    scoring_key: str


def place(
    history: History,
    job: Job,
    fold: KeyedSplit,
    named: NamedModel,
    budgets: list[int],
    dmin: float,
    n_seeds: int,
) -> list[Placement]:
    """Fit a selector once, and select for every budget and seed."""
    selector = named.model
    is_random = "random_state" in selector.get_params()
    fitted = cache(lambda: _fit(selector, history, fold))
    first_seed = _first_seed(getattr(selector, "random_state", None), job.random_state)

    def select(budget: int, seed: int) -> np.ndarray:
        if is_random:
            fitted().set_params(random_state=first_seed + seed)
        return fitted().select(budget, dmin)

    networks, failure = [], ""
    for budget in budgets:
        for seed in range(n_seeds if is_random else 1):
            key = job.store.key(named.key, fold.train_key, budget, dmin, first_seed + seed)
            sensors = np.empty(0, dtype=int)
            if not failure:
                found, failure = attempt(
                    job.keep_going, partial(job.store.fetch, key, partial(select, budget, seed))
                )
                sensors = sensors if failure else found
            networks.append(Placement(named.name, budget, seed, sensors, failure))
    return networks


def fit_and_score(
    history: History, job: Job, fold: KeyedSplit, named: NamedModel, networks: list[Placement]
) -> tuple[list[tuple[np.ndarray | None, str]], Any]:
    """For each network its scores (snapshots, scorers) or an error, and the model if wanted."""
    estimator, fit_key = named.model, job.store.key(named.key, fold.train_key)
    fit = partial(job.store.fetch, fit_key, partial(_fit, estimator, history, fold))
    fitted = cache(partial(attempt, job.keep_going, fit))

    def score(sensors: np.ndarray) -> np.ndarray:
        model, failure = fitted()
        if failure:
            raise _FitFailed(failure)
        return _score(model, history.values, job, fold, sensors)

    results = []
    setup = job.store.key(fit_key, fold.test_key, job.scoring_key)
    for network in progress_bar(networks, f"Scoring {type(estimator).__name__}"):
        compute = partial(
            job.store.fetch, job.store.key(setup, network.sensors), partial(score, network.sensors)
        )
        results.append((None, network.error) if network.error else attempt(job.keep_going, compute))
    return results, fitted()[0] if job.keep_models else None


def _first_seed(own: Any, fallback: int) -> int:
    """A selector's own seed, or one that its generator would give, which is left as it was."""
    if own is None:
        return int(fallback)
    if isinstance(own, int | np.integer):
        return int(own)
    return int(as_generator(copy.deepcopy(own)).integers(2**31))


class _FitFailed(Exception):
    """Carries the one failure of a fit to every network that needed it."""


def attempt(keep_going: bool, work: Callable[[], Any]) -> tuple[Any, str]:
    """The result and no message or, if told to keep going, None and what went wrong."""
    try:
        return work(), ""
    except Exception as error:
        if not keep_going:
            raise
        if isinstance(error, _FitFailed):
            return None, str(error)
        return None, f"{type(error).__name__}: {error}"


def _fit(estimator: Any, history: History, fold: KeyedSplit) -> Any:
    return fit_copy(estimator, replace(history.take(as_slice(fold.train)), domain=fold.domain))


def fit_copy(estimator: Any, train: History) -> Any:
    """A clone, fitted on a history and told of its geometry."""
    fresh = clone(estimator)
    places = [name for name in fresh.get_params() if name.split("__")[-1] == "domain"]
    fresh.set_params(**dict.fromkeys(places, train.domain))
    train.values.flags.writeable = False  # the other estimators share it
    # Our own `fit` keeps the units and times. Any other gets the plain table that it expects.
    ours = type(fresh).fit in (BaseReconstructor.fit, BaseSelector.fit)
    return fresh.fit(train if ours else train.values)


def _score(
    model: Any, values: np.ndarray, job: Job, fold: KeyedSplit, sensors: np.ndarray
) -> np.ndarray:
    readings = values[np.ix_(fold.test, sensors)].astype(float)
    readings = job.impairments.apply(readings, [job.random_state, *sensors])
    scores = []
    for rows in chunks(len(fold.test), values.shape[1], budget=2**24):
        mean, std = model.predict(readings[rows], sensors, return_std=True)
        truth = values[fold.test[rows]].astype(float)
        truth[:, sensors] = np.nan
        scores.append(score_snapshots(truth, mean, std, job.scorers))
    if np.isnan(result := np.vstack(scores)).all():
        raise ValueError(f"{len(sensors)} sensors leave no value to score. Use a smaller budget.")
    return result
