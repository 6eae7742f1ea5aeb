"""What was left out or assumed while reading, summed up by kind."""

from sparsefield._utils.warn import warn
from sparsefield._utils.words import listed
from sparsefield.exceptions import DataWarning


class NoReadings(ValueError):
    """A file is no table of readings at all. In a folder it is a stray."""


class NotMeasured(NoReadings):
    """A table of readings lacks the quantity or the column that was asked for."""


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

    def warn(self) -> None:
        """Give one `DataWarning` for each kind."""
        for found in self._by_kind.values():
            (_, message), *others = found.items()
            if others:
                names = listed([source for source, _ in others], 3)
                message += f" The like holds for {len(others)} more file(s): {names}."
            warn(message, DataWarning)
