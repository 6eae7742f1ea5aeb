"""One progress bar for long work, and none where no person is watching."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable
from typing import Any
from weakref import WeakSet

from tqdm import tqdm

_DELAY_SECONDS = 2


class _Bar(tqdm):
    """Only the outermost bar is drawn. The work inside it shows as a note at its end."""

    open_bars: "WeakSet[_Bar]" = WeakSet()
    outer: "_Bar | None" = None
    label = ""

    def __iter__(self) -> Any:
        try:
            for item in self.iterable:
                yield item
                self.update()
        finally:
            self.close()

    def update(self, n: float | None = 1) -> None:
        if self.outer is None:
            super().update(n)
        elif self.total:
            self.n += n
            self.outer.set_postfix_str(f"{self.label.lower()} {self.n / self.total:.0%}", False)
            self.outer.update(0)

    def close(self) -> None:
        if self.outer is not None:
            self.outer.set_postfix_str("", refresh=False)
        self.open_bars.discard(self)
        super().close()

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


def progress_bar(
    items: Iterable[Any] | None, label: str, show: bool | None = None, total: int | None = None
) -> tqdm:
    """A bar on standard error.

    With ``show=None`` it appears on a terminal or in a notebook once work has lasted 2 seconds.
    With ``show=False`` the work inside it shows none either.
    """
    outer = next(iter(_Bar.open_bars), None)
    is_worker = multiprocessing.parent_process() is not None
    is_worker |= threading.current_thread() is not threading.main_thread()
    watched = getattr(sys.stderr, "isatty", bool)() or "ipykernel" in sys.modules
    if show and outer is not None and outer.disable:
        outer = None
    drawn = outer is None and (watched and not is_worker if show is None else show)
    delay = _DELAY_SECONDS if show is None else 0
    bar = _Bar(
        items, label, total, False, disable=not drawn, delay=delay, mininterval=0.3, miniters=0
    )
    if outer is not None and not outer.disable and not is_worker:
        bar.outer, bar.label = outer, label
    elif outer is None and not is_worker:
        _Bar.open_bars.add(bar)
    return bar
