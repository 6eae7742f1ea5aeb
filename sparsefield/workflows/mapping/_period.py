"""Find the study period: the times at which enough of the network hangs outdoors and reports."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import convert_temperature, counted, listed, option, runs
from ..._utils.time import StatedPeriod, Timeline, is_daily, timeline_of, zone_of
from ...io import quorum_of
from ...quality import BOX, TRANSIT, box_offsets, find_absence
from ...report import moment
from ._journal import PERIOD, Journal
from ._reading import step_of

OFFSETS = "offsets.csv"
_LEAST_OFFSET = 0.05  # °C; less is not worth a table
_ABSENCES = {
    TRANSIT: "when loggers were being hung or fetched",
    BOX: "when the loggers lay together and read alike, as in a box",
}


def keep_study_period(data: xr.DataArray, stated: StatedPeriod, journal: Journal) -> xr.DataArray:
    """Without the days in a box or in transit, unless a stated end takes them in."""
    timeline = timeline_of(data)
    if timeline is None or not isinstance(timeline.stamps, pd.DatetimeIndex):
        return data
    had_readings = data.notnull().any("time").values
    is_kept = _has_quorum(data, "report", journal)
    celsius = convert_temperature(data.values, data.attrs["units"], "degC")
    absence = np.zeros(len(is_kept), dtype=int)
    absence[is_kept] = find_absence(pd.DataFrame(celsius, timeline.stamps)[is_kept])
    outdoors = np.flatnonzero(is_kept & (absence == 0))
    if not len(outdoors):
        absence[:], outdoors = 0, np.flatnonzero(is_kept)
    rows = np.arange(len(is_kept))
    is_stated = (rows < outdoors[0]) & (stated.first is not None)
    is_stated |= (rows > outdoors[-1]) & (stated.last is not None)
    for kind, why in _ABSENCES.items():
        _note(data, (absence == kind) & ~is_stated, f"Left out, {why}", journal)
        _note(
            data, (absence == kind) & is_stated, f"Kept as asked, but it seems to be {why}", journal
        )
    data = _only(data, is_kept & ((absence == 0) | is_stated))
    if (is_lost := had_readings & data.isnull().all("time").values).any():
        lost = listed(data.station.values[is_lost], 10)
        journal.note(f"No reading lies within the study period at {lost}.", PERIOD)
    return data.isel(station=~is_lost)


def without_remnants(data: xr.DataArray, journal: Journal) -> xr.DataArray:
    """Checked readings, less the times at which too few are left. It notes the period."""
    timeline = timeline_of(data)
    if timeline is None or not isinstance(timeline.stamps, pd.DatetimeIndex) or len(data) < 2:
        return data
    data = _only(data, _has_quorum(data, "have sound readings", journal))
    journal.note(
        f"The maps are of {_spans(data, np.ones(len(data), dtype=bool))}. "
        f"Set {option('start')} and {option('end')} for another period.",
        PERIOD,
        is_first=True,
    )
    return data


def offsets_in_box(
    devices: pd.DataFrame | None, data: xr.DataArray, journal: Journal
) -> pd.DataFrame | None:
    """A table that the locations accept, if the devices lay in one box. They are in °C."""
    if devices is None or not (found := box_offsets(devices)):
        return None
    offsets, times = found
    if offsets.abs().max() < _LEAST_OFFSET:
        return None
    ends = Timeline.of(times[[0, -1]], zone_of(data)).local
    journal.note(
        f"{counted(len(offsets), 'device')} seem to have lain in one box at times between "
        f"{ends[0]:%Y-%m-%d} and {ends[1]:%Y-%m-%d}. They read from {offsets.min():+.2f} to "
        f"{offsets.max():+.2f} °C against their median, as {OFFSETS} lists. That is not taken off. "
        f"If they did share their air, give a copy of that file as further {option('locations')}.",
        PERIOD,
    )
    return pd.DataFrame({"device": offsets.index, "offset (°C)": offsets.to_numpy().round(2) + 0.0})


def _has_quorum(data: xr.DataArray, condition: str, journal: Journal) -> np.ndarray:
    counts = data.notnull().sum("station").values
    usual, quorum = quorum_of(counts)
    why = f"Left out, when fewer than {quorum} of the usual {usual} loggers {condition}"
    _note(data, (counts > 0) & (counts < quorum), why, journal)
    return counts >= quorum


def _only(data: xr.DataArray, is_kept: np.ndarray) -> xr.DataArray:
    """Cut at the ends, and empty at other times in between."""
    kept = np.flatnonzero(is_kept)
    emptied = data.copy(data=np.where(is_kept[:, None], data.values, np.nan))
    return emptied[kept[0] : kept[-1] + 1]


def _note(data: xr.DataArray, chosen: np.ndarray, why: str, journal: Journal) -> None:
    if chosen.any():
        count = counted(int(data[chosen].count()), "value")
        journal.note(f"{why}: {_spans(data, chosen)} ({count}).", PERIOD)


def _spans(data: xr.DataArray, chosen: np.ndarray) -> str:
    timeline, step = timeline_of(data), step_of(data)
    assert timeline is not None
    local = timeline.local

    def when(row: int) -> str:
        date, _, clock = moment(local[row], step).partition(" ")[2].partition(",")
        return date if is_daily(step) else f"{date} {local[row].year}{clock}"

    ends = (dict.fromkeys(map(when, (run.start, run.stop - 1))) for run in runs(chosen))
    return listed((" to ".join(pair) for pair in ends), 4)
