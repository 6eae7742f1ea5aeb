"""The one table of flags, and the file that holds it."""

from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.files import PathLike
from sparsefield._utils.time import Timeline, with_zone, zone_of
from sparsefield.io import write_table


def flag_table(
    values: np.ndarray,
    timeline: Timeline | None,
    stations: pd.Index,
    where: tuple[np.ndarray, ...],
    kinds: Any,
    evidence: Any,
    expected: Any = np.nan,
    std: Any = np.nan,
) -> pd.DataFrame:
    """A row for each of the readings (time, station) that `where` picks.

    Its attrs hold the clock, and how many readings each flagged station has, for the summary.
    """
    (rows, columns), reading = where, values[where].astype(float)
    stations, counts = stations.infer_objects(), (~np.isnan(values)).sum(axis=0)
    table = pd.DataFrame(
        {
            "time": rows if timeline is None else timeline.as_given[rows],
            "station": pd.Series(stations[columns], dtype=stations.dtype),
            "kind": pd.Series(kinds, dtype=str),
            "reading": reading,
            "expected": expected,
            "residual": reading - expected,
            "z": (reading - expected) / std,
            "evidence": pd.Series(evidence, dtype=str),
        }
    )
    table.attrs["n_readings"] = {str(stations[k]): int(counts[k]) for k in np.unique(columns)}
    return with_zone(table, timeline and timeline.zone)


def on_clock(flags: pd.DataFrame, zone: str | None = None) -> pd.DataFrame:
    """The table without attrs, and its times in the user's zone if it or `zone` tells that."""
    times = Timeline.of(pd.Index(flags.time), zone_of(flags) or zone).aware
    return pd.DataFrame(dict(flags.items())).assign(time=times)


def write_flags(flags: pd.DataFrame, path: PathLike) -> None:
    """A CSV file whose times state their offset, and that `drop_flagged` reads."""
    table = on_clock(flags).round({"expected": 3, "residual": 3, "z": 1})
    # Seven digits are all that single precision holds, and enough to find the reading again.
    write_table(table.assign(reading=[float(f"{x:.7g}") for x in table.reading]), path)
