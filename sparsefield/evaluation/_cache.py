"""Keep finished work on disk, under a key made of everything that it depends on."""

import hashlib
import inspect
import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np
from sklearn.base import BaseEstimator

from sparsefield._utils.memory import chunks
from sparsefield.io._atomic import atomic_path

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Cache:
    """Without a folder it keeps nothing. Entries are pickles, so the folder must be trusted."""

    folder: Path | None

    @classmethod
    def at(cls, folder: str | os.PathLike[str] | None) -> "Cache":
        return cls(None if folder is None else Path(folder).resolve())

    def key(self, *parts: Any) -> str:
        return "" if self.folder is None else joblib.hash([_own_code(), _describe(parts, set())])

    def data_key(self, values: np.ndarray, rows: np.ndarray) -> str:
        digest = hashlib.sha256(f"{values.dtype}{values.shape[1]}".encode())
        for part in chunks(len(rows) if self.folder else 0, values.shape[1]):
            digest.update(np.ascontiguousarray(values[rows[part]]).data)
        return digest.hexdigest()

    def fetch(self, key: str, compute: Callable[[], Any]) -> Any:
        """The stored result, or else a fresh one, which is then stored."""
        if self.folder is None:
            return compute()
        path = self.folder / f"{key}.pickle"
        try:
            return pickle.loads(path.read_bytes())
        except Exception:  # missing or damaged in any way: do the work again
            result = compute()
        try:
            content = pickle.dumps(result)
        except (pickle.PicklingError, AttributeError, TypeError):  # such as a local class
            return result
        with atomic_path(path) as scratch:
            scratch.write_bytes(content)
        return result


@cache
def _own_code() -> str:
    return joblib.hash([path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))])


def _describe(item: Any, seen: set[int]) -> Any:
    """Something hashable that changes with an object's settings, and with a user's code."""
    if isinstance(item, list | tuple):
        return [_describe(part, seen) for part in item]
    if isinstance(item, dict):
        return [(key, _describe(value, seen)) for key, value in item.items()]
    if isinstance(item, BaseEstimator):
        return _describe([type(item), item.get_params(deep=False)], seen)
    if isinstance(item, partial):
        return _describe([item.func, item.args, item.keywords], seen)
    if isinstance(item, MethodType):
        return _describe([item.__func__, item.__self__], seen)
    if isinstance(item, CodeType):
        return item.co_code, item.co_names, _describe(item.co_consts, seen)
    if isinstance(item, ModuleType):
        return item.__name__, getattr(item, "__version__", None)
    if isinstance(item, type | FunctionType):
        return item.__qualname__, [] if id(item) in seen else _user_code(item, seen | {id(item)})
    if callable(item) and hasattr(item, "__dict__"):
        return _describe([type(item), getattr(item, "__name__", ""), vars(item)], seen)
    try:
        return joblib.hash(item)
    except (pickle.PicklingError, TypeError, AttributeError):
        return os.urandom(16)  # what cannot be compared is never taken for the same


def _user_code(item: Any, seen: set[int]) -> Any:
    if (item.__module__ or "").split(".")[0] in (
        "sparsefield",
        "sklearn",
        "numpy",
        "scipy",
        "builtins",
    ):
        return []
    if isinstance(item, type):
        members = {n: getattr(v, "fget", getattr(v, "__func__", v)) for n, v in vars(item).items()}
        own = {
            n: v
            for n, v in members.items()
            if not n.startswith(("__", "_abc", "set_")) or inspect.isfunction(v)
        }
        return _describe([item.__bases__, own], seen)
    used = {
        name: item.__globals__[name] for name in _names(item.__code__) if name in item.__globals__
    }
    closure = [cell.cell_contents for cell in item.__closure__ or ()]
    return _describe([item.__code__, item.__defaults__, item.__kwdefaults__, closure, used], seen)


def _names(code: CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return [*code.co_names, *inner]
