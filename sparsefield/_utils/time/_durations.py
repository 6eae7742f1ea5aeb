"""Lengths of time, as users write them and as messages tell them."""

import re
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.words import counted

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_SHORTEST = pd.Timedelta(milliseconds=1)
# Spellings that people know from earlier releases of pandas, which now warns of them.
_FORMER_UNITS = {"H": "h", "T": "min", "S": "s", "d": "D", "w": "W"}
_WORDS = {"day": DAY, "hour": HOUR, "minute": HOUR / 60, "second": HOUR / 3600}


def is_daily(step: pd.Timedelta | None) -> bool:
    """Whether a step is a day or longer. The day on which summer time starts has 23 hours."""
    return step is not None and step >= DAY - HOUR


def parse_duration(name: str, value: Any, alternative: str = "") -> pd.Timedelta:
    """A fixed length of time such as ``"6h"``, ``"30T"``, ``"2d"`` or a timedelta.

    The error blames the argument `name`, and offers the `alternative` that it also takes.
    """
    duration = _as_duration(value)
    if not duration >= _SHORTEST:
        raise _no_duration(name, value, alternative)
    return duration


def parse_steps(name: str, value: Any, step: pd.Timedelta | None) -> float:
    """A duration or a whole number of steps, which a command line gives as text, in steps."""
    is_count = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    if is_count or (isinstance(value, str) and value.strip().isdecimal()):
        steps = float(value)
    elif step is None:
        raise ValueError(f"The readings have no dates, so give {name} as a number of rows.")
    else:
        steps = _as_duration(value) / step
    if not steps >= 0:
        raise _no_duration(name, value, "a number of steps")
    return steps


def duration_in_words(duration: pd.Timedelta) -> str:
    """In the largest unit of which it is a whole number below 100, or else rounded."""
    units = [name for name, size in _WORDS.items() if duration >= size] or ["second"]
    counts = {name: duration / _WORDS[name] for name in units[:2]}
    exact = [name for name, count in counts.items() if count.is_integer() and count < 100]
    plenty = [name for name, count in counts.items() if count >= 2]
    unit = (exact or plenty or units)[0]
    return counted(round(counts[unit]), unit) if counts[unit] >= 1 else f"{counts[unit]:g} seconds"


def _as_duration(value: Any) -> Any:
    """NaT for anything else: bare numbers have no unit, and months no fixed length."""
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"[-+\d.e]*|.*M[SE]?", text) and not text.startswith("P"):
            return pd.NaT
        if not text.startswith("P"):  # ISO 8601 has letters of its own
            text = re.sub(r"[A-Za-z]+", lambda unit: _FORMER_UNITS.get(unit[0], unit[0]), text)
            text = f"1{text}" if text[0].isalpha() else text
        value = text
    elif isinstance(value, pd.offsets.Day | pd.offsets.Tick):
        return _as_duration(value.freqstr)
    elif not isinstance(value, timedelta | np.timedelta64):
        return pd.NaT
    try:
        return pd.Timedelta(value)
    except ValueError:
        return pd.NaT


def _no_duration(name: str, value: Any, alternative: str) -> ValueError:
    other = f", or {alternative}" if alternative else ""
    return ValueError(
        f"{name} must be a duration such as '10min', '6h' or '3D'{other}; got {value!r}."
    )
