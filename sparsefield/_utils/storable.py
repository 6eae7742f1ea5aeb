"""The register of classes that a model file may hold, and of what each one stores.

Loading builds only classes listed here, so a file can never name arbitrary code.
"""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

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
