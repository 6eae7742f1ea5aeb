"""Show which step is running, and keep what each dropped or assumed."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from tqdm import tqdm

from ..._utils import caught, warn

READING, PERIOD, FAULTS, GAPS = "Reading the files", "The study period", "Faulty readings", "Gaps"
MAP, HEAT, AREAS, SKIPPED = "The map", "Days and nights", "The areas", "Not done"
WEATHER = "The weather"
TOPICS = READING, PERIOD, FAULTS, GAPS, MAP, HEAT, AREAS, WEATHER, SKIPPED
_BAR = "{desc:<25} {bar:8} {n}/{total} [{elapsed}{postfix}]"


class Journal:
    """The notes of one run. The package's warnings inside a step become notes."""

    def __init__(self, bar: tqdm, inputs: Iterable[Path]) -> None:
        self._bar, self._topic = bar, READING
        self.kinds: dict[str, str] = {}  # of the notes that were warnings
        self._notes: dict[str, dict[str, None]] = {topic: {} for topic in TOPICS}
        # A page gets passed on, and the folders above the inputs are nobody else's business.
        folders = {str(path.parent) for path in inputs if path.parent.name}
        self._folders = sorted(folders, key=len, reverse=True)
        bar.bar_format = _BAR

    @property
    def notes(self) -> dict[str, list[str]]:
        return {topic: list(notes) for topic, notes in self._notes.items() if notes}

    @contextmanager
    def step(self, label: str, topic: str) -> Iterator[None]:
        self._topic = topic
        is_drawn = not self._bar.disable and self._bar.format_dict["elapsed"] > self._bar.delay
        self._bar.set_description_str(label, refresh=is_drawn)
        try:
            with self.noting():
                yield
        except Exception:
            for note in (*self._notes[READING], *self._notes[PERIOD]):  # which may be the cause
                warn(note)
            raise
        self._bar.update()

    def noting(self) -> AbstractContextManager[None]:
        """Keep the package's warnings as notes."""
        return caught(self._note_warning)

    def note(self, text: str, topic: str | None = None, is_first: bool = False) -> None:
        notes = self._notes[topic := topic or self._topic]
        self._notes[topic] = {text: None, **notes} if is_first else {**notes, text: None}

    def skip(self, what: str, why: str) -> None:
        self.note(f"{what}: {why}", SKIPPED)

    def _note_warning(self, warning: Warning) -> None:
        text, kind = self._without_folders(str(warning)), getattr(warning, "kind", "")
        self.kinds[text] = kind
        self.note(text, PERIOD if kind.startswith("study period") else None)

    def _without_folders(self, text: str) -> str:
        for folder in self._folders:
            text = re.sub(rf"(?<!\S){re.escape(folder + os.sep)}", "", text)
        return text
