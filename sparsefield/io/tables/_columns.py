"""What a column is for, other than readings, by its usual names."""

import re
import unicodedata
from functools import lru_cache

_TIME = (
    "date|time|datetime|timestamp|datum|zeit|uhrzeit|zeitstempel|zeitpunkt|heure|fecha|hora|tijd"
    "|yyyymmdd|dateutc|horodatage|datahora|tid|dato|czas|cas|epoch|дата|время|时间|日期|日時|일시"
    "|aika|年月日時?"
)
_STATION = "station|sensor|logger|log|site|device|stn|messstelle|standort"
_OTHER_STATION = (
    "location|place|node|estacion|estacao|stazione|stacja|stanice|capteur|poste|locatie|ort"
    "|mac|imei|devx? ?eui|stid|wban(no)?|device ?eui|站点|地点"
    "|mac address|observation station|havaintoasema|stasjon|city name"
)
_NAMES = {
    "time": rf"(.* )?({_TIME})( .*)?|data|ora",
    "station": rf"({_STATION})s? ?(id|name|code|nr|no|number|abbr)?|id|name",
    "other_id": rf".* id|id .*|(num |nom )?({_OTHER_STATION}) ?(id|name|code|nr|no|number)?",
    "serial": r"(.* )?(serial( ?(number|no|nr|num))?|s n|sn|seriennummer|registration number)",
    "lon": r"(.* )?(lon|long|lng|longitude?|lange|langengrad)( .*)?|(ost|east|easting|x)( .*)?",
    "lat": r"(.* )?(lat|latitude?|breite|breitengrad)( .*)?|(nord|north|northing|y)( .*)?",
    "elevation": r"(elev|elevation|alt|altitude|hohe|hoehe|hojd)( .*)?",
    "row": r"unnamed \d+|index|row|record",
    "counter": r"no|nr|n|num|number|rec|seq|sequence|sample|scan|line|(record|reading) (no|number)",
    "unit": r"(.* )?(units?|einheit|unite|unidad|eenheid|uom)( of measure(ment)?)?",
    "zone": r"time ?zone|tz|zeitzone|utc offset|clock",
    "year": r"year|yr|yy|(.* )?yyyy|jahr|jaar|annee|ano|anno|rok|vuosi",
    "month": r"month|mo|mon|mm|monat|maand|mois|mes|mese|kuukausi|mesic|m",
    "day": r"day|dy|dd|tag|dag|jour|dia|giorno|paiva|den|d",
    "day_of_year": r"doy|day of year|julian day|jday|yday",
    "hour": r"(hour|hr|hh|hh24|hhmm|hrmn|stunde|uur|heure|hora|ora)"
    r"( (utc|gmt|lst|local|of day|min|minute))?",
    "minute": r"minutes?|min|mn|mm|minuut|minuto|mi( .*)?",
    "second": r"seconds?|sec|ss|sekunde",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _NAMES.items()}


def fold(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text)
    kept = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", kept).casefold()


def plain_words(name: str) -> str:
    """A name's words up to any bracket, folded and one space apart."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?s)[(\[].*", "", fold(name[:100]))).strip()


@lru_cache(maxsize=4096)
def roles_of(name: str) -> frozenset[str]:
    """The roles that a column's name suggests."""
    words = plain_words(name)
    return frozenset(role for role, pattern in _PATTERNS.items() if pattern.fullmatch(words))
