"""Run a lazy write on all cores, under one progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from sparsefield._utils.progress import progress_bar


@contextmanager
def watched(maps: xr.Dataset) -> Iterator[None]:
    """Count the tasks that Dask's local schedulers finish. A cluster has its own dashboard."""
    if all(variable.chunks is None for variable in maps.variables.values()):
        yield
        return
    from dask.callbacks import Callback

    def start(graph: Any, state: dict[str, Any]) -> None:
        bar.total = (bar.total or 0) + len(state["ready"]) + len(state["waiting"])

    # The chunks already use every core, and threads within them would only compete.
    with (
        progress_bar(None, "Writing maps") as bar,
        threadpool_limits(1, "blas"),
        Callback(start_state=start, posttask=lambda *_: bar.update()),
    ):
        yield
