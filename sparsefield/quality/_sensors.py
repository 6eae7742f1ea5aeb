"""List the readings that a fitted model does not believe."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._utils import check_number
from ..reconstructors import TOLERANCE, WINDOW, BaseReconstructor
from .flags._table import flag_table


def check_sensors(
    model: BaseReconstructor,
    readings: Any,
    S: Any = None,
    *,
    tolerance: float = TOLERANCE,
    window: int | str | timedelta = WINDOW,
    units: str | None = None,
    drop_outside: bool = False,
) -> pd.DataFrame:
    """List the readings that disagree with the rest of the network.

    Each reading is compared with what the other sensors predict for it. The worst are set aside
    one by one, so that a faulty sensor does not implicate its neighbours. At most a third of
    the sensors can be found wrong at once, and a snapshot needs four readings. Impossible and
    stuck values are told as `check_network` tells them, and need no other sensor.

    Parameters
    ----------
    model : fitted reconstructor
        `EmpiricalGaussian` knows each site's usual departures, and so judges best.
    readings : labelled readings as for `reconstruct`, or an array of shape (n, m) with `S`
        In order of time.
    S : integer array of shape (m,), optional
    tolerance : float, default 0.5
        Errors below this, in the model's units, are never flagged.
    window : int or duration, default 97
        The snapshots over which a lasting offset is judged, or the time that they take, such as
        "1D". It is widened to hold three.
    units, drop_outside
        As for `reconstruct`.

    Returns
    -------
    DataFrame
        A row for each flagged reading: `time`, `station`, `node`, `kind` ("impossible", "stuck",
        "offset" or "spike"), `reading`, `expected`, `residual`, `z`, and `evidence` in words.
        Without labels, `time` is the row's number and `station` the column's.
    """
    check_is_fitted(model)
    check_number("tolerance", tolerance, 1e-9)
    if S is not None or isinstance(readings, np.ndarray):
        given = model.label_array(readings, S)
    else:
        given = model.match_readings(readings, units=units, drop_outside=drop_outside)
        given = replace(given, values=np.asarray(given.values))
    faults = model.screen(given, tolerance=tolerance, window=window)
    where = np.nonzero(faults.flagged)
    found = faults.kinds, faults.evidence, faults.expected, faults.std
    flags = flag_table(given.values, given.timeline, given.labels, where, *found)
    flags.insert(2, "node", given.sensors[where[1]])
    return flags
