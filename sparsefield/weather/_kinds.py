"""What tells one kind of weather from another, as columns named "variable: feature"."""

import numpy as np
import pandas as pd

EXTREMES = {"min": "temperature_min", "max": "temperature_max"}


def variable_of(column: object) -> str:
    return str(column).rpartition(": ")[0]


def kind_of_hours(level: pd.Series, others: pd.DataFrame) -> pd.DataFrame:
    """Fast cooling and a wide daily range tell calm, clear weather, even with nothing else."""
    past, around = (level.rolling(24, min_periods=18, center=centred) for centred in (False, True))
    own = {
        "above the last day": level - past.mean(),
        "above this day": level - around.mean(),
        "last day's range": past.max() - past.min(),
        "this day's range": around.max() - around.min(),
        "above these hours": level - level.rolling(5, center=True).mean(),
        "pace of change": level.diff().abs().rolling(5, center=True).mean(),
        "last day's mean": past.mean(),
        **{f"change in {hours} h": level.diff(hours) for hours in (1, 3, 6, 12, 24, -2, -5)},
    }
    kind = {f"temperature: {name}": values for name, values in own.items()}
    for name, values in others.drop(columns=list(EXTREMES.values()), errors="ignore").items():
        hours = {"wind_speed": 3, "radiation": 24}.get(str(name), 12)
        lately = values.rolling(hours, min_periods=1 + 3 * hours // 4).mean()
        kind |= {
            f"{name}: now": _evened(name, values),
            f"{name}: lately": _evened(name, lately, hours),
        }
    return pd.DataFrame(kind)


def kind_of_days(level: pd.Series, others: pd.DataFrame) -> pd.DataFrame:
    kind = {
        "temperature: now": level,
        "temperature: since yesterday": level.diff(1),
        "temperature: until tomorrow": level.diff(-1),
        "temperature: above the last week": level - level.rolling(7, min_periods=2).mean(),
    }
    if set(EXTREMES.values()) <= set(others):
        swing = others[EXTREMES["max"]] - others[EXTREMES["min"]]
        kind |= {"daily range: now": swing, "daily range: lately": swing.shift()}
    for name, values in others.drop(columns=list(EXTREMES.values()), errors="ignore").items():
        evened = _evened(name, values, 24)
        kind |= {f"{name}: now": evened, f"{name}: lately": evened.shift()}
    return pd.DataFrame(kind)


def _evened(name: object, values: pd.Series, hours: int = 1) -> pd.Series:
    """What matters is calm against breezy, and dry against wet, and not how much more."""
    if name == "wind_speed":
        return np.log(values.clip(lower=0) + 0.5)
    return np.tanh(values.clip(lower=0) * hours / 3) if name == "precipitation" else values
