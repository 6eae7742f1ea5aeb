"""Tropical nights and hot days."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils import check_choice, check_count, check_number, display_unit
from ..domain import Domain
from ._days import STATISTICS, Tally
from ._periods import Periods
from ._sources import Model, tally_days
from ._spells import in_spells
from ._totals import Exceeds, add_up

_ROUNDING = 1e-6  # 18.1 in single precision is not above 18.1
_WORDS = {"min": "nights with a minimum", "max": "days with a maximum", "mean": "days with a mean"}


def count_days(
    model: Model,
    readings: Any,
    above: float,
    of: str = "min",
    target: Domain | None = None,
    *,
    night: tuple[float, float] = (20, 8),
    timezone: str | None = None,
    units: str | None = None,
    drop_outside: bool = False,
    by: str | None = None,
    run: int = 1,
) -> xr.Dataset:
    """Count the nights or days above a threshold at every place, with a 90% interval.

    The interval allows for errors that persist from one night to the next.

    Parameters
    ----------
    model : fitted reconstructor or Downscaler
    readings : DataArray or DataFrame of shape (time, station)
        Labelled as for `reconstruct`, and daily or at most six hours apart. For a
        `Downscaler`, the weather. With Dask-backed data, Dask's scheduler makes the maps.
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
    by : {"year", "summer", "month", "day"}, optional
        Give a total for each. A "summer" is a calendar year, or south of the equator one that
        starts in July. A night belongs to the date of its evening.
    run : int, default 1
        Count only the days of spells that stay above the threshold for at least this many in a row.

    Returns
    -------
    Dataset of shape (y, x) or (station,)
        `count` is the expected number, and `low` and `high` bound its interval. The attribute
        `n_days` says how many days or nights were counted, and `n_incomplete` how many were
        left out because no station had them whole. From the weather, `n_unseen` says how many were
        unlike the campaign.

        With `by`, the maps run along `time`, each period's first date, and those numbers are
        coordinates beside `year` and `complete`. A month is complete with 90% of its days, and a
        year with 90% of the dates that at least half of the years have, and of its own season.
        Others keep the total of
        the days that they have, with a warning.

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
    check_count("run", run)
    tally = tally_days(
        model, readings, of, night if of == "min" else None, target, timezone, units, drop_outside
    )
    return count_of(model, tally, above, of, target, by, run)


def count_of(
    model: Model,
    tally: Tally,
    above: float,
    of: str,
    target: Domain | None,
    by: str | None = None,
    run: int = 1,
) -> xr.Dataset:
    """What `count_days` gives, from days that are cut already."""
    periods = Periods.of(tally, by, model.domain_.lat)
    series = periods.tally.series
    long_name = f"{_WORDS[of]} above {above:g} {display_unit(model.units_)}".strip()
    attrs: dict[str, Any] = {"above": above, "of": of}
    if run > 1:
        series = in_spells(model, series, run)
        long_name, attrs["run"] = f"{long_name}, in spells of {run} or more", run
    parts = []
    for rows, total in zip(
        periods.rows,
        add_up(model, series, Exceeds(_just_above(above)), target, periods.rows),
        strict=True,
    ):
        low, high = (np.rint(np.clip(end, 0, len(rows))) for end in (total.low, total.high))
        parts.append(
            replace(total, low=low, high=high).as_dataset("count", long_name, "1", **attrs)
        )
    return periods.gather(parts)


def exceeds(values: Any, above: float) -> Any:
    """Which readings `count_days` would count."""
    return values > _just_above(above)


def _just_above(threshold: float) -> float:
    return threshold + _ROUNDING * abs(threshold)
