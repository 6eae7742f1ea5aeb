"""How long and how far it stays above a threshold."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils import check_number, difference_unit, display_unit
from ..domain import Domain
from ._periods import Periods
from ._sources import Model, tally_days
from ._totals import Excess, add_up

_MAPPED_VALUES = 2**25  # beyond this, a sample of the steps stands for all
_FEWEST_STEPS = 300
_SAMPLED_EVENLY = 0.1  # this share, since a cell may be far warmer than every station


def degree_hours(
    model: Model,
    readings: Any,
    above: float,
    target: Domain | None = None,
    *,
    night: tuple[float, float] | None = None,
    timezone: str | None = None,
    units: str | None = None,
    drop_outside: bool = False,
    by: str | None = None,
) -> xr.Dataset:
    """Sum ``max(T - above, 0)`` over the hours of all complete days, with a 90% interval.

    On a large map, a weighted sample of at least 300 steps stands for a long record.

    Parameters
    ----------
    model : fitted reconstructor or Downscaler
    readings : DataArray or DataFrame of shape (time, station)
        Labelled as for `reconstruct`, and at most six hours apart. For a `Downscaler`, the weather.
    above : float
        The threshold, in the model's units.
    target : Domain, optional
        The places to sum at. By default the model's own nodes.
    night : (float, float), optional
        Sum only from one hour of the local clock to another, such as ``(22, 6)``.
    timezone, units, drop_outside, by
        As for `count_days`.

    Returns
    -------
    Dataset of shape (y, x) or (station,)
        `degree_hours`, `low` and `high`, with the attributes that `count_days` gives.

    Examples
    --------
    >>> import pandas as pd, sparsefield as sf
    >>> hours = pd.date_range("2024-07-01", periods=24, freq="h")
    >>> table = pd.DataFrame({"square": np.arange(10.0, 34), "park": np.arange(8.0, 32)}, hours)
    >>> degree_hours(sf.IDW().fit(table), table, above=30)["degree_hours"].values.tolist()
    [6.0, 1.0]
    """
    above = check_number("above", above, -np.inf)
    days = tally_days(model, readings, None, night, target, timezone, units, drop_outside)
    if days.is_daily:
        raise ValueError(
            "Degree-hours need readings at most six hours apart, and these are daily. "
            "count_days takes daily values."
        )
    term, n_cells = Excess(above), getattr(target, "n_nodes", model.domain_.n_nodes)
    periods, size = (
        Periods.of(days, by, model.domain_.lat),
        max(_FEWEST_STEPS, _MAPPED_VALUES // n_cells),
    )
    weights, groups = days.series.weights.copy(), []
    for rows in periods.rows:
        chosen, chances = sample_steps(days.series.readings.values[rows], term, size)
        weights[rows[chosen]] /= chances
        groups.append(rows[chosen])
    series = replace(periods.tally.series, weights=weights).take(np.concatenate(groups))
    groups = np.split(np.arange(len(series.times)), np.cumsum([len(rows) for rows in groups])[:-1])
    unit = difference_unit(model.units_)
    long_name = f"degree-hours above {above:g} {display_unit(model.units_)}".strip()
    attrs = {"above": above, "n_steps_mapped": len(series.times)}
    totals = (
        replace(one, low=np.maximum(one.low, 0))
        for one in add_up(model, series, term, target, groups)
    )
    return periods.gather(
        [one.as_dataset("degree_hours", long_name, unit and f"{unit} h", **attrs) for one in totals]
    )


def sample_steps(values: np.ndarray, term: Excess, size: int) -> tuple[np.ndarray, np.ndarray]:
    """About `size` steps from cool to hot, the hot ones more often, with each one's chance."""
    if len(values) <= size:
        return np.arange(len(values)), np.ones(len(values))
    excess = np.nanmean(np.maximum(values - term.threshold, 0), axis=1)
    matters = np.nanmean(term.sensitivity(values), axis=1)
    share = excess / (excess.sum() or 1.0) + matters / (matters.sum() or 1.0)
    share += _SAMPLED_EVENLY / len(values)
    # The hottest steps are taken for sure, and the others share what is left of the sample.
    ranked = np.sort(share)[::-1]
    factors = (size - np.arange(size)) / np.cumsum(ranked[::-1])[::-1][:size]
    chances = np.minimum(share * factors.max(), 1)
    order = np.argsort(np.nanmean(values, axis=1), kind="stable")
    crossings = np.diff(np.floor(np.cumsum(chances[order]) + 0.5), prepend=0)
    rows = np.sort(order[crossings > 0])
    return rows, chances[rows]
