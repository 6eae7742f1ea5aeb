"""What a column's heading says: its role, or what it measures, in which unit and where."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ..._utils import split_scale, temperature_unit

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
_WHOSE = "((local|utc|gmt|lst|obs|observation|mess|start) |i(?=[a-z]{3}))?"  # of a part of a time
_ROLES = {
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
    "year": rf"{_WHOSE}(years?|yr|y|yy|(.* )?yyyy|jahr|jaar|an|annee|anno|ano|ar|aar|rok"
    "|vuosi|yıl|год|年|년)",
    "month": rf"{_WHOSE}(months?|mo|mon|mth|mnth|mm|m|monat|maand|mois|mes|mese|kuukausi"
    "|kk|mesic|man[ae]d|miesiac|ay|месяц|月|월)",
    "day": rf"{_WHOSE}(day|dy|dd|d|day of month|tag|dag|jour|dia|giorno|paiva|pv|den|dzien|gun"
    "|день|日|일)",
    "day_of_year": r"doy|day of year|julian day|jday|yday",
    "hour": rf"{_WHOSE}(hour|hr|hh|hh24|hhmm|hrmn|stunde|uur|heure|hora|ora|timme"
    r"|tunti|klo|godzina|hodina|saat|час|時|时|시)"
    r"( (utc|gmt|lst|local|of day|min|minute|ending))?",
    "terse hour": r"h|std|ut|hours|hrs",  # right after a date that repeats; elsewhere a reading
    "terse day": r"da|date",  # right after the month
    "minute": rf"{_WHOSE}(minute[ns]?|mins?( past)?|mn|mm|minuu?t[aot]?i?|mi( .*)?"
    "|dakika|минута|分|분)",
    "second": r"seconds?|sec|ss|sekunde|秒",
}
_ROLE_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
_AIR = "air|luft|lucht|aussen|buiten|out|outdoor|outside|ambient|amb|drybulb|ext|mean|max|min|avg"
_MEDIUM = (
    "soil|boden|erdboden|bodem|sol|suelo|ground|grass|water|wasser|sea|surface|surf|sur|skin|road"
    "|globe|black|radiant|wet|wetb(ulb)?|feucht|nwb|leaf|indoor|inside|innen|binnen|room|internal"
    "|int|cpu|panel|board|pcb|chip|case|box|enclosure|core|concrete|in"
)
_TEMPERATURE = "temp|temps|temperatu+re?[aesn]?|teplota|lampotila|homerseklet|sicaklik|suhu"
_STATISTIC = (
    "max|min|avg|mean|average|maximum|minimum|high|low|hi|lo|mittel|mittelwert|median|moy|moyenne"
    "|maxima|minima|media|t(max|min|avg|mean|obs)"
)
# The first kind that matches a word is its kind.
_KINDS = {
    "dew_point": r"dew|dewp(oin)?t?[cf]?|dwp[tcf]|[tm]dew|dpt|taup(un)?kt\w*|dauwpunt\w*|rosee"
    r"|rocio|rugiada|orvalho|rosny|daggpunkt\w*|kastepiste\w*|росы|露点\w*|露點\w*|이슬점\w*",
    "humidity": r"(rel|relative|air|out|outdoor)?(rh|hum|humi|humid|humidity)|relh|rhum|hurs"
    r"|(rel|relative)?(luft)?feuchte?|\w*feuchtigkeit|\w*vochtigheid|humidite|humedad|umidita"
    r"|umidade|humidade|vlhkost|wilgotnosc|\w*fuktighet|kosteus|влажность|\w*[湿濕]度|습도",
    "temperature": rf"({_AIR})?({_TEMPERATURE})({_AIR})?[cfk]?|tair|atmp|airt[cf]?|tmp[cf]?|drybulb"
    r"|t(max|min|avg|mean|obs|moy|emp)|tas(max|min)?|температура"
    r"|\w*([温溫]度|[气気氣][温溫]|기온|온도)",
    "statistic": _STATISTIC,
    "about": r"flags?|qc|qa|quality|qualitaets|qualitat|status|alarms?|alert|limit|threshold|std"
    r"|stdev|stddev|sd|deviation|dev|error|err"
    r"|uncert(ainty)?|offset|source|attributes|code|count"
    r"|trend|delta|diff|difference|setpoint|filled|flagged|valid|accuracy|calibration|qn"
    r"|accumulation|kvalitet",
    "other": r"light|lux|lum|intensity|illuminance|par|uvi?|solar|radiation|rad|irradiance|sun"
    r"|sunshine|\w*strahlung|volts?|voltage|vbat+|vcc|vdd|bat+v?|batter(y|ie|ia)|spannung|power"
    r"|current|charge|signal|rssi|snr|pressure|press?|baro\w*|\w*druck|\w*druk|pression|presion"
    r"|slp|qnh|qff|wind(speed|dir|direction|gust|richt\w+|geschw\w+|snelheid)?|speed|gust|wspd|wdir"
    r"|direction|dir|rain(fall)?|precip\w*|prcp|niederschlag\w*|neerslag\w*|snow|snwd|visibility"
    r"|cloud|moisture|vwc|vpd|vapou?r|co|voc|tvoc|noise|counter|frame|events?"
    r"|button|connected|version|firmware|interval|duration"
    r"|elapsed|uptime|height|depth|checksum|latitude|longitude|altitude|elevation",
    "medium": rf"{_MEDIUM}|({_MEDIUM}|p)({_TEMPERATURE})[cf]?|tsoil|sst",
    "value": r"values?|readings?|wert|messwert|valeur|valor|valore|waarde|hodnota|val"
    r"|state|result|obs|field",
    "terse temperature": r"t|ta|tt|tc|tf|tl|tx|tn|tm",
    "terse humidity": r"rf|hr|rv|ur",
    "terse dew_point": r"td|dp",
    "position": r"\d+|m|cm|ft|top|bottom|upper|lower|out|outdoor|outside|aussen|external|ext"
    r"|raw|corrected|corr|cal|calibrated",
    "filler": r"air|luft|aire|ar|aria|ambient|amb|dry|bulb|bulbo|seco|rel|relative|relativa|point"
    r"|pt|punto|ponto|de|del|do|du|der|of|the|l|ch|chan|channel|kanal|probe|sensor|data|smp"
    r"|sample|inst|deg|degrees?|percent|percentage|pct|hourly|daily|level|total|tot|rate|hpa|mm|mv"
    r"|measured|measurement|logger|device"
    r"|oc|ilman|suhteellinen|vzduchu|powietrza|воздуха",
}
_KIND_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _KINDS.items()}
_NO_PLACE = ("temperature", "humidity", "dew_point", "filler")
_SAYS_NOTHING = ("filler", "value", "humidity", "dew_point", "temperature", "terse temperature")
_DERIVED = re.compile(
    r"\b(heat ?index|wind ?chill|feels? ?like|apparent|humidex|hmdx|wbgt|thsw|thw|utci|gefuhlte?"
    r"|virtual|potential|degree days?|(abs|absolute|specific|spec) (hum|feuchte)\w*|frost point)\b"
)
_UNIT_LETTER = re.compile(r"(?:\b|temp|tmp|airt|\bt|dwp|dewpt|temperature)([cfk])\b(?! [^\W\d]{4})")
_OTHER_UNIT = re.compile(
    r"m?v|volts?|m?a|k?lux|lx|lum/ft2|k?w/m\^?2|[hk]?pa|m?bar|mb|inhg|mmhg|psi|m/s|km/h|kph|mph"
    r"|kts?|knots|mm|mm/hr?|cm|km|ft|inch(es)?|pp[mb]|dbm?|[uμ]?g/m\^?3|g/kg|m3/m3|rn|deg|[uμ]mol.*"
)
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
_IN_UNIT = re.compile(r"\sin (?=deg|°|percent|%|celsius|fahrenheit|kelvin)", re.I)  # not indoors
_WORD = re.compile(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+|\d+")


def fold(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text)
    kept = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", kept).casefold()


def squeezed(name: object) -> str:
    """In lower case and without spaces."""
    return "".join(str(name).casefold().split())


def plain_words(name: str) -> str:
    """A name's words up to any bracket, folded and one space apart."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?s)[(\[].*", "", fold(name[:100]))).strip()


