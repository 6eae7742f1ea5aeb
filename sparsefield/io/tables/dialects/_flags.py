"""What the flags of any format come to: failed values are dropped, and doubtful ones are kept."""

from collections.abc import Mapping
from enum import Enum

from ..text._table import Marked, Table


class Verdict(Enum):
    """A reason as it goes on from "3 values", and whether they are dropped for it."""

    FAILED = "failed the checks of the service or the logger", True
    FORECAST = "came from a forecast model", True
    SUMMARY = "stood in a summary of a day or a month", True
    SUPERSEDED = "stood in rows that are not the checked version", True
    DOUBTFUL = "got a flag of doubt from the service or the logger", False
    ESTIMATED = "came from an estimate, a correction or incomplete data", False
    UNCHECKED = "had no more than a formal check by the service", False


def flagged(
    table: Table, flags: int | str, codes: Mapping[Verdict, str], *headings: str
) -> list[Marked]:
    """The marks of a column of flags, if the table has it, on some columns or else on all.

    `codes` holds the pattern of a whole cell for each verdict.
    """
    if isinstance(flags, str):
        if flags not in table.names:
            return []
        flags = table.names.index(flags)
    marks = []
    for verdict, pattern in codes.items():
        reason, is_dropped = verdict.value
        # A table that has been through pandas has decimals on its codes.
        rows = table.columns[flags].matches(rf"^(?:{pattern})(?:\.0)?$")
        marks += [Marked(table.lines[rows], reason, headings, is_dropped)] if rows.any() else []
    return marks


def flagged_by_name(table: Table, template: str, codes: Mapping[Verdict, str]) -> list[Marked]:
    """Where the name of each column's flags is made from its own, as in ``"{}_flag"``."""
    names = set(table.names)
    found = [name for name in table.names if template.format(name) in names]
    return [mark for name in found for mark in flagged(table, template.format(name), codes, name)]


def flagged_beside(
    table: Table, flags: list[int], step: int, codes: Mapping[Verdict, str]
) -> list[Marked]:
    """Where each column's flags stand `step` columns to its right."""
    names = table.names
    flags = [index for index in flags if 0 <= index - step < len(names)]
    return [mark for i in flags for mark in flagged(table, i, codes, names[i - step])]
