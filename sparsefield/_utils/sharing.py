"""Costly results that the steps of one workflow hand to each other. Outside one, none is kept."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_shelf: ContextVar[dict[str, tuple[Any, Any]] | None] = ContextVar("shelf", default=None)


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
    wanted = key()
    if kind not in shelf or shelf[kind][0] != wanted:
        shelf.pop(kind, None)  # before the next takes its memory
        shelf[kind] = wanted, compute()
    return shelf[kind][1]
