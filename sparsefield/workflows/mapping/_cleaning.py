"""Drop faulty readings, and fill the gaps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield.io._snapshots import timeline_of
from sparsefield.quality import check_network, drop_flagged, summarize_flags
from sparsefield.reconstructors import BaseReconstructor
from sparsefield.report.mapping._words import called, counted, listed
from sparsefield.workflows.mapping._journal import SKIPPED, Journal, muted
from sparsefield.workflows.mapping._reading import HOUR, reporting, require_loggers, step_of

# A filled value counts as a reading, with no error, so only those that are nearly sure may.
_LONGEST_BRIDGE = 3 * HOUR


@dataclass(frozen=True)
class Checked:
    """The readings as they were read and without the flagged ones, and why."""

    raw: xr.DataArray
    clean: xr.DataArray
    flags: pd.DataFrame
    findings: dict[str, str]


def check_readings(
    raw: xr.DataArray, flags: Any, names: dict[str, str], journal: Journal
) -> Checked:
    """With `check_network`, or by the user's own flags."""
    if flags is None:
        with muted():  # the summary tells which checks did not run
            flags = check_network(raw)
        clean = drop_flagged(raw, flags) if len(flags) else raw
    else:
        clean = drop_flagged(raw, flags)
        time, station = np.nonzero((raw.notnull() & clean.isnull()).values)
        listed_flags = {"time": raw.time.values[time], "station": raw.station.values[station]}
        flags = pd.DataFrame(listed_flags).assign(kind="In your flags")
        journal.note("The flags that were given were applied, in place of the checks.")
    require_loggers(clean, "have sound readings")
    n_read, n_dropped = int(raw.count()), int(raw.count() - clean.count())
    journal.note(
        f"{n_dropped:,} of {n_read:,} values ({n_dropped / n_read:.2%}) were dropped as faulty, at "
        f"{counted(flags.station.nunique(), 'logger')}."
        if n_dropped
        else f"None of the {n_read:,} values was found faulty."
    )
    if lost := sorted(set(reporting(raw).station.values) - set(reporting(clean).station.values)):
        more = [f"{len(lost) - 10:,} more"] * (len(lost) > 10)
        journal.note(
            f"No sound reading is left of {listed([called(x, names) for x in lost[:10]] + more)}."
        )
    findings = {}
    for row in summarize_flags(flags, raw if timeline_of(raw) else None).itertuples():
        if row.status == "skipped":
            journal.note(row.summary, SKIPPED)
        else:
            findings[str(row.station)] = row.summary
            journal.note(f"{called(row.station, names)}. {row.summary}")
    return Checked(raw, clean, flags, findings)


def fill_record(
    model: BaseReconstructor, readings: xr.DataArray, checked: Checked, journal: Journal
) -> tuple[xr.Dataset, xr.DataArray]:
    """The whole record, and the readings to map: those with only their short gaps filled."""
    step, raw = step_of(readings), checked.raw
    if step is None or step > 7 * 24 * HOUR:
        record = xr.Dataset({"mean": readings, "std": 0 * readings, "filled": readings > np.inf})
        bridged = readings
    else:
        record = model.fill_gaps(readings)
        long = _gap_lengths(record["filled"].values) > _LONGEST_BRIDGE // step
        values = np.where(long, np.nan, record["mean"].values)
        bridged = readings.reindex(time=record.time).copy(data=values)
        _note_gaps(int(record["filled"].sum()), int(long.sum()), journal)
    record, frame = record.reset_coords(drop=True), raw.reset_coords(drop=True)
    record = record.reindex(station=frame.station, fill_value={"filled": False})
    frame = frame.reindex_like(record)
    unit = {"units": raw.attrs["units"]}
    dropped = frame.where(checked.clean.reset_coords(drop=True).reindex_like(frame).isnull())
    variables = {
        "temperature": (record["mean"], {"long_name": "readings and filled gaps", **unit}),
        "std": (record["std"], {"long_name": "standard deviation of a filled value", **unit}),
        "filled": (record["filled"], {"long_name": "whether the value was filled in"}),
        "dropped": (dropped, {"long_name": "readings that were dropped as faulty", **unit}),
    }
    timeline = timeline_of(raw)
    clock = {} if timeline is None else timeline.attrs
    whole = xr.Dataset(
        {name: (raw.dims, data.values, attrs | clock) for name, (data, attrs) in variables.items()},
        {**frame.coords, "lon": raw.lon.variable, "lat": raw.lat.variable},
        clock,
    )
    return whole, bridged


def _gap_lengths(gaps: np.ndarray) -> np.ndarray:
    """For each value (time, station), the number of steps in the gap that it is part of."""
    flat = np.pad(gaps, ((1, 0), (0, 0))).T.ravel()
    run = np.cumsum(~flat)
    lengths = np.where(flat, np.bincount(run)[run] - 1, 0)
    return lengths.reshape(gaps.shape[1], -1).T[1:]


def _note_gaps(n_filled: int, n_long: int, journal: Journal) -> None:
    if not n_filled:
        return
    use = (
        f"The {n_filled - n_long:,} in gaps of up to {_LONGEST_BRIDGE // HOUR} hours are used as "
        "readings. In longer gaps"
        if n_filled > n_long
        else "In these gaps"
    )
    journal.note(
        f"The record has {counted(n_filled, 'filled value')}. {use} the maps rely on the other "
        "loggers. None was used to test the map."
    )
