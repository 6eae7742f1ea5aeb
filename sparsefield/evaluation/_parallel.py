"""Run tasks through joblib or on Dask, keeping their warnings and outliving a worker that dies."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from typing import Any

import joblib

from sparsefield._utils.progress import progress_bar
from sparsefield._utils.warn import warn
from sparsefield.exceptions import BudgetWarning

_ATTEMPTS = 3
_CONNECT_SECONDS = 10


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
