"""Tropical nights and hot days."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils import check_choice, check_number, display_unit, option
from ..domain import Domain
from ..reconstructors import BaseReconstructor
from ._days import STATISTICS, Days, load_readings
from ._totals import Exceeds, add_up

_ROUNDING = 1e-6  # 18.1 in single precision is not above 18.1
_WORDS = {"min": "nights with a minimum", "max": "days with a maximum", "mean": "days with a mean"}


def count_days(
    model: BaseReconstructor,
    readings: Any,
    above: float,
    of: str = "min",
    target: Domain | None = None,
    *,
    night: tuple[float, float] = (20, 8),
    timezone: str | None = None,
    units: str | None = None,
    drop_outside: bool = False,
) -> xr.Dataset:
    """Count the nights or days above a threshold at every place, with a 90% interval.

    The interval allows for errors that persist from one night to the next.

    Parameters
    ----------
    model : fitted reconstructor
    readings : DataArray or DataFrame of shape (time, station)
        Labelled as for `reconstruct`, and daily or at most six hours apart.
    above : float
        The threshold, in the model's units. A value equal to it does not count.
    of : {"min", "max", "mean"}, default "min"
        The night's minimum, or the calendar day's maximum or mean. Daily readings are taken to
        be that statistic already.
    target : Domain, optional
        The places to count at. By default the model's own nodes.
    night : (float, float), default (20, 8)
        The hours of the local clock at which a night starts and ends, for ``of="min"``.
    timezone : str, optional
        The local clock, such as ``"Europe/Zurich"``. By default that of the readings, or else
        of the model's history. Where only UTC is known, it is the sun's, with a warning.
    units, drop_outside
        As for `reconstruct`.

    Returns
    -------
    Dataset of shape (y, x) or (station,)
        `count` is the expected number, and `low` and `high` bound its interval. The attribute
        `n_days` says how many days or nights were counted, and `n_incomplete` how many were
        left out because no station had them whole.

    Examples
    --------
    >>> import pandas as pd, sparsefield as sf
    >>> minima = {"square": [21.0, 22.5, 19.5, 20.5], "park": [19.0, 20.5, 18.0, 18.5]}
    >>> table = pd.DataFrame(minima, pd.date_range("2024-07-01", periods=4))
    >>> count_days(sf.IDW().fit(table), table, above=20)["count"].values.tolist()
    [3.0, 1.0]
    """
    above = check_number("above", above, -np.inf)
    check_choice("of", of, STATISTICS)
    labelled = load_readings(model, readings, units, drop_outside)
    if of != "mean" and labelled.are_daily_means:
        raise ValueError(
            f"These readings were averaged by day, so they tell no day's {of}imum. Read them with "
            f"a {option('freq')} of an hour, or without one."
        )
    days = Days.of(model, labelled, night if of == "min" else None, timezone)
    series = days.statistic(of)
    total = add_up(model, series, Exceeds(_just_above(above)), target)
    low, high = (np.rint(np.clip(end, 0, len(series.times))) for end in (total.low, total.high))
    long_name = f"{_WORDS[of]} above {above:g} {display_unit(model.units_)}".strip()
    total = replace(total, low=low, high=high)
    return total.as_dataset("count", long_name, "1", above=above, of=of, **days.attrs)


def exceeds(values: Any, above: float) -> Any:
    """Which readings `count_days` would count."""
    return values > _just_above(above)


def _just_above(threshold: float) -> float:
    return threshold + _ROUNDING * abs(threshold)
