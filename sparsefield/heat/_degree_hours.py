"""How long and how far it stays above a threshold."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils import check_number, difference_unit, display_unit
from ..domain import Domain
from ..reconstructors import BaseReconstructor
from ._days import Days, Snapshots, load_readings
from ._totals import Excess, add_up

_MAPPED_VALUES = 2**25  # beyond this, a sample of the steps stands for all
_FEWEST_STEPS = 300
_SAMPLED_EVENLY = 0.1  # this share, since a cell may be far warmer than every station


def degree_hours(
    model: BaseReconstructor,
    readings: Any,
    above: float,
    target: Domain | None = None,
    *,
    night: tuple[float, float] | None = None,
    timezone: str | None = None,
    units: str | None = None,
    drop_outside: bool = False,
) -> xr.Dataset:
    """Sum ``max(T - above, 0)`` over the hours of all complete days, with a 90% interval.

    On a large map, a weighted sample of at least 300 steps stands for a long record.

    Parameters
    ----------
    model : fitted reconstructor
    readings : DataArray or DataFrame of shape (time, station)
        Labelled as for `reconstruct`, and at most six hours apart.
    above : float
        The threshold, in the model's units.
    target : Domain, optional
        The places to sum at. By default the model's own nodes.
    night : (float, float), optional
        Sum only from one hour of the local clock to another, such as ``(22, 6)``.
    timezone, units, drop_outside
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
    days = Days.of(model, load_readings(model, readings, units, drop_outside), night, timezone)
    if days.is_daily:
        raise ValueError(
            "Degree-hours need readings at most six hours apart, and these are daily. "
            "count_days takes daily values."
        )
    term, n_cells = Excess(above), getattr(target, "n_nodes", model.domain_.n_nodes)
    series = sample_steps(days.steps, term, max(_FEWEST_STEPS, _MAPPED_VALUES // n_cells))
    total = add_up(model, series, term, target)
    unit = difference_unit(model.units_)
    long_name = f"degree-hours above {above:g} {display_unit(model.units_)}".strip()
    attrs = {"above": above, **days.attrs, "n_steps_mapped": len(series.times)}
    total = replace(total, low=np.maximum(total.low, 0))
    return total.as_dataset("degree_hours", long_name, unit and f"{unit} h", **attrs)


def sample_steps(steps: Snapshots, term: Excess, size: int) -> Snapshots:
    """About `size` steps from cool to hot, the hot ones more often, weighted to stand for all."""
    if len(steps.times) <= size:
        return steps
    values = steps.readings.values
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
    return replace(steps, weights=steps.weights / chances).take(rows)
