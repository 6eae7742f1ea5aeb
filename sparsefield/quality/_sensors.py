"""List the readings that a fitted model does not believe."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sparsefield._utils.checks import check_count, check_number
from sparsefield.reconstructors import TOLERANCE, WINDOW, BaseReconstructor, find_faults


def check_sensors(
    model: BaseReconstructor,
    readings: Any,
    S: Any = None,
    *,
    tolerance: float = TOLERANCE,
    window: int = WINDOW,
    units: str | None = None,
    drop_outside: bool = False,
) -> pd.DataFrame:
    """List the readings that disagree with the rest of the network.

    Each reading is compared with what the other sensors predict for it. The worst are set aside
    one by one, so that a faulty sensor does not implicate its neighbours. At most a third of
    the sensors can be found wrong at once, and a snapshot needs four readings.

    Parameters
    ----------
    model : fitted reconstructor
        `EmpiricalGaussian` knows each site's usual departures, and so judges best.
    readings : labelled readings as for `reconstruct`, or an array of shape (n, m) with `S`
        In order of time.
    S : integer array of shape (m,), optional
    tolerance : float, default 0.5
        Errors below this, in the model's units, are never flagged.
    window : int, default 97
        The snapshots over which a lasting offset is judged.
    units, drop_outside
        As for `reconstruct`.

    Returns
    -------
    DataFrame
        A row for each flagged reading: `time`, `station`, `node`, `kind` ("spike", "stuck" or
        "offset"), `reading`, `expected`, `residual` and `z`. Without labels, `time` is the
        row's number and `station` the column's.
    """
    check_is_fitted(model)
    check_number("tolerance", tolerance, 1e-9)
    check_count("window", window, 3)
    time, names = None, None
    if S is not None or isinstance(readings, np.ndarray):
        batch = model.read_array(readings, S)[0]
    else:
        labelled = model.match_readings(readings, units=units, drop_outside=drop_outside)
        batch, names = labelled.load(), labelled.names
        time = None if labelled.timeline is None else labelled.timeline.stamps.to_numpy()
    faults = find_faults(batch, model.cross_predict, tolerance, window)
    rows, columns = flagged = np.nonzero(faults.kinds != "")
    residual = (batch.values - faults.expected)[flagged]
    return pd.DataFrame(
        {
            "time": rows if time is None else time[rows],
            "station": columns if names is None else names[columns],
            "node": batch.sensors[columns],
            "kind": faults.kinds[flagged],
            "reading": batch.values[flagged],
            "expected": faults.expected[flagged],
            "residual": residual,
            "z": residual / faults.std[flagged],
        }
    )
