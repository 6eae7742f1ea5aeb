"""Model files: arrays in safetensors, their structure in JSON, and no pickle."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors
import safetensors.numpy
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sparsefield._utils.memory import require_memory
from sparsefield._utils.storable import STORABLE
from sparsefield._version import __version__
from sparsefield.io._atomic import atomic_path

FORMAT_VERSION = 1
_FORMAT = "sparsefield-model"


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted reconstructor or selector to one file, whole or not at all."""
    if not isinstance(model, BaseEstimator):
        raise TypeError(f"save takes a model and then a path, not a {type(model).__name__}.")
    check_is_fitted(model)
    writer = _Writer()
    structure = json.dumps(writer.encode(model))
    metadata = {
        "format": _FORMAT,
        "format_version": str(FORMAT_VERSION),
        "written_by": __version__,
        "structure": structure,
        "sha256": _digest(structure, writer.arrays),
    }
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.numpy.save(writer.arrays, metadata))


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote. Nothing in the file is run as code."""
    path = Path(path)
    require_memory(2.0 * path.stat().st_size, f"Loading {path}", "Use a larger machine.")
    damaged = f"{path} is damaged, or is not a sparsefield model. Copy it again, or refit."
    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata() or {}
            names = file.keys() if metadata.get("format") == _FORMAT else []
            arrays = {name: file.get_tensor(name) for name in names}
        version = int(metadata["format_version"])
    except (safetensors.SafetensorError, KeyError, ValueError, TypeError, OSError):
        raise ValueError(damaged) from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has the newer format {version}, from sparsefield "
            f"{metadata.get('written_by')}. Upgrade sparsefield to open it."
        )
    if _digest(metadata.get("structure", ""), arrays) != metadata.get("sha256"):
        raise ValueError(damaged)
    try:
        return _Reader(arrays).decode(json.loads(metadata["structure"]))
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError):
        raise ValueError(damaged) from None


def _digest(structure: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(structure.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.dtype.str}{array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


class _Writer:
    """Turns an object into JSON values. What is shared is stored once."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._seen: dict[int, tuple[str, Any]] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return {"scalar": self.encode(np.array(value))}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": self.encode(list(value))}
        if isinstance(value, Mapping | pd.Series):
            return {"dict": [[self.encode(k), self.encode(v)] for k, v in value.items()]}
        if isinstance(value, np.random.Generator | np.random.RandomState):
            return None  # a fitted model no longer draws from it
        if isinstance(value, xr.DataArray):
            return {"labelled": self.encode(value.to_dict("array"))}
        if id(value) in self._seen:
            return {"same": self._seen[id(value)][0]}
        key = str(len(self._seen))
        self._seen[id(value)] = key, value
        if isinstance(value, np.ndarray):
            return {"key": key, **self._array(value, key)}
        if STORABLE.get(type(value).__name__) is not type(value):
            raise TypeError(
                f"A {type(value).__name__} cannot be saved: model files hold only sparsefield's "
                "own estimators. For your own classes, use pickle."
            )
        state = {name: self.encode(item) for name, item in vars(value).items()}
        return {"key": key, "class": type(value).__name__, "state": state}

    def _array(self, array: np.ndarray, key: str) -> dict[str, Any]:
        if array.dtype.kind in "OUS":
            items = array.astype(str) if array.dtype.kind == "S" else array
            return {"text": self.encode(items.tolist()), "dtype": array.dtype.str}
        # Keeping the order in memory keeps every product the same to the last bit.
        transposed = array.ndim > 1 and array.flags.f_contiguous
        plain = np.array(array.T if transposed else array, order="C", copy=None)
        self.arrays[key] = plain.view(np.int64) if array.dtype.kind in "mM" else plain
        return {"dtype": array.dtype.str, "transposed": bool(transposed)}


class _Reader:
    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        self._arrays = arrays
        self._built: dict[str, Any] = {}

    def decode(self, item: Any) -> Any:
        match item:
            case list():
                return [self.decode(part) for part in item]
            case {"scalar": array}:
                return self.decode(array)[()]
            case {"tuple": parts}:
                return tuple(self.decode(parts))
            case {"dict": pairs}:
                return dict(self.decode(pairs))
            case {"labelled": parts}:
                return xr.DataArray.from_dict(self.decode(parts))
            case {"same": key}:
                return self._built[key]
            case {"class": name, "state": state}:
                value: Any = object.__new__(STORABLE[name])
                vars(value).update({field: self.decode(part) for field, part in state.items()})
            case {"text": items, "dtype": dtype}:
                value = np.array(self.decode(items), dtype=dtype)
            case {"transposed": transposed, "dtype": dtype}:
                value = self._arrays[item["key"]].astype(dtype, copy=False)
                value = value.T if transposed else value
            case _:
                return item
        self._built[item["key"]] = value
        return value
