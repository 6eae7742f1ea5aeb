"""What the checks found, as the table and the list that users get."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield.quality._expectation import Expectation
from sparsefield.quality._record import Record
from sparsefield.quality._requirements import unchecked_stations


def flag_table(
    data: xr.DataArray, record: Record, model: Expectation | None, impossible: np.ndarray, why: str
) -> pd.DataFrame:
    """A row for each flagged reading. `impossible` masks (time, station), for the reason `why`."""
    slot_of_row = record.clock.slot_of_row
    found = (record.finding >= 0).T[slot_of_row] & ~np.isnan(data.values)
    rows, stations = np.nonzero(found | impossible)
    slots, reading = slot_of_row[rows], data.values[rows, stations]
    findings = np.array([*record.findings, ("impossible", why)], dtype=object)
    index = np.where(impossible[rows, stations], -1, record.finding[stations, slots])
    expected = scale = np.full(len(rows), np.nan)
    if model is not None:
        expected = model.expected[stations, slots].astype(float) + record.origin
        scale = model.usual_error(record, record.values - model.expected)[stations]
    table = pd.DataFrame(
        {
            "time": data.indexes["time"][rows],
            "station": record.names[stations],
            "kind": pd.Series(findings[index, 0], dtype=str),
            "reading": reading,
            "expected": expected,
            "residual": reading - expected,
            "z": (reading - expected) / scale,
            "evidence": pd.Series(findings[index, 1], dtype=str),
        }
    )
    # Of a fast logger's readings in one slot, only those that stand out made the spike.
    spikes = table.residual[table.kind == "spike"].abs()
    largest = spikes.groupby([stations[spikes.index], slots[spikes.index]]).transform("max")
    return table.drop(spikes.index[spikes < largest / 2])


def list_suspects(record: Record, skip: list[str], compared: bool) -> list[dict[str, Any]]:
    """One entry for each station and kind, for the stations that have readings left."""
    names, left = record.names.tolist(), np.isfinite(record.values).any(axis=1)
    found = [*record.suspects, *(unchecked_stations(record) if compared else ())]
    reasons = {(station, kind): reason for station, kind, reason in reversed(found)}
    return [
        {"station": names[station], "kind": kind, "reason": reason}
        for (station, kind), reason in sorted(reasons.items())
        if left[station] and kind not in skip
    ]
