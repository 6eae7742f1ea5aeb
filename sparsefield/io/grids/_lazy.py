"""Values that are read only when asked for, and only in the window asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

Read = Callable[[list[slice]], np.ndarray]  # takes a slice for each dimension


def lazily(read: Read, sizes: dict[Any, int], dtype: np.dtype) -> xr.Variable:
    """A variable whose values come from `read`."""
    array = _Windows(read, tuple(sizes.values()), dtype)
    return xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(array))


class _Windows(xr.backends.BackendArray):
    def __init__(self, read: Read, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.read, self.shape, self.dtype = read, shape, dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._window)

    def _window(self, key: tuple[Any, ...]) -> np.ndarray:
        values = self.read([k if isinstance(k, slice) else slice(k, k + 1) for k in key])
        return values[tuple(slice(None) if isinstance(k, slice) else 0 for k in key)]
