"""Units, which are recognised by their label and never guessed, and the values that air has."""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

AIR_LIMITS = (-90.0, 60.0)  # °C, just beyond the coldest and the hottest air on record
MOST_TOO_HOT = 0.2  # of a record's readings; if more are hotter than air gets, they are not °C
WETTEST = 110.0  # percent: a wet sensor of humidity reads over 100
_SPELLINGS = {
    "degC": {"c", "celsius", "celcius", "centigrade", "cel", "oc"},
    "K": {"k", "kelvin", "kelvins"},
    "degF": {"f", "fahrenheit", "farenheit"},
}
_PERCENT = {"%", "percent", "pct", "%rh", "rh%", "rh", "%rf", "0.01"}
_FRACTION = {"1", "fraction", "dimensionless", "0-1", "(0-1)"}
# Each unit as (scale, offset) of degrees Celsius.
_FROM_CELSIUS = {"degC": (1.0, 0.0), "K": (1.0, 273.15), "degF": (1.8, 32.0)}
_DEGREE = re.compile(r"degr[eé]e?s?|deg|gra(?:den|dos?|di|d)(?!e)|[°º˚*_\s.]")
_SCALED = re.compile(
    r"\s*(?:(?P<number>\d*[.,]?\d+(?:e[-+]?\d+)?)(?:\s*/\s*(?P<over>[1-9]\d*))?\s*\*?"
    r"|(?P<word>tenth|hundredth)s?(?:\s+of)?(?:\s+an?\b)?)\s*(?P<unit>[^\d\s./].*)",
    re.IGNORECASE,
)


def temperature_unit(label: object) -> str | None:
    """``"degC"``, ``"K"`` or ``"degF"`` for any usual spelling, and None for anything else."""
    text = str(label).lower().replace("℃", "c").replace("℉", "f")
    word = _DEGREE.sub("", text)
    return next((unit for unit, words in _SPELLINGS.items() if word in words), None)


def is_percent(label: object) -> bool:
    """Whether a label is a usual spelling of relative humidity in percent."""
    return "".join(str(label).lower().split()) in _PERCENT


def percent_per_unit(label: object) -> float:
    """The factor that takes a relative humidity with this label to percent."""
    text = "".join(str(label or "%").lower().split())
    if not (is_percent(text) or text in _FRACTION):
        raise ValueError(
            f"The humidity is in {label!r}. It must be relative humidity, with the units '%' or "
            "'1' for a fraction."
        )
    return 100.0 if text in _FRACTION else 1.0


def split_scale(label: object) -> tuple[float, str]:
    """``"0.1 degC"`` as ``(0.1, "degC")``. A label without a factor has the factor 1."""
    match = _SCALED.fullmatch(str(label))
    if match is None:
        return 1.0, str(label)
    if match["word"]:
        return (0.1 if match["word"].lower() == "tenth" else 0.01), match["unit"].strip()
    factor = float(match["number"].replace(",", ".")) / float(match["over"] or 1)
    return (factor, match["unit"].strip()) if factor else (1.0, str(label))


def convert_temperature(values: Any, source: object, target: object) -> Any:
    """Convert between two labelled temperature units."""
    source_unit, target_unit = temperature_unit(source), temperature_unit(target)
    if source_unit is None or target_unit is None:
        raise ValueError(
            f"Cannot convert from {source!r} to {target!r}: both must be temperature units "
            "(degC, K or degF). State the true units if the label is missing or wrong."
        )
    if source_unit == target_unit:
        return values
    scale, offset = _FROM_CELSIUS[source_unit]
    new_scale, new_offset = _FROM_CELSIUS[target_unit]
    return (values - offset) * (new_scale / scale) + new_offset


def why_not_air(values: "np.ndarray", label: object) -> str | None:
    """What is wrong with values that are no air's: in their unit or, without one, in any.

    A few faulty ones do not count, and those of another quantity are not judged.
    """
    import numpy as np  # the command line's help needs this module, and is to be instant

    unit = temperature_unit(label)
    known = values[np.isfinite(values)]
    if not known.size or (label and unit is None):
        return None
    for candidate in [unit] if unit else _FROM_CELSIUS:
        low, high = convert_temperature(np.array(AIR_LIMITS), "degC", candidate)
        if np.mean((known < low) | (known > high)) <= MOST_TOO_HOT:
            return None
    low, high = np.quantile(known, [0.1, 0.9])
    where = f"in {display_unit(unit)}" if unit else "in any unit"
    return f"most values lie from {low:g} to {high:g}, which is no air temperature {where}"


def display_unit(label: object) -> str:
    """A unit as it is printed: ``°C``, ``K``, ``°F``, the label itself, or nothing."""
    symbols = {"degC": "°C", "K": "K", "degF": "°F", None: str(label or "")}
    return symbols[temperature_unit(label)]


def same_unit(first: object, second: object) -> bool:
    """Whether two labels are spellings of one unit."""
    return display_unit(first) == display_unit(second)


def difference_unit(units: str | None) -> str | None:
    """The unit of a difference, which no reader must shift by 273.15."""
    names = {"degC": "K", "K": "K", "degF": "degR", None: units}
    return names[temperature_unit(units)]
