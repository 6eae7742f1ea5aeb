"""Find what a table of areas calls them."""

import re
from typing import Any

import pandas as pd

_NAME = re.compile(
    r"nam|naam|nom(?!i|bre_de)|navn|nimi|nazw|n[aá]zev|label|title|bezeichnung|^gen$"
)
_PLACE = re.compile(
    r"district|neighbo|borough|ward|quart|bezirk|stadtteil|ortsteil|gemeinde|commune|wijk|buurt"
    r"|barri|tract|zone|area|region|county|municip"
)
_CODE = re.compile(r"(^|_)([fg]|geo|object)?id$|code|(^|_)(nr|no|num|number|key)$")


def names_of(table: pd.DataFrame, column: str | None, source: str) -> list[str]:
    """Each row's name as text: from `column` or the likeliest one, and else its number."""
    if column is None:
        column = _likeliest(table)
    elif column not in table.columns:
        raise ValueError(f"{source} has no column {column!r}. It has {list(table.columns)}.")
    cells = [None] * len(table) if column is None else table[column]
    return [_as_text(cell) or str(number) for number, cell in enumerate(cells, 1)]


def _likeliest(table: pd.DataFrame) -> str | None:
    scores = {column: _score(str(column).lower(), table[column]) for column in table.columns}
    return max((c for c in scores if scores[c] > 0), key=scores.__getitem__, default=None)


def _score(header: str, cells: pd.Series) -> float:
    """Names tell the rows apart, are words, and have a header that says so."""
    texts = pd.Series([_as_text(cell) for cell in cells], dtype=object)
    distinct = texts[texts != ""].nunique() / len(texts)
    wordy = texts.map(lambda text: sum(map(str.isalpha, text)) > len(text) / 2).mean()
    is_text = cells.map(lambda cell: isinstance(cell, str)).any()
    if _NAME.search(header):
        hint = 4.5 if header == "name" else 4.0
    elif _CODE.search(header):
        hint = 1.0
    else:
        hint = is_text * (2.0 if _PLACE.search(header) else 0.5)
    return distinct**2 * (hint + 2 * wordy * is_text)


def _as_text(cell: Any) -> str:
    if not pd.api.types.is_scalar(cell) or pd.isna(cell):
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
