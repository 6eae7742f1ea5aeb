"""The register of classes that a model file may hold.

Loading builds only classes listed here, so a file can never name arbitrary code.
"""

from typing import TypeVar

STORABLE: dict[str, type] = {}

_Class = TypeVar("_Class", bound=type)


def storable(cls: _Class) -> _Class:
    """Admit a class to model files. Its name and attributes become part of the format."""
    STORABLE[cls.__name__] = cls
    return cls
