"""What a column measures, in which unit and where, by the words of its name."""

import re
from dataclasses import dataclass
from functools import lru_cache

from sparsefield._utils.units import split_scale, temperature_unit
from sparsefield.io.tables import _vocabulary as vocabulary
from sparsefield.io.tables._columns import fold

QUANTITIES = ("temperature", "humidity", "dew_point")
OTHER, VALUE = "other", "value"

_UNIT_SUFFIX = re.compile(r"[\s_,]*(?:[(\[]([^()\[\]]{1,16})[)\]]|([°º] ?[CF]|deg ?[CF]))$", re.I)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LOOSE_UNIT = re.compile(
    r"(?:(?<![\w.])(?:0[.,]0?1|1/10|tenths?(?: of)?(?: an?)?) ?)?"
    r"(?:[°º˚*] ?[CFK](?![a-z])|[℃℉]|(?<![a-z])(?:deg(?:rees?)?|grad)[ _.]?[CFK](?![a-z])"
    r"|(?:degrees?[ _])?(?:celsius|fahrenheit|kelvin)(?![a-z]))|% ?(?:r\.?[hf]\.?(?![a-z]))?",
    re.IGNORECASE,
)
_DEW_UNIT = re.compile(r"[(\[](td ?°[CF]|°[CF] ?td)[)\]]")
_WORD = re.compile(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+|\d+")


@dataclass(frozen=True)
class Meaning:
    """What a name says of a column."""

    quantity: str | None = None  # one of QUANTITIES, OTHER, VALUE for "any", or None if unknown
    unit: str | None = None
    subject: str = ""  # the words that are no jargon, and so may name a place
    qualifiers: tuple[str, ...] = ()  # such as "max", "2", "m", "indoor"
    is_aside: bool = False  # of the soil, a globe or a room, and not of the open air
    is_terse: bool = False  # known only from a letter or two, which may be a station's code

    @property
    def is_statistic(self) -> bool:
        return any(vocabulary.STATISTIC.fullmatch(word) for word in self.qualifiers)


def unit_of(label: str) -> str | None:
    """A unit on its own: a temperature's with any scale, "%", "%RH", or OTHER."""
    label = label.strip().strip("()[]").removeprefix("in ").strip()
    factor, rest = split_scale(label)
    if unit := temperature_unit(re.sub(r"^[?\ufffd]+|^Â|(?<=[CF]) ?td$", "", rest)):
        return unit if factor == 1 else f"{factor:g} {unit}"
    word = re.sub(r"[\s._]", "", fold(rest))
    if word in ("%", "percent", "pct", "prozent", "percentage"):
        return "%"
    if re.fullmatch(r"%(r[hf]|hr)|(r[hf]|hr)%", word):
        return "%RH"
    return OTHER if vocabulary.OTHER_UNIT.fullmatch(word) else None


def unit_in(text: str) -> str | None:
    """A unit anywhere in a text."""
    found = _LOOSE_UNIT.search(text)
    return unit_of(found[0]) if found else None


def split_unit(name: str) -> tuple[str, str | None]:
    """``"Park (°C)"`` as its name and its unit."""
    match = _UNIT_SUFFIX.search(name[-40:])
    unit = unit_of(match[1] or match[2]) if match else None
    # "Roof (C)" may be one of several roofs, so only Kelvin goes without a degree sign.
    if match and unit not in (None, OTHER) and (match[1] or match[2]).lower() not in ("c", "f"):
        return name[: -len(match[0])] or name, unit
    return name, None


def with_unit(meaning: Meaning, unit: str | None) -> Meaning:
    """A meaning, now that its unit is known from elsewhere."""
    if unit is None or meaning.unit is not None:
        return meaning
    quantity, is_open = meaning.quantity, meaning.quantity in (None, VALUE)
    if unit == OTHER:
        quantity = OTHER
    elif unit == "%RH":
        quantity, unit = "humidity" if is_open else quantity, "%"
    elif unit == "%":
        if is_open and not meaning.subject:
            quantity = "humidity"
        elif quantity in ("temperature", "dew_point"):
            quantity = OTHER
    elif is_open and not meaning.subject:
        quantity = "temperature"
    elif quantity == "humidity":
        quantity = OTHER
    return Meaning(quantity, unit, meaning.subject, meaning.qualifiers, meaning.is_aside)


@lru_cache(maxsize=4096)
def describe(name: str, letters_are_units: bool = True) -> Meaning:
    """The meaning of a name such as ``"Ch 1 - Air Temp Max (°F)"``."""
    name = name[:200]
    remarks = [remark.strip() for remark in _BRACKETS.findall(name)]
    text = _DEW_UNIT.sub(" dew ", name)
    text = _BRACKETS.sub(lambda m: f" {m[1]} " if _says_what(m[1]) else " ", text)
    text = re.sub(
        r"(?i)\sin (?=deg|°|percent|%|celsius|fahrenheit|kelvin)", " ", text
    )  # not indoors
    text = re.sub(r"(?i)\bdry[-_ ]bulb", "drybulb", text)
    written = _words(_LOOSE_UNIT.sub(" ", text))
    kinds = [vocabulary.kind_of(fold(word)) for word in written]
    words = [fold(word) for word in written]
    quantity, is_terse = _quantity(words, kinds)
    is_named = quantity in QUANTITIES
    units = [unit_of(r) for r in remarks if len(r) > 1 or quantity or r == "%" or r == "K"]
    unit = next(filter(None, [*units, unit_in(name)]), None)
    if unit is None and len(tail := re.split(r"[,/:] ?| in ", name, maxsplit=1)) > 1:
        unit = unit_of(tail[1]) if len(tail[1]) > 1 or is_named or OTHER in kinds else None
    if quantity in ("temperature", "dew_point") and letters_are_units:
        letter = vocabulary.UNIT_LETTER.search(" ".join(words))
        unit = unit or (temperature_unit(letter[1]) if letter else None)
        kinds = ["filler" if w in ("c", "f", "k") else k for w, k in zip(words, kinds, strict=True)]
    subject = [w for w, kind in zip(written, kinds, strict=True) if kind is None]
    has_place = any(len(word) > 1 for word in subject) or (bool(subject) and quantity is None)
    if has_place:
        parts = zip(written, kinds, strict=True)
        subject = [w for w, kind in parts if not is_named or kind not in vocabulary.NO_PLACE]
    qualifiers = [w for w, k in zip(words, kinds, strict=True) if k not in vocabulary.SAYS_NOTHING]
    meaning = Meaning(
        quantity,
        None,
        _span(text, subject) if has_place else "",
        tuple(qualifiers),
        is_aside="medium" in kinds,
        is_terse=is_terse,
    )
    return with_unit(meaning, unit)


def _says_what(remark: str) -> bool:
    """Whether a remark in brackets is part of the name, and no unit or serial number."""
    return not unit_of(remark) and not unit_in(remark) and not re.search(r"[:/]", remark)


def _words(text: str) -> list[str]:
    """Split at signs and digits, and at capitals unless the whole is a known word."""
    words = []
    for whole in re.findall(r"[^\W\d_]+|\d+", text):
        is_whole = vocabulary.kind_of(fold(whole)) or not whole.isascii()
        parts = [whole] if is_whole else _WORD.findall(whole)
        words += (
            parts if any(len(p) > 1 and vocabulary.kind_of(fold(p)) for p in parts) else [whole]
        )
    return words


def _span(text: str, words: list[str]) -> str:
    """The words as they were written, with what stood between them."""
    found = re.search(r"[\W_]*".join(map(re.escape, words)), text)
    return found[0] if found else " ".join(words)


def _quantity(words: list[str], kinds: list[str | None]) -> tuple[str | None, bool]:
    """The quantity, and whether it rests on a mere letter or two."""
    is_jargon = all(kind or len(word) == 1 for word, kind in zip(words, kinds, strict=True))
    named = [quantity for quantity in ("dew_point", "humidity", "temperature") if quantity in kinds]
    terse = [kind.removeprefix("terse ") for kind in kinds if kind and kind.startswith("terse")]
    if vocabulary.DERIVED.search(" ".join(words)) or ("about" in kinds and (named or terse)):
        return OTHER, False
    if named:
        return named[0], False
    if not is_jargon:
        return None, False
    if OTHER in kinds or "about" in kinds:
        return OTHER, False
    if terse:
        return terse[0], all(
            len(word) <= 2 or word.isdigit() for word in words
        ) and "m" not in words
    is_value = VALUE in kinds or (bool(words) and set(kinds) == {"statistic"})
    return VALUE if is_value else None, False
