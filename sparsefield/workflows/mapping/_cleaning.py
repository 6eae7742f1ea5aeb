"""Drop faulty readings, and fill the gaps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import counted, listed, muted
from ..._utils.time import DAY, duration_in_words, with_zone, zone_of
from ...gaps import LONGEST_BRIDGE
from ...quality import check_network, drop_flagged, given_flags, summarize_flags
from ...reconstructors import BaseReconstructor
from ...report import called
from ._journal import SKIPPED, Journal
from ._period import without_remnants
from ._reading import reporting, require_loggers, step_of

_MANY_LOGGERS = 5  # with one kind of fault, from which a line for each would bury the other notes
_NAMED = 3


@dataclass(frozen=True)
class Checked:
    """The readings as they were read and without the flagged ones, and why."""

    raw: xr.DataArray
    clean: xr.DataArray
    flags: pd.DataFrame
    findings: dict[str, str]


def check_readings(
    raw: xr.DataArray, flags: Any, names: dict[str, str], renamed: dict[str, str], journal: Journal
) -> Checked:
    """With `check_network`, or by the user's own flags, which may name a site's logger."""
    if flags is None:
        with muted():  # the summary tells which checks did not run
            flags = check_network(raw)
    else:
        flags = given_flags(raw, flags, "In your flags", renamed)
        journal.note("The flags that were given were applied, in place of the checks.")
    clean = drop_flagged(raw, flags)
    require_loggers(clean, "have sound readings")
    n_read, n_dropped = int(raw.count()), int(raw.count() - clean.count())
    journal.note(
        f"Dropped as faulty: {n_dropped:,} of {n_read:,} values ({n_dropped / n_read:.2%}), at "
        f"{counted(flags.station.nunique(), 'logger')}."
        if n_dropped
        else f"None of the {n_read:,} values was found faulty."
    )
    if lost := sorted(set(reporting(raw).station.values) - set(reporting(clean).station.values)):
        journal.note(f"No sound reading is left of {listed((called(x, names) for x in lost), 10)}.")
    for row in summarize_flags(_note_shared(flags, names, journal)).itertuples():
        if row.status == "skipped":
            journal.note(row.summary, SKIPPED)
        else:
            journal.note(f"{called(row.station, names)}. {row.summary}")
    kept = without_remnants(clean, journal)
    if kept is not clean:  # what a remnant read is left out, and is no fault
        raw, clean = (data.sel(time=kept.time) for data in (raw, clean))
        raw, clean = raw.copy(data=np.where(clean.isnull(), raw, kept)), kept
    found = summarize_flags(flags).query("status != 'skipped'")
    return Checked(
        raw, clean, flags, dict(zip(map(str, found.station), found.summary, strict=True))
    )


def _note_shared(flags: pd.DataFrame, names: dict[str, str], journal: Journal) -> pd.DataFrame:
    """Note each fault or doubt that many loggers share in one line, and return all the others."""

    def some(stations: Any) -> str:
        named = listed(called(x, names) for x in stations[:_NAMED])
        return f"At {len(stations):,} loggers, such as {named}"

    rest, suspects = flags.copy(), flags.attrs.get("suspects", [])
    rest.attrs["suspects"], skipped = [], rest.attrs.pop("skipped", {})
    for kind in flags.kind.value_counts().index:
        alike = rest[rest.kind == kind]
        if len(stations := alike.station.astype(str).value_counts().index) >= _MANY_LOGGERS:
            journal.note(
                f"{some(stations)}. {summarize_flags(alike.assign(station='')).summary[0]}"
            )
            rest = rest[rest.kind != kind]
    for kind in dict.fromkeys(suspect["kind"] for suspect in suspects):
        doubts = [suspect for suspect in suspects if suspect["kind"] == kind]
        if len(doubts) < _MANY_LOGGERS:
            rest.attrs["suspects"] += doubts
            continue
        stations, reasons = [x["station"] for x in doubts], {x["reason"] for x in doubts}
        who = "each" if len(reasons) == 1 else f"for example, {called(stations[0], names)}"
        journal.note(f"{some(stations)}. Suspect, but kept: {who} {doubts[0]['reason']}.")
    rest.attrs["skipped"] = skipped
    return rest


def fill_record(
    model: BaseReconstructor, readings: xr.DataArray, checked: Checked, journal: Journal
) -> xr.Dataset:
    """The whole record, with its gaps filled. No map is drawn from the filled values."""
    step, raw = step_of(readings), checked.raw
    if step is None or step > 7 * DAY:
        record = xr.Dataset({"mean": readings, "std": 0 * readings, "filled": readings > np.inf})
    else:
        record = model.fill_gaps(readings)
    if n_filled := int(record["filled"].sum()):
        bridging = f"bridge gaps of up to {duration_in_words(LONGEST_BRIDGE)} by a line, and "
        journal.note(
            f"The record has {counted(n_filled, 'filled value')}, which the maps do not use. They "
            f"{bridging * (step <= LONGEST_BRIDGE)}rely on the other loggers where one is down."
        )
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
    whole = xr.Dataset(
        {name: (raw.dims, data.values, attrs) for name, (data, attrs) in variables.items()},
        {**frame.coords, "lon": raw.lon.variable, "lat": raw.lat.variable},
    )
    return with_zone(whole, zone_of(raw))
