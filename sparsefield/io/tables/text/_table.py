"""Text cells under a header, what is known of their file, and why a file may give no readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import PurePath
from typing import Any

import numpy as np

from ...._utils import listed
from .._headings import Meaning, roles_of, squeezed
from ._cells import Column


class Unsure(ValueError):
    """The reader cannot tell how a table is meant, and a stated layout would."""


class NoReadings(Unsure):
    """A file is no table of readings at all. In a folder it is a stray."""


class NotMeasured(NoReadings):
    """A table of readings lacks the quantity or the column that was asked for."""


def with_choices(error: ValueError, columns: list[str]) -> ValueError:
    """An error that naming any one of these columns as `value` would cure."""
    vars(error)["choices"] = columns
    return error


def choices_of(error: Exception) -> list[str]:
    return vars(error).get("choices", [])


@dataclass(frozen=True, eq=False)
class Marked:
    """Values that a format's own flags mark. They are counted in a note if their column is read."""

    lines: np.ndarray  # of `Table.lines`
    reason: str  # goes on from "3 values", as in "failed the service's checks"
    headings: Sequence[str] = ()  # in lower case; by default of all columns
    is_dropped: bool = True


@dataclass(frozen=True)
class Habits:
    """What a format's documentation says, and its files do not."""

    name: str = ""  # of a format whose columns are channels, and never stations
    zone: str | None = None
    # By the lower-case name of a column or element. If given, no other is read unasked.
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    missing: Sequence[Any] = ()
    label: str | None = None
    serial: str | None = None
    marked: Sequence[Marked] = ()
    is_standard_time: bool = False  # the stamps are local, and never in summer time
    unit_varies: bool = False  # the service exports in several units, and does not say which


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length, with each row's line in the file."""

    source: str
    header: list[str]  # all empty if the file has none
    columns: list[Column]
    lines: np.ndarray
    preamble: list[list[str]] = field(default_factory=list)  # the rows above the header
    subheader: list[list[str]] = field(default_factory=list)  # those between it and the data
    path: PurePath | None = None
    clock: tzinfo | None = None  # the user's, where typed times or labels tell it
    habits: Habits = Habits()
    own_line: Sequence[str] = ()  # the header before the words above it were joined on

    @property
    def names(self) -> list[str]:
        """The header in lower case."""
        return [name.lower() for name in self.header]

    @property
    def headings(self) -> str:
        """The first columns' names, for a message."""
        return listed(filter(None, self.header), 12)

    def find(self, role: str, stated: str | None = None) -> list[int]:
        """The columns with a role's usual names, or the one that the user named."""
        if stated is None:
            return [i for i, name in enumerate(self.header) if role in roles_of(name)]
        if (found := self.named(stated)) is None:
            raise NotMeasured(
                f"{self.source} has no column {stated!r} for {role}. "
                f"Its columns are {self.headings}."
            )
        return [found]

    def named(self, name: str) -> int | None:
        """The column of this name, whatever its case and spacing."""
        if str(name) in self.header:
            return self.header.index(str(name))
        alike = (i for i, own in enumerate(self.header) if squeezed(own) == squeezed(name))
        return next(alike, self.own_line.index(name) if name in self.own_line else None)

    def below_header(self, column: int) -> list[str]:
        """A column's cells in the rows between the header and the data."""
        return [row[column] for row in self.subheader if column < len(row) and row[column]]

    def take(self, rows: np.ndarray) -> "Table":
        """The rows of a mask."""
        if rows.all():
            return self
        return replace(self, columns=[c.take(rows) for c in self.columns], lines=self.lines[rows])

    def with_column(self, index: int, column: Column) -> "Table":
        return replace(self, columns=[*self.columns[:index], column, *self.columns[index + 1 :]])

    def with_habits(self, **habits: Any) -> "Table":
        return replace(self, habits=replace(self.habits, **habits))
