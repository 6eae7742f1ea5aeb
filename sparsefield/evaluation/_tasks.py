"""What both harnesses share: named models, fresh fits, failures, and workers.

Tasks run through joblib or on Dask, keep their warnings, and outlive a worker that dies.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from typing import Any

import joblib
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning

from .._utils import progress_bar, warn
from ..domain import Domain
from ..exceptions import BudgetWarning
from ..io import History
from ..placement import BaseSelector
from ..reconstructors import BaseReconstructor

_ATTEMPTS = 3
_CONNECT_SECONDS = 10


def takes_whole_folds(n_folds: int, n_jobs: int | None) -> bool:
    """Whether each worker should do whole folds, in which all models share what they learn.

    With fewer folds than workers that would leave some idle, so each model is then a task.
    """
    return joblib.effective_n_jobs(n_jobs) <= n_folds


def run_tasks(
    tasks: list[tuple[Any, ...]], n_jobs: int | None, label: str, show: bool | None
) -> list[Any]:
    """Results in order. Workers map the history from one file, or get it once on Dask."""
    outputs: list[Any] = []
    with progress_bar(None, label, show, len(tasks)) as bar, warnings.catch_warnings():
        # Joblib takes a worker that has loaded torch for a leaking one, and safely replaces it.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        for attempts_left in reversed(range(_ATTEMPTS)):
            calls = [joblib.delayed(_with_warnings)(*task) for task in tasks[len(outputs) :]]
            try:
                for output in joblib.Parallel(n_jobs, return_as="generator", batch_size=1)(calls):
                    outputs.append(output)
                    bar.update()
                break
            except (CancelledError, BrokenExecutor):
                # Dask reruns a dead worker's tasks, unless the history died with it.
                if not attempts_left:
                    raise
    for message, category in dict.fromkeys(item for _, caught in outputs for item in caught):
        if category is not BudgetWarning:  # the harness sums those up in one
            warn(message, category)
    return [result for result, _ in outputs]


def _with_warnings(task: Callable[..., Any], *arguments: Any) -> tuple[Any, list[Any]]:
    """A task's result and its warnings, which a worker would otherwise keep to itself."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return task(*arguments), [(str(w.message), w.category) for w in caught]


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within the block, joblib uses the scheduler at this address, if one is given."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A scheduler needs Dask: pip install 'dask[distributed]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except OSError:
        raise OSError(
            f"No Dask scheduler answers at {address}. Start it, or check the address."
        ) from None
    with client, joblib.parallel_config(backend="dask"):
        if sum(client.nthreads().values()) == 1:
            warn("The cluster has one thread, so joblib does the work here instead.", UserWarning)
        yield


class FitFailed(Exception):
    """Carries the one failure of a fit to every network that needed it."""


def attempt(keep_going: bool, work: Callable[[], Any]) -> tuple[Any, str]:
    """The result and no message or, if told to keep going, None and what went wrong."""
    try:
        return work(), ""
    except Exception as error:
        if not keep_going:
            raise
        if isinstance(error, FitFailed):
            return None, str(error)
        return None, f"{type(error).__name__}: {error}"


def fit_copy(estimator: Any, train: History) -> Any:
    """A clone, fitted on a history and told of its geometry."""
    fresh = clone(estimator)
    places = [name for name in fresh.get_params() if name.split("__")[-1] == "domain"]
    fresh.set_params(**dict.fromkeys(places, train.domain))
    train.values.flags.writeable = False  # the other estimators share it
    # Our own `fit` keeps the units and times. Any other gets the plain table that it expects.
    ours = type(fresh).fit in (BaseReconstructor.fit, BaseSelector.fit)
    return fresh.fit(train if ours else train.values)


def finish_table(table: pd.DataFrame, history: History) -> None:
    """Label the scores with what the figures need of their data, and warn of any failures."""
    table.attrs = {"units": history.units, "synthetic": history.domain.is_synthetic}
    for (name, error), _ in table[table.error != ""].groupby(["estimator", "error"]):
        warn(f"Some scores of {name!r} are missing. {error}", FitFailedWarning)


def stated_domain(*groups: dict[str, Any]) -> Domain | None:
    """The domain that any of the named models was given."""
    stated = (getattr(item, "domain", None) for group in groups for item in group.values())
    return next(filter(None, stated), None)


def by_name(items: Any, method: str) -> dict[str, Any]:
    if not isinstance(items, Mapping):
        unnamed = items if isinstance(items, list | tuple) else [items]
        items = {type(item).__name__: item for item in unnamed}
        if len(items) < len(unnamed):
            raise ValueError("Two of the models have one class. Pass a dict that names them.")
    if not items or not all(hasattr(i, method) and not isinstance(i, type) for i in items.values()):
        raise TypeError(f"Expected one or more instances with a {method} method, got {items!r}.")
    return dict(items)
