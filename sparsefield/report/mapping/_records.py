"""Each logger's place, record and story, for the page's scripts."""

from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.normal import REACH
from sparsefield._utils.words import counted
from sparsefield.report.mapping._geometry import Mercator, containing
from sparsefield.report.mapping._packing import pack, pack_range
from sparsefield.report.mapping._result import MappingResult
from sparsefield.report.mapping._words import called, position, tenths

_MOST_VALUES, _MOST_STEPS = 3_000_000, 20_000
_KEPT, _FILLED, _EMPTY = range(3)  # as in logger.js
_MANY_DROPPED = 0.1


def thinning(result: MappingResult) -> int:
    """The chart shows one step in this many."""
    shape = result.record["temperature"].shape
    stride = int(np.ceil(max(shape[0] * shape[1] / _MOST_VALUES, shape[0] / _MOST_STEPS)))
    while np.gcd(stride, 24) > 1:  # so as to meet every hour of the day
        stride += 1
    return stride


def describe_records(result: MappingResult, mercator: Mercator) -> dict[str, Any]:
    record, timeline = result.record, result.timeline
    lon, lat = record.lon.values, record.lat.values
    value, std, filled, dropped = (
        record[name].values for name in ("temperature", "std", "filled", "dropped")
    )
    state = np.where(filled, _FILLED, np.where(np.isnan(value), _EMPTY, _KEPT))
    rows = slice(None, None, thinning(result))
    times = pd.DatetimeIndex(np.arange(len(value)) if timeline is None else timeline.local)[rows]
    where = [""] * len(lon)
    if (areas := result.areas) is not None:
        where = containing(areas.geometry, list(areas.table.name), lon, lat)
    x, y = mercator.forward(lon, lat)
    n_kept, n_dropped = (state == _KEPT).sum(axis=0), np.isfinite(dropped).sum(axis=0)
    loggers = []
    for i, name in enumerate(record.station.values.astype(str).tolist()):
        facts = [
            f"At {position(lon[i], lat[i])}{where[i] and f', in {where[i]}'}.",
            _tally(value[:, i], state[:, i], int(n_dropped[i]), result.unit),
            result.findings.get(name, ""),
        ]
        shown, reach, faults = value[rows, i], REACH * std[rows, i], dropped[rows, i]
        loggers.append(
            {
                "name": called(name, result.site_names),
                "tag": ", ".join(filter(None, [where[i], "flagged" * bool(n_dropped[i])])),
                "x": round(x[i], 1),
                "y": round(y[i], 1),
                "faulty": bool(n_dropped[i] > _MANY_DROPPED * (n_kept[i] + n_dropped[i])),
                "facts": " ".join(facts).strip(),
                "values": pack_range(shown, shown - reach, shown + reach, 0.05),
                "dropped": pack_range(faults, faults, faults, 0.05),
                "state": pack(state[rows, i]),
            }
        )
    usual = pd.DataFrame(value[rows]).median(axis=1).to_numpy()
    shared = {
        "start": times[0].timestamp() * 1000,
        "minutes": pack(np.rint((times - times[0]) / pd.Timedelta(minutes=1))),
        "usual": pack_range(usual, usual, usual, 0.05),
        "first": int(np.argmax(np.minimum(n_dropped, n_kept))),  # one that shows both
    }
    return {"loggers": loggers, "record": shared}


def _tally(values: np.ndarray, state: np.ndarray, n_dropped: int, unit: str) -> str:
    kept = values[state == _KEPT]
    if len(values) == 1 and len(kept):
        return f"It read {tenths(kept[0])} {unit}."
    span = f", from {tenths(kept.min())} to {tenths(kept.max())} {unit}" if len(kept) else ""
    return (
        f"{counted(len(kept), 'reading')} kept{span}; {n_dropped:,} dropped, "
        f"and {(state == _FILLED).sum():,} filled in."
    )
