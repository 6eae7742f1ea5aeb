"""Progress bars for long work."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress_bar(
    items: Iterable[Any] | None, label: str, show: bool | None = None, total: int | None = None
) -> tqdm:
    """A bar on standard error.

    With ``show=None`` it appears once work has lasted 5 seconds. In a log it is redrawn rarely.
    """
    delay = 5 if show is None else 0
    interval = 0.5 if getattr(sys.stderr, "isatty", bool)() or "ipykernel" in sys.modules else 10
    return tqdm(
        items, label, total, False, disable=show is False, delay=delay, mininterval=interval
    )
