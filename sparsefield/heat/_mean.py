"""The mean temperature of some hours of each day."""

from typing import Any

import xarray as xr

from sparsefield.domain import Domain
from sparsefield.heat._days import Days, Snapshots, load_readings
from sparsefield.heat._errors import coherence_of
from sparsefield.heat._totals import as_dataset, average
from sparsefield.reconstructors import BaseReconstructor


def mean_temperature(
    model: BaseReconstructor,
    readings: Any,
    hours: tuple[float, float] | None = (0, 24),
    target: Domain | None = None,
    *,
    timezone: str | None = None,
    units: str | None = None,
    drop_outside: bool = False,
) -> xr.Dataset:
    """Map the mean night, the mean day or the mean of the record, with a 90% interval.

    The interval allows for errors that persist from one day to the next.

    Parameters
    ----------
    model : fitted reconstructor
    readings : DataArray or DataFrame of shape (time, station)
        As for `count_days`. Daily readings are taken to stand for the `hours`.
    hours : (float, float) or None, default (0, 24)
        From one hour of the local clock to another, such as ``(22, 6)``. Days on which no
        station has all of them are left out. With None every snapshot counts alike, and the
        readings may have any step, or no dates.
    target : Domain, optional
        The places to map. By default the model's own nodes.
    timezone, units, drop_outside
        As for `count_days`.

    Returns
    -------
    Dataset of shape (y, x) or (station,)
        `mean_temperature`, `low` and `high` in the model's units, with the attributes that
        `count_days` gives. Without `hours`, `n_snapshots` says how many were averaged.

    Examples
    --------
    >>> import numpy as np, pandas as pd, sparsefield as sf
    >>> hours = pd.date_range("2024-07-01", periods=24, freq="h")
    >>> table = pd.DataFrame({"square": np.arange(10.0, 34), "park": np.arange(8.0, 32)}, hours)
    >>> day = mean_temperature(sf.IDW().fit(table), table, hours=(10, 18))
    >>> day["mean_temperature"].values.tolist()
    [23.5, 21.5]
    """
    labelled = load_readings(model, readings, units, drop_outside)
    if hours is None:
        series, zone = Snapshots.of(labelled), labelled.zone
        attrs: dict[str, Any] = {"n_snapshots": len(series.times)}
    else:
        days = Days.of(model, labelled, hours, timezone)
        series, zone, attrs = days.statistic("mean"), days.zone, days.attrs
    return as_dataset(
        "mean_temperature",
        average(model, series, target),
        {"long_name": "mean air temperature", "units": model.units_},
        model,
        target,
        coherence_of(model, series.readings, target),
        attrs,
        zone,
    )
