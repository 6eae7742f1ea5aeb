"""What the weather is made of, the units in which it comes, and the values that it can have."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..._utils import (
    AIR_LIMITS,
    MOST_TOO_HOT,
    WETTEST,
    Notes,
    convert_temperature,
    counted,
    option,
    split_scale,
    temperature_unit,
    unknown_key,
    warn,
)
from ._form import WEATHER_UNITS

EXTREMES = ("temperature_min", "temperature_max")
AIR = ("temperature", *EXTREMES)
_WIND = {"ms-1|m/sec|mps|ms|met(er|re)s?(/|per)second": 1.0, "kmh(r?-1)?|km/hr|kph": 1 / 3.6}
_WIND |= {"kn|kts?|knots?": 1852 / 3600, "mph|mp?ih-1|mph-1": 0.44704}
_SHARE = {"%(r[hf])?|percent|pct": 1.0, "1|fraction|0-1": 100.0}
# Spellings, and their factors to `WEATHER_UNITS`.
_RATES: dict[str, dict[str, float]] = {
    "humidity": _SHARE,
    **dict.fromkeys(("wind_speed", "wind_u", "wind_v"), _WIND),
    "radiation": {"w(atts?)?m-?2": 1.0, "kwm-?2": 1e3},
    "cloud": _SHARE | {"o[ck]tas?|eighths?|1/8": 12.5, "tenths?|1/10": 10.0},
    "precipitation": {
        "mmh-1|mm/h(ou)?r": 1.0,
        "(mm|kgm-2)s-1|kg/m2s-1": 3600.0,
        "ms-1": 3.6e6,
        "mmd-1|mm/day|mmday-1": 1 / 24,
        "in(ch)?(h-1|/hr)": 25.4,
    },
}
# Sums over a time, and their factors to an hour's worth of `WEATHER_UNITS`.
_AMOUNTS = {
    "radiation": {"jm-2|wm-2s|wsm-2": 1 / 3600, "jcm-2": 1e4 / 3600, "kjm-2": 1e3 / 3600}
    | {"mjm-2": 1e6 / 3600, "whm-2": 1.0, "kwhm-2": 1e3},
    "precipitation": {"mm|kgm-2|lm-2": 1.0, "cm": 10.0, "m": 1e3, "in(ch(es)?)?": 25.4},
}
# What a sensor may read, and what that is cut to. Cloud has 9 oktas for a hidden sky.
_LIMITS = {
    **dict.fromkeys((*AIR, "dew_point"), (AIR_LIMITS, AIR_LIMITS)),
    "humidity": ((0, WETTEST), (0, 100)),
    "wind_speed": ((0, 75), (0, 75)),
    **dict.fromkeys(("wind_u", "wind_v"), ((-75, 75), (-75, 75))),
    "radiation": ((-30, 1600), (0, 1600)),
    "cloud": ((-1, 113), (0, 100)),
    "precipitation": ((-0.1, 500), (0, 500)),
}
INGREDIENTS = tuple(_LIMITS)
# The most that the mean of two days or more can be, at any place on earth.
_HIGHEST_MEANS = {"wind_speed": 30.0, "radiation": 550.0, "precipitation": 25.0}
_SPIKE, _SPIKE_PER_HOUR = 8.0, 2.0  # °C; a front can do that, but does not undo it at once
_TWO_DAYS = 48  # hours
_MOST_AS_FRACTION = 1.5  # a share that never passes this is not in percent
_EXAMPLES = {"wind_speed": "km/h", "radiation": "W/m2", "cloud": "okta", "precipitation": "mm"}
_MAGNUS = (17.625, 243.04)  # over water, after Alduchov and Eskridge (1996)


class Unreadable(ValueError):
    """Why an ingredient cannot be read, and the cure: the last arguments of `Wishes.refuse`."""


@dataclass(frozen=True)
class Measure:
    """How a source's numbers become ours. An amount has yet to be divided by its hours."""

    factor: float
    offset: float = 0.0
    is_amount: bool = False

    def apply(self, values: np.ndarray) -> np.ndarray:
        return values * self.factor + self.offset


