"""How hot it feels, from temperature and relative humidity."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import (
    AIR_LIMITS,
    WETTEST,
    convert_temperature,
    percent_per_unit,
    temperature_unit,
    warn,
)
from .._utils.time import with_zone, zone_of
from ..domain import as_floats
from ..io import units_of

_FARTHEST_FROM_AIR = (-100.0, 100.0)  # °C
_APART = (
    "The temperature and the humidity share no time and place. Put them on the same stamps, and "
    "give their stations the same names."
)
# Rothfusz's regression: rows are powers of °F, and columns powers of the humidity in percent.
_ROTHFUSZ = (
    (-42.379, 10.14333127, -5.481717e-2),
    (2.04901523, -0.22475541, 8.5282e-4),
    (-6.83783e-3, 1.22874e-3, -1.99e-6),
)


def heat_index(temperature: Any, humidity: Any, *, units: str | None = None) -> Any:
    """The heat index of the US National Weather Service: how hot it feels in the shade.

    It is Rothfusz's regression, with the Service's adjustments for very dry and very humid
    air. In mild air, below about 27 °C, it is Steadman's simpler formula and near the
    temperature itself.

    Parameters
    ----------
    temperature : number, array, Series, DataFrame or DataArray
    humidity : the same, broadcastable to it
        Relative humidity in percent, or as a fraction if its `units` attribute is ``"1"``.
    units : str, optional
        Those of the temperature. By default its `units` attribute, and without one °C.

    Returns
    -------
    The inputs' type and shape
        In the temperature's units, with which a DataArray is labelled. NaN stays NaN.

    Examples
    --------
    >>> round(float(heat_index(90, 70, units="degF")))
    106
    """
    return _apply("heat_index", temperature, humidity, units)


def humidex(temperature: Any, humidity: Any, *, units: str | None = None) -> Any:
    """Canada's humidex, ``T + 5/9 (e - 10)``, with T in °C and the vapour pressure e in hPa.

    Parameters
    ----------
    temperature, humidity, units
        As for `heat_index`.

    Returns
    -------
    The inputs' type and shape
        As a temperature in the input's units. The familiar numbers are those in °C.

    Examples
    --------
    >>> round(float(humidex(30, 70)))
    41
    """
    return _apply("humidex", temperature, humidity, units)


def _heat_index(celsius: np.ndarray, percent: np.ndarray) -> np.ndarray:
    t = convert_temperature(celsius, "degC", "degF")
    constant, linear, square = (a + percent * (b + percent * c) for a, b, c in _ROTHFUSZ)
    hot = constant + t * (linear + t * square)
    dry = np.maximum(13 - percent, 0) / 4 * np.sqrt(np.maximum(1 - np.abs(t - 95) / 17, 0))
    humid = np.maximum(percent - 85, 0) / 10 * np.maximum(87 - t, 0) / 5
    mild = np.where(t <= 40, t + 0 * percent, 1.1 * t - 10.3 + 0.047 * percent)
    index = np.where(mild < 79, mild, hot) + (t >= 80) * (humid - dry)
    return convert_temperature(index, "degF", "degC")


def _humidex(celsius: np.ndarray, percent: np.ndarray) -> np.ndarray:
    saturation = 6.112 * np.exp(17.67 * celsius / (celsius + 243.5))  # hPa, by Bolton (1980)
    return celsius + 5 / 9 * (saturation * percent / 100 - 10)


# Each takes °C and percent, and gives °C.
FORMULAS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "heat_index": _heat_index,
    "humidex": _humidex,
}


def unit_of_temperature(label: Any) -> str:
    """A temperature's unit, which is °C where it has no label."""
    unit = temperature_unit(label or "degC")
    if unit is None:
        raise ValueError(
            f"The temperature is in {label!r}, which is not degC, K or degF. Give the temperature "
            "first and the humidity second, and state the true units if the label is wrong."
        )
    return unit


def check_air(celsius: np.ndarray, percent: np.ndarray, is_stated: bool) -> None:
    """Refuse what no air is like, since then the units are wrong."""
    # Stated units may be those of a surface or a sauna. Assumed ones have to give air.
    lowest, highest = _FARTHEST_FROM_AIR if is_stated else AIR_LIMITS
    if (odd := celsius[(celsius < lowest) | (celsius > highest)]).size:
        raise ValueError(
            f"A temperature of {odd[0]:g} °C is not that of air. State its units, and set marks "
            "of missing values to NaN."
        )
    if (odd := percent[(percent < 0) | (percent > WETTEST)]).size:
        raise ValueError(
            f"A relative humidity of {odd[0]:g}% is impossible. Check its units, and set marks "
            "of missing values to NaN."
        )
    if (percent > 0).any() and not (percent > 1).any():
        warn("No humidity is above 1%. If these are fractions, multiply them by 100.")


def _apply(name: str, temperature: Any, humidity: Any, units: str | None) -> Any:
    unit = unit_of_temperature(label := units or units_of(temperature))
    factor = percent_per_unit(units_of(humidity))

    def compute(warmth: Any, moisture: Any) -> np.ndarray:
        warmth, moisture = (as_floats(_magnitude(x)).astype(float) for x in (warmth, moisture))
        celsius, percent = np.asarray(convert_temperature(warmth, unit, "degC")), factor * moisture
        check_air(celsius, np.asarray(percent), bool(label))
        return convert_temperature(FORMULAS[name](celsius, np.minimum(percent, 100)), "degC", unit)

    inputs = temperature, humidity
    if labelled := [x for x in inputs if isinstance(x, xr.DataArray)]:
        index = xr.apply_ufunc(
            compute, *inputs, join="inner", dask="parallelized", output_dtypes=[float]
        )
        if not index.size and all(x.size for x in labelled):
            raise ValueError(_APART)
        # What describes the places and the clock still holds, and what describes values does not.
        kept = ("grid_mapping", "crs", "covariates")
        index.attrs = {key: value for key, value in labelled[0].attrs.items() if key in kept}
        index.encoding = {key: value for key, value in labelled[0].encoding.items() if key in kept}
        index = index.rename(name).assign_attrs(long_name=name.replace("_", " "), units=unit)
        return with_zone(index, zone_of(labelled[0]))
    if tables := [x for x in inputs if isinstance(x, pd.Series | pd.DataFrame)]:
        if len(tables) == 2:
            pairs = zip(temperature.axes, humidity.axes, strict=False)
            if any(len(a) and len(b) and not a.isin(b).any() for a, b in pairs):
                raise ValueError(_APART)
            inputs = temperature.align(humidity)
        table = inputs[0] if len(tables) == 2 else tables[0]
        result = pd.DataFrame(compute(*inputs), *table.axes)
        result = result if table.ndim == 2 else result[0].rename(name)
        result.attrs["units"] = unit
        return with_zone(result, zone_of(tables[0]))
    return np.asarray(compute(*inputs))[()]


def _magnitude(values: Any) -> Any:
    return values if hasattr(values, "attrs") else getattr(values, "magnitude", values)
