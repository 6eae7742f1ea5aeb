"""The one door for totals: a reconstructor with readings, or a Downscaler with the weather."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils import option
from ..domain import Domain
from ..reconstructors import BaseReconstructor
from ..weather import Downscaler
from ._days import Days, Hours, Tally, load_readings
from ._from_weather import tally_weather

Model = BaseReconstructor | Downscaler


def tally_days(
    model: Model,
    data: Any,
    of: str | None,
    hours: Hours,
    target: Domain | None,
    timezone: str | None,
    units: str | None,
    drop_outside: bool,
) -> Tally:
    """Each whole day's statistic at the stations, or with None each of its steps."""
    if isinstance(model, Downscaler):
        if units is not None:
            raise ValueError(
                f"{option('units')} is for readings. Give the weather's to read_weather."
            )
        return tally_weather(model, data, [(of, hours)], timezone, target)[0]
    labelled = load_readings(model, data, units, drop_outside)
    if of in ("min", "max") and labelled.are_daily_means:
        raise ValueError(
            f"These readings were averaged by day, so they tell no day's {of}imum. Read them with "
            f"a {option('freq')} of an hour, or without one."
        )
    days = Days.of(model, labelled, hours, timezone)
    series, dates = (
        (days.steps, days.dates_of_steps)
        if of is None
        else (days.statistic(of), np.array(days.dates))
    )
    series = replace(series, is_lazy=bool(getattr(data, "chunks", None)))
    return Tally(series, dates, np.array(days.touched), days.names, days.is_daily, days.attrs)
