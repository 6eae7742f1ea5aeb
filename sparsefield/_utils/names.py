"""Names of stations, as people and spreadsheets spell them."""

import re
import unicodedata

# A comma before three zeros may part thousands, and 1,000 is not station 1.
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0+|,00?)?")


def loose_name(name: object) -> str:
    """What the spellings of one name share, whatever their case, spacing and Unicode form.

    A spreadsheet turns ``007`` into ``7``, ``7.0`` or ``7,0``, or guards it with an apostrophe.
    Two stations can share a loose name, so try exact names first, and match only where one fits.
    """
    text = unicodedata.normalize("NFC", str(name).casefold()).strip().lstrip("'")
    text = " ".join(text.split())
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text
