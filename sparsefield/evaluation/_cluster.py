"""Send the harness's tasks to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from sparsefield._utils.warn import warn

_CONNECT_SECONDS = 10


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
