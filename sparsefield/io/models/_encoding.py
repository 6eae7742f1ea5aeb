"""Objects as JSON values and named arrays, and back."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from ..._utils import STORABLE, stored_names
from ._migrations import VERSION_KEY, Versioned, current_name

_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


class Writer:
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
        if tagged := _as_plain(value):
            return {tagged[0]: self.encode(tagged[1])}
        if (type(value).__module__, type(value).__name__) == ("torch", "device"):
            return str(value)  # which every use of a device takes as well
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
        state = {name: self.encode(getattr(value, name)) for name in _names_to_store(value)}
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


class Reader:
    """Builds the objects of a file in some format, as today's classes."""

    def __init__(self, arrays: dict[str, np.ndarray], version: int) -> None:
        self._arrays, self._version = arrays, version
        self._built: dict[str, Any] = {}

    def decode(self, item: Any) -> Any:
        match item:
            case list():
                return [self.decode(part) for part in item]
            case {"same": key}:
                return self._built[key]
            case {"class": name, "state": state}:
                value = self._build(name, {field: self.decode(v) for field, v in state.items()})
            case {"text": items, "dtype": dtype}:
                value = np.array(self.decode(items), dtype=dtype)
            case {"transposed": transposed, "dtype": dtype}:
                value = self._arrays[item["key"]].astype(dtype, copy=False)
                value = value.T if transposed else value
            case dict():
                [(tag, plain)] = item.items()
                return _FROM_PLAIN[tag](self.decode(plain))
            case _:
                return item
        self._built[item["key"]] = value
        return value

    def _build(self, name: str, state: dict[str, Any]) -> Any:
        cls = STORABLE[current_name(name, self._version)]
        if dataclasses.is_dataclass(cls):
            return cls(**state)
        built: Any = object.__new__(cls)
        if isinstance(built, Versioned):
            built.__setstate__({**state, VERSION_KEY: self._version})
        else:
            vars(built).update(state)
        is_unfitted = isinstance(built, BaseEstimator) and set(state) == set(
            built.get_params(False)
        )
        if not is_unfitted and (
            lacking := [field for field in stored_names(cls) if not hasattr(built, field)]
        ):
            raise KeyError(lacking[0])
        return built


def _names_to_store(value: Any) -> list[str]:
    names = stored_names(type(value))
    if isinstance(value, BaseEstimator) and not hasattr(value, "n_features_in_"):
        return list(value.get_params(deep=False))  # as another's parameter, it is not fitted
    if isinstance(value, BaseEstimator):  # its parameters, and anything that a user attached
        names += [name for name in vars(value) if name not in names and not name.startswith("_")]
    return names


def _as_plain(value: Any) -> tuple[str, Any] | None:
    """A value of another library's type, as a tag and simpler values."""
    match value:
        case tuple():
            return "tuple", list(value)
        case range():
            return "range", [value.start, value.stop, value.step]
        case Mapping():
            return "dict", [list(pair) for pair in value.items()]
        case pd.Series():
            return "series", [value.to_numpy(), value.index.tolist(), value.name]
        case pd.DataFrame():
            return "table", [value.to_numpy(), value.index.to_numpy(), value.columns.tolist()]
        case FrozenEstimator():
            return "frozen", value.estimator
        case pd.Timedelta():
            return "duration", value.isoformat()
        case xr.DataArray():
            return "labelled", value.to_dict("array")
        case np.random.RandomState():
            return "random_state", value.get_state(legacy=False)
        case np.random.Generator():
            seeds = getattr(value.bit_generator.seed_seq, "state", {})  # what `spawn` goes by
            return "generator", [value.bit_generator.state, seeds]
    return None


def _bit_generator(state: dict[str, Any], seeds: dict[str, Any]) -> Any:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise KeyError(state["bit_generator"])
    return getattr(np.random, state["bit_generator"])(np.random.SeedSequence(**seeds))


def _generator(parts: list[Any]) -> np.random.Generator:
    state, seeds = parts
    generator = np.random.Generator(_bit_generator(state, seeds))
    generator.bit_generator.state = state
    return generator


def _random_state(state: Any) -> np.random.RandomState:
    generator = np.random.RandomState(_bit_generator(state, {}))
    generator.set_state(state)
    return generator


def _series(parts: list[Any]) -> pd.Series:
    values, index, name = parts
    return pd.Series(values, index, name=name)


_FROM_PLAIN: dict[str, Any] = {
    "scalar": lambda array: array[()],
    "tuple": tuple,
    "range": lambda bounds: range(*bounds),
    "dict": dict,
    "series": _series,
    "table": lambda parts: pd.DataFrame(*parts),
    "frozen": FrozenEstimator,
    "duration": pd.Timedelta,
    "labelled": xr.DataArray.from_dict,
    "random_state": _random_state,
    "generator": _generator,
}
