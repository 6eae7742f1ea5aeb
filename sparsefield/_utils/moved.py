"""Keep released import paths, and the pickles that name them, working after code has moved."""

import importlib
import sys
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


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
        return ModuleSpec(name, loader) if name in self._modules else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__, self._modules[module.__name__])
