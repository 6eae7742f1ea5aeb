"""Tell whether two records of the same air are on different clocks."""

import numpy as np
import pandas as pd

from ..warning import warn
from ..words import counted, option
from ._spellings import HOUR

_FARTHEST = 14  # hours; no two zones' offsets from UTC are farther from zero
_LEAST_HOURS = 48
# Showers and fronts reach both at once, whereas a city's daily wave may truly lag by an hour.
_EVENTS_GAIN, _EVENTS_AGREE = 0.15, 0.35  # in the correlation of their hourly changes
_LEAST_WAVE_SHIFT, _WAVE_LEFT = 2, 0.5  # hours, and the share of the misfit that they leave


def likely_shift(first: pd.Series, second: pd.Series) -> int:
    """The hours to add to the stamps of `second` for it to go with `first`, or 0."""
    first, second = (one.groupby(one.index.round("h")).mean() for one in (first, second))
    hours = pd.date_range(first.index.min(), first.index.max(), freq="h")
    shifts = pd.Index(sorted(range(-_FARTHEST, _FARTHEST + 1), key=abs))
    own = first.reindex(hours)
    moved = pd.DataFrame({k: second.reindex(hours - k * HOUR).to_numpy() for k in shifts}, hours)
    if (own + moved[0]).count() < _LEAST_HOURS or not own.std() or not moved[0].std():
        return 0
    changes = moved.assign(own=own).diff()
    changes -= changes.groupby(hours.hour).transform("mean")
    with np.errstate(divide="ignore", invalid="ignore"):
        agreement = changes[shifts].corrwith(changes["own"]).fillna(0)
    if agreement.max() > _EVENTS_AGREE:
        return int(agreement.idxmax()) * bool(agreement.max() - agreement[0] > _EVENTS_GAIN)
    misfit = moved.sub(own, axis=0).var()
    is_plain = abs(misfit.idxmin()) >= _LEAST_WAVE_SHIFT and misfit.min() < _WAVE_LEFT * misfit[0]
    return int(misfit.idxmin()) * bool(is_plain)


def doubt_clocks(readings: np.ndarray, times: pd.Index, other: pd.Series, name: str) -> int:
    """Warn if readings (n, m) and the series called `name` seem shifted, and give the hours."""
    table = pd.DataFrame(readings, times)
    shift = likely_shift((table - table.mean()).mean(axis=1), other)
    if shift:
        warn(
            f"The readings go best with the {name} of {counted(abs(shift), 'hour')} "
            f"{'earlier' if shift > 0 else 'later'}, so one of them is likely on another clock. "
            f"They are used as they are. Read each with its {option('timezone')} or "
            f"{option('stamps')}.",
            kind="clock",
        )
    return shift
