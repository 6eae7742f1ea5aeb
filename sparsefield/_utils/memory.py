"""Memory limits and chunking."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_bytes() -> float:
    """Memory that a job may use: what is free, within any container's or user's limit."""
    stated = os.environ.get("SPARSEFIELD_MEMORY_GB")
    if stated:
        try:
            return float(stated) * 1e9
        except ValueError:
            raise ValueError(
                f"SPARSEFIELD_MEMORY_GB is {stated!r}; set it to a number of gigabytes."
            ) from None
    free = float(psutil.virtual_memory().available)
    try:
        return min(free, float(_CGROUP_LIMIT.read_text()))
    except (OSError, ValueError):
        return free


def require_memory(n_bytes: float, job: str, cure: str) -> None:
    """Refuse a job that cannot fit, before it allocates anything."""
    if n_bytes < 1e7:  # asking the system would cost more than a small job itself
        return
    available = available_bytes()
    if n_bytes > available:
        raise MemoryError(
            f"{job} needs about {n_bytes / 1e9:,.2f} GB of memory, "
            f"and {available / 1e9:,.2f} GB is available. {cure}"
        )


def chunks(n_items: int, values_per_item: int, budget: int = 2**21) -> Iterator[slice]:
    """Slices of ``range(n_items)`` that each cover about ``budget`` values."""
    step = max(1, budget // max(1, values_per_item))
    for start in range(0, n_items, step):
        yield slice(start, min(start + step, n_items))


def fingerprint(values: np.ndarray) -> str:
    """A digest of a table's shape, type and values, made without a copy of it."""
    digest = hashlib.sha256(f"{values.dtype}{values.shape}".encode())
    for rows in chunks(*values.shape):
        digest.update(np.ascontiguousarray(values[rows]).data)
    return digest.hexdigest()
