"""Warnings: given at the user's own line, summed up by kind, or caught by a workflow."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from ..exceptions import BudgetWarning, CalibrationWarning, DataWarning
from .words import counted, listed

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_OURS = (DataWarning, CalibrationWarning, BudgetWarning)


def warn(message: str, category: type[Warning] = DataWarning, kind: str = "") -> None:
    """Warn from the first frame outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warning = category(message)
    vars(warning)["kind"] = kind
    warnings.warn(warning, stacklevel=level)


@contextmanager
def caught(keep: Callable[[Warning], Any], kind: str | None = None) -> Iterator[None]:
    """Hand the package's own warnings in this block to `keep`, or only those of one kind."""
    found: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as found:
            for category in _OURS:
                warnings.simplefilter("always", category)
            yield
    finally:
        for one in found:
            if isinstance(one.message, _OURS) and kind in (None, getattr(one.message, "kind", "")):
                keep(one.message)
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)


def muted(kind: str | None = None) -> AbstractContextManager[None]:
    """Drop those warnings instead, where they have been told in another way."""
    return caught(lambda _: None, kind)


class Notes:
    """Collects remarks, so that a hundred files with one habit make one warning."""

    def __init__(self) -> None:
        self._by_kind: dict[str, dict[str, str]] = {}

    def add(self, kind: str, source: str, message: str) -> None:
        self._by_kind.setdefault(kind, {}).setdefault(source, message)

    def extend(self, other: "Notes") -> None:
        for kind, source, message in other.entries():
            self.add(kind, source, message)

    def entries(self) -> list[tuple[str, str, str]]:
        """Every remark as (kind, source, message)."""
        return [(kind, *entry) for kind, found in self._by_kind.items() for entry in found.items()]

    def summed_up(self) -> dict[str, str]:
        """One message for each kind."""
        messages = {}
        for kind, found in self._by_kind.items():
            (_, message), *others = found.items()
            if others:
                names = listed([source for source, _ in others], 3)
                message += f" The like holds for {counted(len(others), 'more file')}: {names}."
            messages[kind] = message
        return messages

    def warn(self) -> None:
        """Give one `DataWarning` for each kind."""
        for kind, message in self.summed_up().items():
            warn(message, kind=kind)
