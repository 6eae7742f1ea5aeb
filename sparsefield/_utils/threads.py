"""Keep small matrices off the BLAS and OpenMP threads.

Those threads gain nothing there, and spin while they wait, so two jobs side by side crawl.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found
from threadpoolctl import ThreadpoolController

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


@lru_cache(maxsize=1)
def _pools(n_modules: int) -> tuple[ThreadpoolController, ThreadpoolController]:
    """The search takes milliseconds, so only an import, which may bring a pool, repeats it."""
    found = ThreadpoolController()
    return found.select(user_api="blas"), found.select(user_api="openmp")
