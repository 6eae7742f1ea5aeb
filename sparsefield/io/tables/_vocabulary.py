"""The words that loggers and weather services use in the names of their columns."""

import re
from functools import lru_cache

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
    r"|accumulation|kvalitet|品質情報|均質番号|現象なし情報",
    "other": r"light|lux|lum|intensity|illuminance|par|uvi?|solar|radiation|rad|irradiance|sun"
    r"|sunshine|\w*strahlung|volts?|voltage|vbat+|vcc|vdd|bat+v?|batter(y|ie|ia)|spannung|power"
    r"|current|charge|signal|rssi|snr|pressure|press?|baro\w*|\w*druck|\w*druk|pression|presion"
    r"|slp|qnh|qff|wind(speed|dir|direction|gust|richt\w+|geschw\w+|snelheid)?|speed|gust|wspd|wdir"
    r"|direction|dir|rain(fall)?|precip\w*|prcp|niederschlag\w*|neerslag\w*|snow|snwd|visibility"
    r"|cloud|moisture|vwc|vpd|vapou?r|co|voc|tvoc|noise|counter|fcnt|frame|events?|coupler"
    r"|button|host|connected|stopped|attached|detached|version|firmware|interval|duration"
    r"|elapsed|uptime|height|depth|eor|checksum|latitude|longitude|altitude|elevation",
    "medium": rf"{_MEDIUM}|({_MEDIUM}|p)({_TEMPERATURE})[cf]?|tsoil|sst|tempinf|humidityin",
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
    r"|decoded|x?payload|measured|measurement|logger|device"
    r"|oc|ilman|suhteellinen|vzduchu|powietrza|воздуха",
}
_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _KINDS.items()}

STATISTIC = re.compile(_STATISTIC)
NO_PLACE = ("temperature", "humidity", "dew_point", "filler")
SAYS_NOTHING = ("filler", "value", "humidity", "dew_point", "temperature", "terse temperature")
DERIVED = re.compile(
    r"\b(heat ?index|wind ?chill|feels? ?like|apparent|humidex|hmdx|wbgt|thsw|thw|utci|gefuhlte?"
    r"|virtual|potential|degree days?|(abs|absolute|specific|spec) (hum|feuchte)\w*|frost point)\b"
)
UNIT_LETTER = re.compile(r"(?:\b|temp|tmp|airt|\bt|dwp|dewpt|temperature)([cfk])\b(?! [^\W\d]{4})")
OTHER_UNIT = re.compile(
    r"m?v|volts?|m?a|k?lux|lx|lum/ft2|k?w/m\^?2|[hk]?pa|m?bar|mb|inhg|mmhg|psi|m/s|km/h|kph|mph"
    r"|kts?|knots|mm|mm/hr?|cm|km|ft|inch(es)?|pp[mb]|dbm?|[uμ]?g/m\^?3|g/kg|m3/m3|rn|deg|[uμ]mol.*"
)


@lru_cache(maxsize=4096)
def kind_of(word: str) -> str | None:
    """The kind of a folded word, or None if it is no jargon."""
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None)
