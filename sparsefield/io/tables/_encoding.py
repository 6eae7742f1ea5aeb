"""Turn a text file's bytes into text, whatever encoding it was saved in."""

import codecs
import re
from itertools import islice
from pathlib import Path

import charset_normalizer

from sparsefield._utils.warn import warn
from sparsefield.exceptions import DataWarning

_SAMPLE_LINES = 200
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(content: bytes, path: Path, encoding: str | None) -> str:
    """By the stated encoding, a byte-order mark, UTF-8, or else a guess that is reported."""
    encoding = encoding or next((v for mark, v in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and 4 * content[:64].count(0) > len(content[:64]):
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise ValueError(f"{path} is not {encoding} text ({error}). Set encoding.") from None
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
    # Western accents stand alone among plain letters; other scripts come in runs.
    sample = b"\n".join(islice((s for s in content.splitlines() if not s.isascii()), _SAMPLE_LINES))
    salvaged = sample.decode("utf-8", errors="replace")
    if 2 * salvaged.count("\ufffd") <= sum(not letter.isascii() for letter in salvaged):
        raise ValueError(
            f"{path}, line {line}: not UTF-8, as the rest is. Retype it, or set encoding."
        )
    guess = charset_normalizer.from_bytes(sample).best()
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample)
    encoding = "cp1252" if western or guess is None else guess.encoding
    warn(
        f"{path} is not UTF-8, so it is read as {encoding}. If names look wrong, set encoding.",
        DataWarning,
    )
    return content.decode(encoding, errors="replace")