def measure_of(name: str, label: str | None) -> Measure | None:
    """None if the label is no unit of this ingredient."""
    if label is None:
        return None
    for factor, unit in ((1.0, label), split_scale(label)):
        if name in (*AIR, "dew_point") and temperature_unit(unit):
            zero, hundred = (convert_temperature(value, unit, "degC") for value in (0, 100))
            return Measure(factor * round((hundred - zero) / 100, 12), zero)
        text = re.sub(r"[\s*^_.·()\[\]]", "", unit.lower().replace("²", "2"))
        text = re.sub(r"/([shd])$", r"\1-1", re.sub(r"/(c?m)2$", r"\1-2", text))
        for is_amount, known in enumerate((_RATES, _AMOUNTS)):
            for pattern, size in known.get(name, {}).items():
                if re.fullmatch(pattern, text):
                    return Measure(factor * size, is_amount=bool(is_amount))
    return None


def within_limits(name: str, values: np.ndarray) -> np.ndarray:
    """With NaN for what no sensor reads, such as an unmarked code for a gap."""
    (low, high), cut = _LIMITS[name]
    return np.where((values >= low) & (values <= high), values.clip(*cut), np.nan)


@dataclass(frozen=True)
class Wishes:
    """What the user said of the ingredients, and where doubts about them go."""

    variables: Mapping[str, str | None]
    units: Mapping[str, str]
    notes: Notes = field(default_factory=Notes)

    @classmethod
    def of(cls, variables: Any, units: Any) -> "Wishes":
        units = dict.fromkeys(AIR, units) if isinstance(units, str) else units
        for what, given in (("variables", variables), ("units", units)):
            if not isinstance(given, Mapping | None):
                raise TypeError(f"{what} is a dict by names such as 'temperature', not {given!r}.")
            for key in set(given or ()) - set(INGREDIENTS):
                raise ValueError(f"{option(what)} has {unknown_key(key, list(INGREDIENTS))}")
        units = dict(units or {})
        for name, label in units.items():
            if measure_of(name, str(label)) is None:
                raise ValueError(f"{label!r} is no known unit of {name}. {_cure(name)}")
        if "temperature" in units:
            units = dict.fromkeys(EXTREMES, units["temperature"]) | units
        if "wind_speed" in units:
            units = dict.fromkeys(("wind_u", "wind_v"), units["wind_speed"]) | units
        return cls(dict(variables or {}), {name: str(label) for name, label in units.items()})

    def measure(
        self, name: str, label: str | None, sample: np.ndarray, what: str, source: str
    ) -> Measure | None:
        """By the user's unit, which keeps a format's scale, or else by the source's."""
        if given := self.units.get(name):
            scale, own = split_scale(label)[0], measure_of(name, label)
            found = measure_of(name, f"{scale:g} {given}" if _is_bare(given, scale) else given)
            if own and own != found:
                said = (
                    f"{source} states {label} for {what!r}, but is read as {given}, as units says."
                )
                self.notes.add(f"overruled unit: {name}", source, said)
            return found
        highest = np.nanmax(within_limits("cloud", sample), initial=0)
        if label is None and highest > {"humidity": _MOST_AS_FRACTION, "cloud": 10}.get(
            name, np.inf
        ):
            label = "%"  # too much for a fraction, oktas or tenths
        if (found := measure_of(name, label)) is None:
            why = "it states no unit" if label is None else f"its unit {label!r} is unknown"
            self.refuse(name, what, source, why)
        return found

    def admits(self, name: str, values: np.ndarray, hours: float, what: str, source: str) -> bool:
        """Whether converted values, which reach over some hours, can be what they are taken for."""
        if not (known := values[np.isfinite(values)]).size:
            return True
        kept = within_limits(name, known)
        kept = kept[np.isfinite(kept)]
        is_wrong = kept.size < (1 - MOST_TOO_HOT) * known.size
        is_wrong = is_wrong or (name == "humidity" and kept.max() <= _MOST_AS_FRACTION)
        if not is_wrong and hours >= _TWO_DAYS:
            is_fraction = name == "cloud" and kept.max() <= _MOST_AS_FRACTION and (kept % 1).any()
            is_wrong = is_fraction or kept.mean() > _HIGHEST_MEANS.get(name, np.inf)
        if is_wrong:
            low, high = np.quantile(known, [0.1, 0.9])
            unit = WEATHER_UNITS.get(name, "m s-1" if "wind" in name else "degC")
            self.refuse(name, what, source, f"most values would be {low:.4g} to {high:.4g} {unit}")
        return not is_wrong

    def refuse(self, name: str, what: str, source: str, why: str, cure: str = "") -> None:
        """The weather can do without any ingredient but its temperature."""
        said = f"{source}: {what!r} is not read as {name}, since {why}. {cure or _cure(name)}"
        if name in AIR:
            raise ValueError(said)
        self.notes.add(f"weather: {name}", source, said)

    def assume_celsius(self, what: str, source: str) -> str:
        cure = f"If not, set {option('units')}."
        message = f"{source} states no unit for {what!r}, so it is taken to be °C. {cure}"
        self.notes.add("assumed unit", source, message)
        return "degC"


