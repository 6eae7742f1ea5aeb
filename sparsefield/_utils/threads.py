"""Keep small matrices off the BLAS and OpenMP threads.

Those threads gain nothing there, and spin while they wait, so two jobs side by side crawl.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found
from threadpoolctl import ThreadpoolController

_MOST_THREADS = 8  # more would wait for the interpreter's lock
_owns_blas = threading.RLock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Linear algebra on one core within this block, or in a function that it decorates.

    OpenMP's limit is each thread's own. That of BLAS is the whole process's, so only the first
    Python thread to enter sets and restores it, and others share it for as long as that stays.
    """
    blas, openmp = _pools(len(sys.modules))
    with ExitStack() as stack:
        stack.enter_context(openmp.limit(limits=1))
        if _owns_blas.acquire(blocking=False):
            stack.callback(_owns_blas.release)
            stack.enter_context(blas.limit(limits=1))
        yield


def side_by_side(work: Callable[[Any], None], parts: list[Any]) -> None:
    """Work on independent parts, with the threads that BLAS would have had for each in turn."""
    pools = _pools(len(sys.modules))[0].info() if len(parts) > 1 else []
    n_threads = min([len(parts) // 2, _MOST_THREADS, *(pool["num_threads"] for pool in pools)])
    if n_threads < 2 or threading.current_thread() is not threading.main_thread():
        for part in parts:
            work(part)
        return
    with one_thread(), ThreadPoolExecutor(n_threads) as pool:
        list(pool.map(work, parts))


@lru_cache(maxsize=1)
def _pools(n_modules: int) -> tuple[ThreadpoolController, ThreadpoolController]:
    """The search takes milliseconds, so only an import, which may bring a pool, repeats it."""
    found = ThreadpoolController()
    return found.select(user_api="blas"), found.select(user_api="openmp")
