"""Pickles that say which format they are in, and so open in later releases."""

import inspect
from typing import Any

from sparsefield.io.models._migrations import FORMAT_VERSION, upgrade

VERSION_KEY = "_format_version"


class Versioned:
    """An object whose state passes through the migrations when it is restored."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(VERSION_KEY, 1)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} has the newer format {version}. "
                "Upgrade sparsefield to open it."
            )
        vars(self).update(_default_parameters(type(self)) | upgrade(type(self), state, version))


def _default_parameters(cls: type) -> dict[str, Any]:
    """What parameters that were added since the object was stored should be."""
    own = next(base for base in cls.__mro__ if base.__module__.startswith("sparsefield."))
    parameters = inspect.signature(own).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}
