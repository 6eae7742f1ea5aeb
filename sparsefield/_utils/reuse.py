"""Costly results that are kept: by one object for itself, or within one workflow for its steps."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_shelf: ContextVar[dict[str, tuple[Any, Any]] | None] = ContextVar("shelf", default=None)
_Result = TypeVar("_Result")


@contextmanager
def sharing() -> Iterator[None]:
    """Within this block, `shared` keeps the latest result of each kind."""
    token = _shelf.set({})
    try:
        yield
    finally:
        _shelf.reset(token)


def shared(kind: str, key: Callable[[], Any], compute: Callable[[], _Result]) -> _Result:
    """What `compute` gives, or what it gave for an equal `key` earlier in the workflow."""
    if (shelf := _shelf.get()) is None:
        return compute()
    return _latest(shelf, kind, key(), compute)


def _latest(
    shelf: dict[Any, tuple[Any, Any]], kind: Hashable, key: Any, compute: Callable[[], _Result]
) -> _Result:
    if kind not in shelf or shelf[kind][0] != key:
        shelf.pop(kind, None)  # before the next takes its memory
        shelf[kind] = key, compute()
    return shelf[kind][1]


class Remembering:
    """A base for frozen objects. Pickles, copies and cache keys leave out what it remembers."""

    def remembered(self, kind: Hashable, compute: Callable[[], _Result], key: Any = ()) -> _Result:
        """What `compute` gives, or the latest result of this kind if that had an equal `key`."""
        lock, shelf = vars(self).setdefault("_memo", (threading.RLock(), {}))
        with lock:
            return _latest(shelf, kind, key, compute)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).copy().items() if name != "_memo"}
