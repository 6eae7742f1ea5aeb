"""Which column or variable holds which ingredient, by its name."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping
from typing import TypeVar

from ..._utils import listed, option
from ..tables._headings import Meaning, fold, plain_words
from ._measures import AIR, EXTREMES, Wishes, measure_of

Key = TypeVar("Key", bound=Hashable)

# Whole names without `_FILLER`, in order of preference. CF's standard names come first.
_NAMES = {
    "temperature": "air temperature|t2m|2t|tas|t2|temperature",
    "temperature_min": "tasmin|mn2t|tmmn|tn",
    "temperature_max": "tasmax|mx2t|tmmx|tx",
    "dew_point": "dew point temperature|d2m|2d|tdps|td2",
    "humidity": "relative humidity|r2|2r|hurs|rh2m?",
    "wind_speed": "wind speed|wind spd|windspeed|wspd|sfcwind|si10|10si|ws|ws10m?|wind|ff|sknt|sped"
    "|wind velocity|windgeschwindigkeit|windsnelheid|vitesse (du )?vent|velocidad (del )?viento",
    "wind_u": "eastward wind|x wind|u10m?|10u|uas|u component of wind|wind u|u wind|ugrd|u",
    "wind_v": "northward wind|y wind|v10m?|10v|vas|v component of wind|wind v|v wind|vgrd|v",
    "radiation": "(integral (wrt time )?of )?downwelling shortwave flux in air( wrt time)?"
    "|global( solar| horizontal)? (radiation|irradiance)|shortwave radiation|ghi|ssrd|rsds|swdown"
    "|s?dswrf|sdswrf|allsky sfc sw dwn|solar ?(radiation|irradiance|rad)( downwards)?|radiation"
    "|solar|irradiance|globalstrahlung|globale straling|rayonnement global|sw ?in|shortin|slrw",
    "cloud": "cloud area fraction|cloud ?cover|tcc|clct|clt|tcdc|cloud (amount|fraction)|clouds?"
    "|cloudiness|totcld|bewolkung|bedeckungsgrad|bewolking|nebulosite",
    "precipitation": "(lwe )?(thickness of )?precipitation( amount| flux| rate| intensity)?|tp"
    "|prate|pr|precip( rate| amount)?|prcp|apcp|tot prec|prectotcorr|p01[im]|niederschlag(shohe)?"
    "|neerslag(intensiteit)?|precipitacion|rain(fall)?( rate| amount)?|pluie",
}
_PATTERNS = {
    name: [re.compile(one) for one in re.split(r"\|(?![^(]*\))", names)]
    for name, names in _NAMES.items()
}
_FILLER = re.compile(
    r"\b(\d+ ?m|avg|mean|average|total|tot(?! prec)|sum|surface(?! temp)|hourly|daily)\b"
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_UNIT_WORDS = re.compile(
    r"[ _,]+(?:in )?(km[/_]?h|kph|mph|m[/_]?s|mps|knots|kts?|w[/_]?m\^?[2²]|m?j/c?m[2²]|mm(?:/h)?"
    r"|inch(?:es)?|in|o[ck]tas?|%|percent|pct)(?=$|[ _])",
    re.IGNORECASE,
)
_IMPLIED = {"sknt": "knots", "sped": "mph", "p01i": "in/h", "p01m": "mm/h"}
_EXTREME = {
    "temperature_min": r"t?min(im(um|a))?|low?|tn\d*",
    "temperature_max": r"t?max(im(um|a))?|hi(gh)?|tx\d*",
}
_FAR_OFF = 100  # in rank, for the wrong height
_MEAN = r"t?(avg|mean|average|moy(enne)?)|mittel(wert)?|media"


def ingredient_of(text: str, meaning: Meaning | None = None) -> tuple[str, int] | None:
    """An ingredient, and a rank by which the lowest of its columns is read."""
    words = " ".join(_FILLER.sub(" ", plain_words(_UNIT_WORDS.sub("", text))).split())
    if meaning and meaning.quantity == "temperature" and not meaning.is_aside:
        said = [*meaning.qualifiers, *words.split()]
        if "tobs" in said:  # at the hour of a day's one observation
            return None
        for name, pattern in _EXTREME.items():
            if any(re.fullmatch(pattern, word) for word in said):
                return name, _rank(text, meaning)
        return "temperature", _rank(text, meaning)
    if meaning and meaning.quantity in ("humidity", "dew_point"):
        is_extreme = any(re.fullmatch("|".join(_EXTREME.values()), w) for w in meaning.qualifiers)
        return None if is_extreme or meaning.is_aside else (meaning.quantity, _rank(text, meaning))
    for name, patterns in _PATTERNS.items():
        for rank, known in enumerate(patterns):
            if known.fullmatch(words):
                is_off_height = re.search(
                    r"(?<!\d)(0|[2-9]\d|\d{3}) ?m\b", fold(text).replace("_", " ")
                )
                return name, rank + _FAR_OFF * bool(is_off_height)
    return None


def _rank(text: str, meaning: Meaning) -> int:
    """Plain names come first, then those that are qualified, and last those of a place."""
    usual = [w for w in meaning.qualifiers if not re.fullmatch(rf"{_MEAN}|2|m|t?m(in|ax)\w*", w)]
    is_other_unit = meaning.unit not in (None, "degC", "%")  # beside the same in °C
    return 8 * bool(meaning.subject) + 4 * bool(usual) + 2 * meaning.is_terse + is_other_unit


def unit_in_name(name: str, text: str, below: list[str]) -> str | None:
    """A known unit in a heading or below it, or else whatever stands where one would."""
    text = unicodedata.normalize("NFKC", text)  # as for brackets of full width
    labels = [*_BRACKETED.findall(text), *_UNIT_WORDS.findall(text), *below]
    labels += filter(None, [_IMPLIED.get(text.lower())])
    return next((u for u in labels if measure_of(name, u)), labels[0] if labels else None)


def choose(
    guesses: Mapping[Key, tuple[str, int] | None],
    stated: Mapping[str, Key],
    names: Mapping[Key, str],
    wishes: Wishes,
    source: str,
) -> dict[str, Key]:
    """Each ingredient's column or variable: the user's, or else the one that fits best."""
    ranked: dict[str, dict[int, list[Key]]] = {}
    for key, guess in guesses.items():
        if guess and guess[0] not in wishes.variables and key not in stated.values():
            ranked.setdefault(guess[0], {}).setdefault(guess[1], []).append(key)
    best = {name: ranks[min(ranks)] for name, ranks in ranked.items()}
    chosen = {name: keys[0] for name, keys in best.items() if len(keys) == 1} | dict(stated)
    for name, keys in best.items():
        if len(keys) > 1 and not (name in EXTREMES and "temperature" in best | chosen):
            found = [names[key] for key in keys]
            cure = f"Name one in {option('variables')}, as in { {name: found[0]} }."
            wishes.refuse(name, found[0], source, f"any of {listed(found)} could be it", cure)
    if rivals := _rivals(ranked.get("temperature", {})):
        said = f"{names[chosen['temperature']]!r} is the temperature that is read"
        others = f"and not {listed(names[key] for key in rivals)}"
        cure = f"To choose, set {option('variables')}."
        wishes.notes.add("weather: rivals", source, f"{source}: {said}, {others}. {cure}")
    for derived, parts in (("humidity", ["dew_point"]), ("wind_speed", ["wind_u", "wind_v"])):
        for name in parts if derived in wishes.variables else ():
            chosen.pop(name, None)
    return chosen


def _rivals(ranks: dict[int, list[Key]]) -> list[Key]:
    """Those that differ from the best by more than their unit, unless a format's code chose it."""
    best = min(ranks, default=-1)
    return [key for rank in ranks if 0 < best + 1 < rank < best + _FAR_OFF for key in ranks[rank]]


def has_air(names: Collection[str]) -> bool:
    """Whether some ingredients give a temperature."""
    return AIR[0] in names or set(EXTREMES) <= set(names)


def lacking_air(source: str, held: str, wishes: Wishes) -> str:
    """The message where none do."""
    asked = wishes.variables.get("temperature")
    lack = f"{asked!r} for temperature" if asked else "mean temperature, nor both extremes,"
    cure = f"Name the right one in {option('variables')}."
    return f"{source}: there is no {lack} among {held or 'the fields near the ground'}. {cure}"


def require_asked(found: Collection[str], source: str, held: str, wishes: Wishes) -> None:
    """A temperature, and all that the user named."""
    if not has_air(found) or (wishes.variables.get("temperature") and AIR[0] not in found):
        raise ValueError(lacking_air(source, held, wishes))
    for name, own in wishes.variables.items():
        if own and name not in found and f"weather: {name}" not in wishes.notes.summed_up():
            raise ValueError(f"{source}: there is no {own!r} for {name}. Check its spelling.")