def _is_bare(given: str, scale: float) -> bool:
    return scale != 1 and split_scale(given)[0] == 1 and given != "1"


def _cure(name: str) -> str:
    if name in AIR:
        return f"Set {option('units')}, such as degF, or name another in {option('variables')}."
    usual = "%" if name == "humidity" else "m/s" if "wind" in name else "degF"
    example = {name: _EXAMPLES.get(name, usual)}
    return f"Set {option('units')}, as in {example}, or name another in {option('variables')}."


def without_spikes(air: xr.DataArray) -> xr.DataArray:
    """With NaN for a value far off all those beside it, as where a download broke off in it."""
    hours = (air["time"].diff("time") / np.timedelta64(1, "h")).reindex(time=air["time"])
    rise = (air - air.shift(time=1)) / (_SPIKE + _SPIKE_PER_HOUR * hours)
    sides = xr.concat([rise, -rise.shift(time=-1)], "side")
    is_spike = (sides.min("side") > 1) | (sides.max("side") < -1)
    if count := int(is_spike.sum()):
        when = air.indexes["time"][is_spike.any(set(air.dims) - {"time"}).values][0]
        warn(
            f"Left out of the weather: {counted(count, 'temperature')} over {_SPIKE:g} °C off the "
            f"values beside it, first on {when:%Y-%m-%d}. A file that was cut short can end so."
        )
    return air.where(~is_spike) if count else air


def derive(found: xr.Dataset, is_daily: bool) -> xr.Dataset:
    """The weather's variables from its ingredients, which stay lazy if they are."""
    found = found.copy()

    def fill(name: str, values: Any) -> None:
        found[name] = found[name].fillna(values) if name in found else values

    if set(EXTREMES) <= set(found) and (is_daily or "temperature" not in found):
        fill("temperature", (found[EXTREMES[0]] + found[EXTREMES[1]]) / 2)
    if "dew_point" in found:
        a, b = _MAGNUS
        dew, air = (a * found[name] / (b + found[name]) for name in ("dew_point", "temperature"))
        fill("humidity", (100 * np.exp(dew - air)).clip(max=100))
    if {"wind_u", "wind_v"} <= set(found):
        fill("wind_speed", (found.wind_u**2 + found.wind_v**2) ** 0.5)
    units = WEATHER_UNITS | dict.fromkeys(EXTREMES if is_daily else (), "degC")
    weather = found[[name for name in units if name in found]]
    for name, item in weather.data_vars.items():
        item.attrs = {"units": units[str(name)]}
    return weather
