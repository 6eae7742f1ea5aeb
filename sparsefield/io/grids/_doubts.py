"""What a file leaves unsaid: no-data codes without a mark, and a result that looks wrong."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import convert_temperature, option, temperature_unit, warn, why_not_air

_NINES = re.compile(r"-(99+|8888+)(\.9+)?|999+(\.9+)?")
_INTEGER_ENDS = {-128, 255, -32768, -32767, 32767, 65535, -(2**31), 2**31, 2**32}
_DIFFERENCE = re.compile(r"(?<![a-z])std\b|deviation|differ|anomal|island|uncertain", re.I)
_HUGE = 1e19
_ANY_SURFACE = (-95.0, 150.0)  # °C
_MOST_CODES = 3  # at each end
_SAMPLE = 100_000


def mask_codes(values: np.ndarray, label: object) -> list[float]:
    """Set to NaN, and return, the extreme values that are codes and stand apart from all others."""
    codes: list[float] = []
    ends = []
    for extreme, inside, none in ((np.fmin, np.greater, np.inf), (np.fmax, np.less, -np.inf)):
        end = extreme.reduce(values, axis=None, initial=none)
        for _ in range(_MOST_CODES):
            if end == none or not _may_be_code(float(end), label):
                break
            codes.append(end)
            end = extreme.reduce(values, axis=None, initial=none, where=inside(values, end))
        ends.append(float(end))
    low, high = ends
    if low <= high and temperature_unit(label) and any(_may_be_code(end, label) for end in ends):
        return mask_codes(values, "another quantity")  # differences, or a wrong label
    if low <= high:
        codes = [code for code in codes if max(low - code, code - high) > high - low]
    else:  # a file of nothing else
        codes = [code for code in codes if abs(code) >= 999 and _may_be_code(float(code), None)]
    for code in codes:
        values[values == code] = np.nan
    return [float(code) for code in codes]


def _may_be_code(value: float, label: object) -> bool:
    if unit := temperature_unit(label):
        celsius = convert_temperature(value, unit, "degC")
        if not _ANY_SURFACE[0] < celsius < _ANY_SURFACE[1]:
            return True
    if 0 < value < 9999 and label:  # a temperature after all, or a usual pressure or height
        return unit == "degC" and round(value, 2) in (99, 99.9, 99.99)
    is_end = float(np.float32(value)) in _INTEGER_ENDS
    return abs(value) > _HUGE or is_end or bool(_NINES.fullmatch(f"{value:.7g}"))


def doubt_field(field: xr.DataArray, source: object) -> None:
    """Warn of a result that cannot be air temperature, or that has lost its times."""
    what = f"{field.name!r} of {source}"
    picks = np.random.default_rng(0).integers(field.size, size=_SAMPLE)
    sample = field.values if field.size <= _SAMPLE else field.values.flat[picks]
    is_difference = _DIFFERENCE.search(
        f"{field.name} {field.attrs.get('long_name')} {Path(str(source)).stem}"
    )
    if not is_difference and (reason := why_not_air(sample, field.attrs.get("units"))):
        warn(f"In {what}, {reason}. Check {option('variable')} and {option('units')}.")
    time = field.indexes.get("time")
    if not isinstance(time, pd.DatetimeIndex | xr.CFTimeIndex):
        if len(field) > 1 or time is not None:
            warn(
                f"The snapshots in {what} have no dates, so they are taken in order. Give their "
                "time units such as 'hours since 2024-07-01', or describe bands as in 2024-07-31."
            )
    elif time.hasnans or not time.is_unique:
        warn(f"Some times in {what} are missing or occur twice. Check the file's time.")