@lru_cache(maxsize=4096)
def roles_of(name: str) -> frozenset[str]:
    """The roles that a column's name suggests."""
    words = plain_words(name)
    return frozenset(role for role, pattern in _ROLE_PATTERNS.items() if pattern.fullmatch(words))


@lru_cache(maxsize=4096)
def kind_of(word: str) -> str | None:
    """The kind of a folded word, or None if it is no jargon."""
    return next((kind for kind, pattern in _KIND_PATTERNS.items() if pattern.fullmatch(word)), None)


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
        return any(re.fullmatch(_STATISTIC, word) for word in self.qualifiers)


def coded(unit: str = "degC", **codes: str) -> dict[str, Meaning]:
    """The meanings of a format's names for each quantity, which spaces part. Humidity is in %."""
    return {
        code: Meaning(quantity, "%" if quantity == "humidity" else unit)
        for quantity, names in codes.items()
        for code in names.split()
    }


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
    return OTHER if _OTHER_UNIT.fullmatch(word) else None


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
    text = _IN_UNIT.sub(" ", text)
    text = re.sub(r"(?i)\bdry[-_ ]bulb", "drybulb", text)
    written = _words(_LOOSE_UNIT.sub(" ", text))
    words = [fold(word) for word in written]
    kinds = [kind_of(word) for word in words]
    quantity, is_terse = _quantity(words, kinds)
    is_named = quantity in QUANTITIES
    units = [unit_of(r) for r in remarks if len(r) > 1 or quantity or r == "%" or r == "K"]
    unit = next(filter(None, [*units, unit_in(name)]), None)
    if unit is None and len(tail := re.split(r"[,/:] ?| in ", name, maxsplit=1)) > 1:
        unit = unit_of(tail[1]) if len(tail[1]) > 1 or is_named or OTHER in kinds else None
    if quantity in ("temperature", "dew_point") and letters_are_units:
        letter = _UNIT_LETTER.search(" ".join(words))
        unit = unit or (temperature_unit(letter[1]) if letter else None)
        kinds = ["filler" if w in ("c", "f", "k") else k for w, k in zip(words, kinds, strict=True)]
    subject = [w for w, kind in zip(written, kinds, strict=True) if kind is None]
    has_place = any(len(word) > 1 for word in subject) or (bool(subject) and quantity is None)
    if has_place:
        parts = zip(written, kinds, strict=True)
        subject = [w for w, kind in parts if not is_named or kind not in _NO_PLACE]
    place = _span(text, subject) if has_place else ""
    qualifiers = tuple(w for w, k in zip(words, kinds, strict=True) if k not in _SAYS_NOTHING)
    meaning = Meaning(quantity, None, place, qualifiers, "medium" in kinds, is_terse)
    return with_unit(meaning, unit)


def _says_what(remark: str) -> bool:
    """Whether a remark in brackets is part of the name, and no unit or serial number."""
    return not unit_of(remark) and not unit_in(remark) and not re.search(r"[:/]", remark)


def _words(text: str) -> list[str]:
    """Split at signs and digits, and at capitals unless the whole is a known word."""
    words = []
    for whole in re.findall(r"[^\W\d_]+|\d+", text):
        is_whole = kind_of(fold(whole)) or not whole.isascii()
        parts = [whole] if is_whole else _WORD.findall(whole)
        words += parts if any(len(p) > 1 and kind_of(fold(p)) for p in parts) else [whole]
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
    if _DERIVED.search(" ".join(words)) or ("about" in kinds and (named or terse)):
        return OTHER, False
    if named:
        return named[0], False
    if not is_jargon:
        return None, False
    if OTHER in kinds or "about" in kinds:
        return OTHER, False
    if terse:
        is_short = all(len(word) <= 2 or word.isdigit() for word in words)
        return terse[0], is_short and "m" not in words
    is_value = VALUE in kinds or (bool(words) and set(kinds) == {"statistic"})
    return VALUE if is_value else None, False
