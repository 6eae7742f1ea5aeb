"""What a column of a station table holds, by its usual names."""

import re
import unicodedata

from sparsefield._utils.units import temperature_unit

_TIME = "date|time|datetime|timestamp|datum|zeit|uhrzeit|zeitstempel|heure|fecha"
_STATION = "station|sensor|logger|log|site|device|stn|messstelle|standort"
_NAMES = {
    "time": rf"(.* )?({_TIME})( .*)?",
    "station": rf"({_STATION})s? ?(id|name|code|nr|no|number|abbr)?|id|name",
    "value": r"(air |luft)?temp[a-z]*( .*)?|t|ta|tair|t air|t2m|tmax|tmin|value|reading|wert",
    "lon": r"(.* )?(lon|long|lng|longitude|lange|langengrad)( .*)?|(ost|east|easting|x)( .*)?",
    "lat": r"(.* )?(lat|latitude|breite|breitengrad)( .*)?|(nord|north|northing|y)( .*)?",
    "elevation": r"(elev|elevation|alt|altitude|hohe|hoehe)( .*)?",
    "row": r"unnamed \d+|index|row|record",
    **{part: part for part in ("year", "month", "day", "hour", "minute")},
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _NAMES.items()}
_UNIT_SUFFIX = re.compile(r"[\s_,]*(?:[(\[]([^()\[\]]{1,16})[)\]]|([°º] ?[CF]|deg ?[CF]))$", re.I)


def roles_of(name: str) -> set[str]:
    """The roles that a column's name suggests."""
    plain = unicodedata.normalize("NFKD", name[:100]).encode("ascii", "ignore").decode()
    words = re.sub(r"[^a-z0-9]+", " ", re.sub(r"[(\[].*", "", plain.lower())).strip()
    return {role for role, pattern in _PATTERNS.items() if pattern.fullmatch(words)}


def split_unit(name: str) -> tuple[str, str | None]:
    """``"Park (°C)"`` as its name and its unit."""
    match = _UNIT_SUFFIX.search(name[-40:])
    unit = temperature_unit(match[1] or match[2]) if match else None
    # "Roof (C)" may be one of several roofs, so only Kelvin goes without a degree sign.
    if match and unit and (match[1] or match[2]).lower() not in ("c", "f"):
        return name[: -len(match[0])] or name, unit
    return name, None
