"""Keep finished work on disk, under a key made of everything that it depends on."""

import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparsefield._utils.files import atomic_path
from sparsefield._utils.memory import fingerprint
from sparsefield.evaluation._keys import code_key
from sparsefield.evaluation._splits import as_slice
from sparsefield.io import History


@dataclass(frozen=True)
class Cache:
    """Without a folder it keeps nothing. Entries are pickles, so the folder must be trusted."""

    folder: Path | None

    @classmethod
    def at(cls, folder: str | os.PathLike[str] | None) -> "Cache":
        return cls(None if folder is None else Path(folder).resolve())

    def key(self, *parts: Any) -> str:
        return "" if self.folder is None else code_key(parts)

    def data_key(self, values: np.ndarray, rows: np.ndarray) -> str:
        return "" if self.folder is None else fingerprint(values[as_slice(rows)])

    def history_key(self, history: History, rows: np.ndarray) -> str:
        """Some snapshots of a history, with all else that a fit gets to know of them."""
        times = None if history.time is None else history.time[rows].astype(str).tolist()
        labels = history.domain, history.units, history.zone, history.column_labels, times
        return self.key(labels, self.data_key(history.values, rows))

    def fetch(self, key: str, compute: Callable[[], Any]) -> Any:
        """The stored result, or else a fresh one, which is then stored."""
        if self.folder is None:
            return compute()
        path = self.folder / f"{key}.pickle"
        try:
            return pickle.loads(path.read_bytes())
        except Exception:  # missing or damaged in any way: do the work again
            result = compute()
        try:
            content = pickle.dumps(result)
        except (pickle.PicklingError, AttributeError, TypeError):  # such as a local class
            return result
        with atomic_path(path) as scratch:
            scratch.write_bytes(content)
        return result
