"""What stored models need: the classes that a file may hold, and the modules that have moved.

Loading builds only classes listed here, so a file can never name arbitrary code.
"""

import dataclasses
import importlib
import sys
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

STORABLE: dict[str, type] = {}
_STATED: dict[type, tuple[str, ...]] = {}

_Class = TypeVar("_Class", bound=type)


def storable(cls: _Class) -> _Class:
    """Admit a class to model files. Its name becomes part of the format."""
    STORABLE[cls.__name__] = cls
    return cls


def stores(*names: str) -> Callable[[_Class], _Class]:
    """State the attributes that a class adds to a model file. A dataclass's fields need none."""

    def register(cls: _Class) -> _Class:
        _STATED[cls] = names
        return cls

    return register


def stored_names(cls: type) -> list[str]:
    """All that a class and its bases state, but for an estimator's parameters."""
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return [name for base in reversed(cls.__mro__) for name in _STATED.get(base, ())]


def forwarder(module: str, targets: Mapping[str, str]) -> Callable[[str], Any]:
    """A module's ``__getattr__`` that finds names at ``"module:name"`` within the package."""

    def find(name: str) -> Any:
        if name not in targets:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        path, _, attribute = targets[name].partition(":")
        return getattr(importlib.import_module(f"sparsefield.{path}"), attribute)

    return find


class FormerModules:
    """An import hook that stands in for modules which no longer exist."""

    def __init__(self, modules: Mapping[str, Mapping[str, str]]) -> None:
        self._modules = {f"sparsefield.{name}": targets for name, targets in modules.items()}

    def install(self) -> None:
        sys.meta_path.append(self)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in self._modules else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__, self._modules[module.__name__])
