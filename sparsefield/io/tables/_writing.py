"""Write a table whole or not at all, with text that stays text."""

import re
from typing import Any

import pandas as pd

from sparsefield._utils.files import PathLike, write_text

# Formulas, and names that a spreadsheet would turn into another number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|0\d+|\d{12,}|\d+([-/:.,eE]\d+)+", re.S)


def guard(cell: Any) -> Any:
    """A cell, behind an apostrophe if it is text that a spreadsheet would alter."""
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.fullmatch(cell) else cell


def unguard(text: str) -> str:
    """The text that `guard` was given."""
    return text[1:] if text.startswith("'") and _NOT_TEXT.fullmatch(text[1:]) else text


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """A CSV file in which text stays text: an apostrophe guards what a spreadsheet would alter."""
    safe = table.apply(lambda column: column.map(guard) if column.dtype.kind == "O" else column)
    text = safe.rename(columns=guard).to_csv(index=False, lineterminator="\n")
    # Excel reads accents only after a byte-order mark.
    write_text(path, text if text.isascii() else "\ufeff" + text)
