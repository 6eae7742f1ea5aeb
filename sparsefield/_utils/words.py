"""Words: those that many messages share, and stations' names as people spell them."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_spell: ContextVar[Callable[[str], str]] = ContextVar("spell", default=str)
# A comma before three zeros may part thousands, and 1,000 is not station 1.
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0+|,00?)?")


def counted(count: int, noun: str, verbs: str = "") -> str:
    """``3 files``; or with `verbs` such as ``"is/are"``, ``3 files are``."""
    words = f"{count:,} {noun}{'s' * int(count != 1)}"
    return f"{words} {verbs.split('/')[int(count != 1)]}" if verbs else words


def listed(names: Iterable[object], most: int = 20) -> str:
    """``a, b and c``, or the first names and how many follow."""
    texts = [str(name) for name in names]
    texts = texts[:most] + [f"{len(texts) - most:,} more"] * (len(texts) > most)
    separator = "; " if any(", " in text for text in texts) else ", "
    return " and ".join(filter(None, [separator.join(texts[:-1]), *texts[-1:]]))


def unknown_key(key: object, known: list[str]) -> str:
    """``no key 'zone'.``, and the key that was likely meant or else all of them."""
    close = difflib.get_close_matches(str(key), known, 1)
    cure = f"Did you mean {close[0]}?" if close else f"The keys are {listed(known, 60)}."
    return f"no key {key!r}. {cure}"


def option(name: str) -> str:
    """An argument's name in a message, as its reader has to type it."""
    return _spell.get()(name)


@contextmanager
def options_spelled(spell: Callable[[str], str]) -> Iterator[None]:
    """Within this block, messages name arguments in another way, such as a command's."""
    token = _spell.set(spell)
    try:
        yield
    finally:
        _spell.reset(token)


def loose_name(name: object) -> str:
    """What the spellings of one name share, whatever their case, spacing and Unicode form.

    A spreadsheet turns ``007`` into ``7``, ``7.0`` or ``7,0``, or guards it with an apostrophe.
    Two stations can share a loose name, so try exact names first, and match only where one fits.
    """
    text = unicodedata.normalize("NFC", str(name).casefold()).strip().lstrip("'")
    text = " ".join(text.split())
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text
