"""Show which step is running, and keep what each dropped or assumed."""

import ast
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sparsefield._utils.warn import warn
from sparsefield.exceptions import BudgetWarning, CalibrationWarning, DataWarning

READING, FAULTS, GAPS, MAP, HEAT, AREAS, SKIPPED = TOPICS = (
    "Reading the files",
    "Faulty readings",
    "Gaps",
    "The map",
    "Days and nights",
    "The areas",
    "Not done",
)
_OURS = (DataWarning, CalibrationWarning, BudgetWarning)
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_LIST = re.compile(rf"\[{_QUOTED}(?:, {_QUOTED})*\]")
_BAR = "{desc:<25} {bar:8} {n}/{total} [{elapsed}{postfix}]"


class Journal:
    """The notes of one run. The package's warnings inside a step become notes."""

    def __init__(self, bar: tqdm, inputs: Iterable[Path]) -> None:
        self._bar, self._topic = bar, READING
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
        passed_on = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, _OURS):
                self.note(self._plain(str(message)))
            else:
                passed_on(message, category, *where)

        try:
            with warnings.catch_warnings():
                for category in _OURS:
                    warnings.simplefilter("always", category)
                warnings.showwarning = keep  # type: ignore[assignment]
                yield
        except Exception:
            for note in self._notes[READING]:  # what was left out may be why it failed
                warn(note, DataWarning)
            raise
        self._bar.update()

    def note(self, text: str, topic: str | None = None) -> None:
        self._notes[topic or self._topic].setdefault(text)

    def skip(self, what: str, why: str) -> None:
        self.note(f"{what}: {why}", SKIPPED)

    def _plain(self, text: str) -> str:
        """A warning without Python's lists, and without long paths."""
        text = _LIST.sub(_as_words, text).replace("get NaN", "get no value")
        text = re.sub(r"\b(1 \w+)\(s\)([^.:]*?) are\b", r"\1\2 is", text)
        text = re.sub(r"\b(1 (?:more )?\w+)\(s\)", r"\1", text).replace("(s)", "s")
        for folder in self._folders:
            text = re.sub(rf"(?<!\S){re.escape(folder + os.sep)}", "", text)
        return " ".join(text.split())


def _as_words(match: re.Match[str]) -> str:
    try:
        return ", ".join(ast.literal_eval(match[0]))
    except (SyntaxError, ValueError):
        return match[0]


@contextmanager
def muted() -> Iterator[None]:
    """For work that repeats a step, whose warnings were noted already."""
    with warnings.catch_warnings():
        for category in _OURS:
            warnings.simplefilter("ignore", category)
        yield
