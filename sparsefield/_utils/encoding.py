"""Tell which encoding a text file was saved in."""

import codecs
import io
import re
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import charset_normalizer

from .warning import Notes
from .words import option

_SAMPLE_LINES = 200
_ENOUGH_LETTERS = 12  # so many Chinese ones hardly ever all lie in the range of Korean
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_EAST_ASIAN = ("gb18030", "cp932", "cp949", "big5")
# Words that headings often hold, and that no wrong code page makes by chance.
_IN_HEADINGS = re.compile(
    "[温溫湿濕]度|[气気氣][温溫]|露[点點]|时间|日期|日時|年月日|站点|地点|情報|番号|^[°℃℉]$"
    "|기온|온도|습도|이슬점|일시"
)


class NotText(ValueError):
    """A file holds no text in any encoding."""


def decode(content: bytes, path: Path, encoding: str | None) -> str:
    """A whole file as text, with a warning if its encoding was guessed."""
    notes = Notes()
    encoding = find_encoding(io.BytesIO(content), str(path), encoding, notes)
    notes.warn()
    return content.decode(encoding, errors="replace")


def find_encoding(stream: BinaryIO, source: str, stated: str | None, notes: Notes) -> str:
    """The stated encoding, that of a byte-order mark, UTF-8, or else a guess that is reported."""
    start = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if marked is None and 4 * start[:64].count(0) > len(start[:64]):
        marked = "utf-16-be" if start[0] == 0 else "utf-16-le"
    encoding = stated or marked
    if len(_CONTROL.findall(start)) > 2 + len(start) / (8 if encoding else 50):
        raise NotText(f"{source} is not a table. Export it as CSV, xlsx or Parquet.")
    stream.seek(0)
    try:
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        while block := stream.read(2**20):
            decoder.decode(block)
        decoder.decode(b"", final=True)
        return encoding or "utf-8"
    except (UnicodeError, LookupError) as error:
        if encoding:
            kind = ValueError if stated or start.startswith(tuple(_MARKS)) else NotText
            raise kind(
                f"{source} is not {encoding} text ({error}). Set {option('encoding')}."
            ) from None
    stream.seek(0)
    return _guess(stream.read(), source, notes)


def _guess(content: bytes, source: str, notes: Notes) -> str:
    foreign = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(islice(foreign, _SAMPLE_LINES))
    salvaged = sample.decode("utf-8", errors="replace")
    # Western accents stand alone among plain letters; other scripts come in runs.
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|\xa1[\xe3\xe6]", sample)
    east_asian = [name for name in _EAST_ASIAN if not western and _is_common_text(sample, name)]
    if not east_asian and 2 * salvaged.count("\ufffd") <= sum(not c.isascii() for c in salvaged):
        damaged = (n for n, line in enumerate(content.splitlines(), 1) if not _is_utf8(line))
        raise ValueError(
            f"{source}, line {next(damaged)}: not UTF-8, as the rest is. Retype it, or set "
            f"{option('encoding')}."
        )
    if not re.search(rb"[\x80-\xaf\xb1\xb4\xb6-\xb9\xbb-\xff]", sample):
        return "cp1252"  # only signs such as ° and ², which no name depends on
    guess = None if western else charset_normalizer.from_bytes(sample).best()
    encoding = "cp1252" if guess is None else guess.encoding
    if east_asian and not (encoding in ("cp1251", "cp1253") and _has_odd_run(sample)):
        encoding = _choose_east_asian(sample, east_asian, source)
    notes.add(
        "encoding",
        source,
        f"{source} is not UTF-8, so it is read as {encoding}. If names look wrong, set "
        f"{option('encoding')}.",
    )
    return encoding


def _choose_east_asian(sample: bytes, fitting: list[str], source: str) -> str:
    """The code page in which a word or a unit is known, unless a few names fit several."""
    texts = {name: re.findall(r"[^\x00-\x7f]+", sample.decode(name)) for name in fitting}
    known = [
        name for name, words in texts.items() if any(_IN_HEADINGS.search(word) for word in words)
    ]
    if len(choices := known or fitting) == 1:
        return choices[0]
    if len(set("".join(texts[choices[0]]))) >= _ENOUGH_LETTERS:
        return "cp949" if "cp949" in choices else choices[0]
    readings = " or ".join(f"{texts[name][0]!r} in {name}" for name in choices)
    raise ValueError(f"{source} is not UTF-8, and may say {readings}. Set {option('encoding')}.")


def _is_utf8(line: bytes) -> bool:
    return line.decode("utf-8", errors="ignore").encode() == line


def _has_odd_run(sample: bytes) -> bool:
    return any(len(run) % 2 for run in re.findall(rb"[\x80-\xff]+", sample))


def _is_common_text(sample: bytes, encoding: str) -> bool:
    """Whether the bytes are everyday characters of a two-byte code page.

    A few names are too little for statistics, but each of these pages keeps its common
    characters in one range.
    """
    lead_bytes = {
        "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
        "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
        "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
        "big5": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
    }
    rest, n_common = re.subn(lead_bytes[encoding], b"", sample)
    try:
        sample.decode(encoding)
    except UnicodeDecodeError:
        return False
    return 10 * sum(byte > 127 for byte in rest) <= n_common
