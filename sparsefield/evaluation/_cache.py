"""Keep finished work on disk, under a key of the settings, data and code that it depends on."""

import ast
import importlib.metadata
import importlib.util
import inspect
import os
import pickle
import sys
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np
from sklearn.base import BaseEstimator

from .._utils import atomic_path, fingerprint
from ..io import History
from ._splits import as_slice

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "pykrige", "torch")


@dataclass(frozen=True)
class Cache:
    """Without a folder it keeps nothing. Entries are pickles, so the folder must be trusted."""

    folder: Path | None

    @classmethod
    def at(cls, folder: str | os.PathLike[str] | None) -> "Cache":
        return cls(None if folder is None else Path(folder).expanduser().resolve())

    def key(self, *parts: Any) -> str:
        """A digest of some values, of our code, and of the user's code that they reach."""
        return "" if self.folder is None else joblib.hash([_own_code(), _Description().of(parts)])

    def data_key(self, values: np.ndarray, rows: np.ndarray) -> str:
        return "" if self.folder is None else fingerprint(values[as_slice(rows)])

    def history_key(self, history: History, rows: np.ndarray) -> str:
        """Some snapshots of a history, with all else that a fit gets to know of them."""
        times = None if history.time is None else history.time[rows].astype(str).tolist()
        labels = history.domain, history.units, history.zone, history.column_labels, times
        return self.key(labels, self.data_key(history.values, rows))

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
    sources = [path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))]
    return joblib.hash([sources, [importlib.metadata.version(name) for name in _LIBRARIES]])


class _Description:
    """Follows an object into the functions, classes and modules that it uses, each once.

    An installed library counts by its version. A user's code counts as it is in memory, which is
    what runs, also where it has no file or its file has changed since.
    """

    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}

    def of(self, item: Any) -> Any:
        if isinstance(item, list | tuple):
            return [self.of(part) for part in item]
        if isinstance(item, dict):
            return [(key, self.of(value)) for key, value in item.items()]
        if isinstance(item, BaseEstimator):
            return self.of([type(item), item.get_params(deep=False)])
        if isinstance(item, partial):
            return self.of([item.func, item.args, item.keywords])
        if isinstance(item, MethodType):
            return self.of([item.__func__, item.__self__])
        if isinstance(item, CodeType):
            return item.co_code, item.co_names, self.of(item.co_consts)
        if isinstance(item, ModuleType | type | FunctionType):
            return self._code(item)
        of_user = _installed_version(type(item).__module__) is None
        if (of_user or callable(item)) and hasattr(item, "__dict__"):
            if not self._is_new(item):
                return type(item).__qualname__
            return self.of([type(item), getattr(item, "__name__", ""), vars(item)])
        try:
            return joblib.hash(item)
        except (pickle.PicklingError, TypeError, AttributeError):
            return os.urandom(16)  # what cannot be compared is never taken for the same

    def _is_new(self, item: Any) -> bool:
        known = id(item) in self._seen
        self._seen[id(item)] = item
        return not known

    def _code(self, item: Any) -> Any:
        is_module = isinstance(item, ModuleType)
        name = item.__name__ if is_module else item.__qualname__
        version = _installed_version(item.__name__ if is_module else item.__module__)
        if version is not None or not self._is_new(item):
            return name, version, self.of(getattr(item, "__wrapped__", None) if version else None)
        if isinstance(item, FunctionType):
            return name, self._function(item)
        members = {n: getattr(v, "fget", getattr(v, "__func__", v)) for n, v in vars(item).items()}
        own = {
            key: member
            for key, member in members.items()
            if not key.startswith(("__", "_abc", "set_")) or inspect.isfunction(member)
        }
        return name, self.of([getattr(item, "__bases__", ()), own])

    def _function(self, item: FunctionType) -> Any:
        scope = item.__globals__
        used = {name: scope[name] for name in _names(item.__code__) if name in scope}
        closure = [cell.cell_contents for cell in item.__closure__ or ()]
        defaults = item.__defaults__, item.__kwdefaults__
        return self.of([item.__code__, defaults, closure, used, _imported_inside(item)])


def _installed_version(module: str | None) -> str | None:
    """The version of the library that holds a module, or None for a user's own code."""
    top = (module or "builtins").partition(".")[0]
    if top == "sparsefield" or top in sys.stdlib_module_names:
        return "known"
    loaded = sys.modules.get(top)
    folders = Path(getattr(loaded, "__file__", None) or "").parts
    if not {"site-packages", "dist-packages"} & set(folders):
        return None
    return str(getattr(loaded, "__version__", None) or _distribution_versions(top))


@cache
def _distribution_versions(package: str) -> list[str]:
    names = importlib.metadata.packages_distributions().get(package, [])
    return [importlib.metadata.version(name) for name in names]


def _imported_inside(function: FunctionType) -> list[ModuleType]:
    """The modules that a function imports only when it runs."""
    try:
        nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function)))))
    except (OSError, SyntaxError):  # typed at a prompt, or a lambda in the middle of a line
        return [sys.modules[name] for name in _names(function.__code__) if name in sys.modules]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            parent = "." * node.level + (node.module or "")
            names += [parent + ("." if node.module else "") + a.name for a in node.names] + [parent]
    modules = []
    for name in names:
        try:
            modules.append(importlib.import_module(name, function.__globals__.get("__package__")))
        except ImportError:  # a name within a module, or an optional package
            continue
    return modules


def _names(code: CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return [*code.co_names, *inner]
