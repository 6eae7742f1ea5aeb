"""Costly results that an object keeps for itself, and that are never stored with it."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Remembering:
    """A base for frozen objects. Pickles, copies and cache keys leave out what it remembers."""

    def remembered(self, kind: Hashable, compute: Callable[[], _Result], key: Any = ()) -> _Result:
        """What `compute` gives, or the latest result of this kind if that had an equal `key`."""
        lock, latest = vars(self).setdefault("_memo", (threading.RLock(), {}))
        with lock:
            if kind not in latest or latest[kind][0] != key:
                latest.pop(kind, None)  # before the next takes its memory
                latest[kind] = key, compute()
            return latest[kind][1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).copy().items() if name != "_memo"}
