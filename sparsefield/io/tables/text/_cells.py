"""A column of text cells, and its numbers: decimal commas, units and missing-value codes.

Loggers repeat their values and long tables their times, so a column is held as its distinct
spellings and a code for each row, and each spelling is parsed only once.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...._utils import option, split_scale

MAX_CELLS = 100_000_000
MAX_COLUMNS = 50_000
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


@dataclass(frozen=True, eq=False)
class Column:
    """Row ``i`` holds ``texts[codes[i]]``. The texts are trimmed and distinct."""

    codes: np.ndarray
    texts: pa.Array

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Column":
        return cls.from_chunks([encode(cells)])

    @classmethod
    def from_codes(cls, codes: np.ndarray, texts: pa.Array) -> "Column":
        """From texts that may be padded or repeated."""
        distinct = encode(pc.utf8_trim_whitespace(texts))
        if len(distinct.dictionary) < len(texts):
            codes = distinct.indices.to_numpy()[codes]
        return cls(codes.astype(_code_type(len(texts)), copy=False), distinct.dictionary)

    @classmethod
    def from_chunks(cls, pieces: Sequence[pa.Array]) -> "Column":
        """From runs of rows, as plain texts or as `encode` gives them."""
        chunks = []
        for is_plain, run in groupby(pieces, lambda piece: piece.type == pa.string()):
            alike = list(run)
            chunks += [encode(pa.concat_arrays(alike))] if is_plain else alike
        if len(chunks) != 1:
            chunks = pa.chunked_array(chunks).unify_dictionaries().chunks
        texts = chunks[0].dictionary
        parts = [chunk.indices.to_numpy() for chunk in chunks]
        codes: np.ndarray = np.concatenate(parts, dtype=_code_type(len(texts)))
        is_trimmed = pc.utf8_trim_whitespace(texts).equals(texts)
        return cls(codes, texts) if is_trimmed else cls.from_codes(codes, texts)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return self.texts[int(self.codes[row])].as_py()

    @cached_property
    def spellings(self) -> list[str]:
        return self.texts.to_pylist()

    @cached_property
    def sample(self) -> list[str]:
        """The first few distinct cells that are not empty."""
        return [text for text in self.texts[:9].to_pylist() if text][:8]

    @cached_property
    def n_distinct(self) -> int:
        """Not counting the empty cell."""
        return len(self.texts) - (self._code("") >= 0)

    def equals(self, text: str) -> np.ndarray:
        """A mask of the rows that hold this text."""
        return self.codes == self._code(text)

    def _code(self, text: str) -> int:
        if not (pc.binary_length(self.texts).to_numpy() == len(text.encode())).any():
            return -1
        return pc.index(self.texts, text).as_py()

    def matches(self, pattern: str) -> np.ndarray:
        """A mask of the rows in which a regular expression is found."""
        return pc.match_substring_regex(self.texts, pattern).to_numpy(False)[self.codes]

    def map(self, change: Callable[[str], str]) -> "Column":
        return Column.from_codes(self.codes, pa.array(map(change, self.spellings), pa.string()))

    def take(self, rows: np.ndarray) -> "Column":
        """Some rows, with only their own spellings."""
        codes, used = pd.factorize(self.codes[rows])
        return Column(codes.astype(self.codes.dtype), self.texts.take(used))

    def without(self, rows: np.ndarray) -> "Column":
        """With the cells of a mask emptied."""
        codes, used = pd.factorize(np.where(rows, len(self.texts), self.codes.astype(np.int32)))
        return Column.from_codes(codes, pa.concat_arrays([self.texts, pa.array([""])]).take(used))

    def join(self, other: "Column", separator: str) -> "Column":
        """Each row's two cells as one."""
        codes, pairs = pd.factorize(self.pairs(other))
        left, right = np.divmod(pairs, len(other.texts))
        cells = self.texts.take(left), other.texts.take(right)
        return Column.from_codes(codes, pc.binary_join_element_wise(*cells, separator))

    def pairs(self, other: "Column") -> np.ndarray:
        """A number for each row that is the same where both columns are."""
        pairs = self.codes.astype(np.int64)
        pairs *= len(other.texts)
        pairs += other.codes
        return pairs

    def shapes(self) -> "Column":
        """The cells with each digit as a 0."""
        shapes = blank_digits(self.texts).dictionary_encode()
        return Column(shapes.indices.to_numpy()[self.codes], shapes.dictionary)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def to_series(self, index: np.ndarray | None = None) -> pd.Series:
        return pd.Series(np.array(self.spellings, dtype=object)[self.codes], index, dtype=object)


def encode(cells: Iterable[str]) -> pa.DictionaryArray:
    """Cells as their distinct spellings. Rising or equal ones need no hashing for that."""
    texts = cells if isinstance(cells, pa.Array) else pa.array(cells, pa.string())
    if len(texts) > 1000 and _is_rising(texts[:50]) and _is_rising(texts):
        codes = np.arange(len(texts), dtype=np.int32)
        return pa.DictionaryArray.from_arrays(codes, texts, safe=False)
    if len(texts) > 1000 and texts[:-1].equals(texts[1:]):
        codes = np.zeros(len(texts), np.int32)
        return pa.DictionaryArray.from_arrays(codes, texts.take([0]), safe=False)
    return texts.dictionary_encode()


def _is_rising(texts: pa.Array) -> bool:
    return pc.all(pc.less(texts[:-1], texts[1:])).as_py()


def blank_digits(texts: pa.Array) -> pa.Array:
    """The texts with each digit as a 0."""
    _, offsets, content = texts.buffers()
    data = np.frombuffer(content or b"", np.uint8)
    digits = data - np.uint8(ord("0"))
    blanked = pa.py_buffer(data - digits * (digits < 10))
    return pa.StringArray.from_buffers(len(texts), offsets, blanked, offset=texts.offset)


def clean_text(text: str) -> str:
    """Without invisible characters, and with one kind of space and of accent."""
    if "\0" in text or "\x1a" in text:
        text = text.replace("\0", "").replace("\x1a", "")
    if text.isascii():
        return text
    for odd, plain in (("\ufeff", ""), ("\u200b", ""), ("\xa0", " "), ("\u202f", " ")):
        text = text.replace(odd, plain)
    return unicodedata.normalize("NFC", text)


def check_shape(source: str, n_rows: int, n_columns: int) -> None:
    """Refuse a table that is too large, as soon as that shows."""
    if n_columns > MAX_COLUMNS or n_rows * n_columns > MAX_CELLS:
        raise ValueError(
            f"{source} is over the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. "
            "Split it."
        )


def _code_type(n_texts: int) -> type:
    return np.int16 if n_texts < 2**15 else np.int32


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


def usual_codes(*units: str | None) -> list[float]:
    """The numbers that mark a gap. In tenths of a unit, -99 and 999 are readings."""
    is_scaled = any(split_scale(unit)[0] != 1 for unit in units)
    return [code for code in MISSING_CODES if not (is_scaled and code in (-99, 999))]


def parse_number(text: str) -> float | None:
    """One number as people write it, or None."""
    plain = text[:64].lower().translate(_SPACING).translate(_FULL_WIDTH)
    match = _NUMBER.fullmatch(_NEGATIVE.sub(r"-\1\2", plain))
    if not match or re.search(r"\d \d{1,2}(\D|$)", text):
        return None
    digits = match[1]
    if "," in digits and "." in digits:  # the earlier mark groups thousands
        if not re.fullmatch(r"[-+]?\d{1,3}([.,])(\d{2,3}\1)*\d{3}[.,]\d*", digits):
            return None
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
