"""Text cells as numbers: decimal commas, units and missing-value codes."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

_MISSING_WORDS = {"", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", "#n/a", "#nv"}
_MISSING_WORDS |= {"-", "--", "---", "–", "—", "?", ".", "\\n", "<na>"}
MISSING_CODES = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768]
MISSING_CODES += [999, 999.9, 9999, 9999.9, 99999]
_NUMBER = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:e[-+]?\d+)?)(?:[°º][cf]?|℃)?")
_SPACING = str.maketrans({"−": "-", "–": "-", " ": "", "\xa0": "", "\u202f": "", "'": "", "’": ""})


def parse_numbers(
    cells: pd.DataFrame, missing: Iterable[Any] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The cells' values, and a mask of those that are neither a number nor marked missing."""
    stated = {str(code).strip().lower() for code in missing}
    codes = {_number(code) for code in stated}
    which, spellings = pd.factorize(cells.to_numpy().ravel())
    values, unreadable = np.full(len(spellings), np.nan), np.zeros(len(spellings), dtype=bool)
    for index, text in enumerate(map(str.lower, spellings)):
        if text in _MISSING_WORDS or text in stated:
            continue
        number = _number(text)
        if number is None:
            unreadable[index] = True
        elif number not in codes:
            values[index] = number
    return values[which].reshape(cells.shape), unreadable[which].reshape(cells.shape)


def refuse_unreadable(
    cells: pd.DataFrame, unreadable: np.ndarray, header: list[str], source: str
) -> None:
    """Name the first cell that is no number."""
    if unreadable.any():
        row, column = np.argwhere(unreadable)[0]
        raise ValueError(
            f"{source}, line {cells.index[row]}: {cells.iat[row, column][:40]!r} in the column "
            f"{header[cells.columns[column]]!r} is not a number. Correct it or, if it marks a "
            "gap, list it in missing."
        )


def _number(text: str) -> float | None:
    match = _NUMBER.fullmatch(text[:64].translate(_SPACING))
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
