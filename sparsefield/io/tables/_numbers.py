"""Text cells as numbers: decimal commas, units and missing-value codes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsefield._utils.words import option
from sparsefield.io.tables._cells import Column

_MISSING_WORDS = {"", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", "#n/a", "#nv"}
_MISSING_WORDS |= {"–", "—", "?", ".", "\\n", "<na>", "unavailable", "unknown", "no data"}
_DASHES = re.compile(r"-+([.,]-+)?|/{2,}|\*{2,}")
_SHEET_ERROR = re.compile(r"#(div/0!|value!|ref!|name\?|num!|null!|wert!|bezug!|zahl!|valeur!|#+)")
MISSING_CODES = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768]
MISSING_CODES += [999, 999.9, 9999, 9999.9, 99999, -888.88, -888.9, -6999, 6999, -7999, 7999, 32767]
_NUMBER = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:e[-+]?\d+)?)(?:[°º][cf]?|[℃℉]|%(?:r[hf])?|deg[cf])?")
_NEGATIVE = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")  # as in accounts: (1.25) or 1.25-
_PLAIN = r"^-?\d{1,30}(\.\d+)?$"
_SPACING = str.maketrans({"−": "-", "–": "-", " ": "", "\xa0": "", "\u202f": "", "'": "", "’": ""})
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－", "0123456789.-")


@dataclass(frozen=True)
class Numbers:
    """What each distinct spelling of a column is worth."""

    column: Column
    worth: np.ndarray
    unreadable: np.ndarray  # neither a number nor a mark of a gap
    sheet_errors: np.ndarray  # such as #DIV/0!

    @property
    def has_any(self) -> bool:
        return not np.isnan(self.worth).all()

    @property
    def is_text(self) -> bool:
        return bool(self.unreadable.any()) and not self.has_any

    def values(self) -> np.ndarray:
        return self.worth[self.column.codes]

    def first_row(self, spellings: np.ndarray, rows: np.ndarray | None = None) -> int | None:
        """The first of the masked `rows` that holds one of the masked `spellings`."""
        if not spellings.any():
            return None
        found = spellings[self.column.codes] & (True if rows is None else rows)
        return int(found.argmax()) if found.any() else None

    def refuse_unreadable(
        self, source: str, name: str, lines: np.ndarray, rows: np.ndarray | None = None
    ) -> None:
        """Name the first cell that is no number."""
        if (row := self.first_row(self.unreadable, rows)) is not None:
            raise ValueError(
                f"{source}, line {lines[row]}: {self.column[row][:40]!r} in the column {name!r} is "
                f"not a number. Correct it or, if it marks a gap, list it in {option('missing')}."
            )


def parse_numbers(column: Column, missing: Iterable[Any] = ()) -> Numbers:
    """A column's numbers, with NaN for the usual marks of a gap and for those in `missing`."""
    stated = {str(code).strip().lower() for code in missing}
    worth = _plain_numbers(column.texts)
    unreadable, errors = np.zeros((2, len(worth)), dtype=bool)
    others = np.flatnonzero(~np.isfinite(worth))
    for index, spelling in zip(others, column.texts.take(others).to_pylist(), strict=True):
        text = spelling.lower()
        is_gap = text in _MISSING_WORDS or text in stated or bool(_DASHES.fullmatch(text))
        number = None if is_gap else parse_number(text)
        worth[index] = np.nan if number is None else number
        if number is None and not is_gap:
            (errors if _SHEET_ERROR.fullmatch(text) else unreadable)[index] = True
    if len(others):  # beside minus signs, brackets mean something else, such as an estimate
        bracketed = pc.starts_with(column.texts, "(").to_numpy(False) & (worth <= 0)
        if (~bracketed & (worth < 0) & (worth > -99)).any():
            worth[bracketed], unreadable[bracketed] = np.nan, True
    codes = [code for code in map(parse_number, stated) if code is not None]
    worth[np.isin(worth, codes)] = np.nan
    return Numbers(column, worth, unreadable, errors)


def parse_number(text: str) -> float | None:
    """One number as people write it, or None."""
    plain = text[:64].lower().translate(_SPACING).translate(_FULL_WIDTH)
    match = _NUMBER.fullmatch(_NEGATIVE.sub(r"-\1\2", plain))
    if not match or re.search(r"\d \d{1,2}(\D|$)", text):
        return None
    digits = match[1]
    if "," in digits and "." in digits:  # the earlier mark groups thousands
        digits = digits.replace(min(",.", key=digits.index), "")
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        return None
    return number if np.isfinite(number) else None


def _plain_numbers(texts: pa.Array) -> np.ndarray:
    """Those that need no more than a decimal mark, and NaN for the rest."""
    try:
        numbers = texts.cast(pa.float64())
    except pa.ArrowInvalid:
        pointed = pc.replace_substring(texts, ",", ".")
        plain = pc.if_else(pc.match_substring_regex(pointed, _PLAIN), pointed, None)
        numbers = plain.cast(pa.float64())
    return numbers.to_numpy(zero_copy_only=False, writable=True)
