"""One station's record beside its neighbours', with the flags marked."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates

from .._utils import PathLike, check_count, counted, listed
from .._utils.time import Timeline, outages, zone_of
from ..quality import KINDS, as_readings, locate_flags, neighbours_of
from . import _style as style

_COLOURS = (*style.COLOURS[:6], "#882255", "#999933", "#CC0000", "#332288")
_MARKERS = "XsDP^ov>*<"


def plot_station(
    readings: xr.DataArray | pd.DataFrame,
    station: Any,
    flags: pd.DataFrame | PathLike | None = None,
    *,
    neighbours: int = 6,
    difference: bool = False,
    ax: Any = None,
) -> Any:
    """Draw a station's readings over those of its neighbours, and mark the flagged ones.

    Parameters
    ----------
    readings : DataArray of shape (time, station), or DataFrame with a column for each station
        Select a period first to see it closely.
    station : str or int
        Its name.
    flags : DataFrame or path, optional
        As for `drop_flagged`. The neighbours' flagged readings are left out.
    neighbours : int, default 6
        The nearest, or without positions the most alike.
    difference : bool, default False
        Draw departures from the neighbours' median, in which offsets and drifts show best.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    check_count("neighbours", neighbours)
    record = as_readings(as_readings(readings).array.sortby("time"))
    data = record.array
    names = [str(name) for name in data.station.values]
    if str(station) not in names:
        raise ValueError(f"There is no station {station!r}. The first are {listed(names[:10])}.")
    column, kinds = names.index(str(station)), np.full(data.shape[0], None)
    values = np.where(np.isfinite(data.values), data.values, np.nan)
    own = values[:, column].copy()
    if flags is not None:
        located = locate_flags(data, flags, partial=True)
        values[located.row, located.column] = np.nan
        located = located[located.column == column]
        kinds[located.row] = located.kind.replace("", "flagged")
    time, zone = _axis(data)
    # Where all stations were silent, the record has no row that would break the lines.
    rows = np.flatnonzero(outages(_as_numbers(time))) + 1
    middles = time[rows - 1] + (time[rows] - time[rows - 1]) / 2
    time = time.append(middles).sort_values()
    values, own = (np.insert(v, rows, np.nan, axis=0) for v in (values, own))
    kinds = np.insert(kinds, rows, np.array(None))
    others = pd.DataFrame(values[:, neighbours_of(record, column)[:neighbours]], time)
    others = others.apply(_bridged)
    centre = others.median(axis=1).to_numpy() if difference else np.zeros(len(own))
    if ax is None:
        ax = style.get_axes(None)
        ax.figure.set_size_inches(10, 3.8)
    label = counted(others.shape[1], "neighbour")
    for place in others:
        ax.plot(time, others[place] - centre, color="0.72", lw=0.7, label=None if place else label)
    line = _bridged(pd.Series(own, time)) - centre
    ax.plot(time, line, ".-", color="0.1", linewidth=0.9, markersize=1.5, label="this station")
    _mark(ax, time, own - centre, kinds)
    quantity = "Less the neighbours' median" if difference else str(data.name or "Reading")
    ax.set_ylabel(style.with_unit(quantity.capitalize(), data.attrs.get("units")))
    ax.set_title(style.literal(f"Station {station}"), loc="left")
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.grid(alpha=0.3)
    if isinstance(time, pd.DatetimeIndex):
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
        ax.set_xlabel(f"Time ({zone})" if zone else "Time")
    is_synthetic = data.attrs.get("synthetic") or "synthetic" in str(data.attrs.get("source"))
    style.mark_synthetic(ax, bool(is_synthetic))
    return ax


def _axis(data: xr.DataArray) -> tuple[pd.Index, Any]:
    time = data.indexes["time"]
    if isinstance(time, xr.CFTimeIndex):
        return pd.Index((time - time[0]) / pd.Timedelta(days=1)), None
    if not isinstance(time, pd.DatetimeIndex):
        return (time if time.dtype.kind in "iuf" else pd.RangeIndex(len(time))), None
    aware = pd.DatetimeIndex(Timeline(time, zone_of(data)).aware)
    return aware, aware.tz


def _as_numbers(index: pd.Index) -> np.ndarray:
    return np.asarray(index.asi8 if isinstance(index, pd.DatetimeIndex) else index, dtype=float)


def _bridged(series: pd.Series) -> pd.Series:
    """Joined across the rows of other loggers' stamps, but not across its own gaps."""
    place = _as_numbers(series.index)
    known = np.flatnonzero(series.notna())
    if len(known) < 2:
        return series
    gaps = outages(place[known])
    is_out = gaps[np.clip(np.searchsorted(known, np.arange(len(place))) - 1, 0, len(gaps) - 1)]
    line = np.interp(place, place[known], series.values[known], np.nan, np.nan)
    return series.where(series.notna() | is_out, line)


def _mark(ax: Any, time: pd.Index, values: np.ndarray, kinds: np.ndarray) -> None:
    """Impossible values sit on the frame, so that they do not flatten the rest."""
    possible = np.r_[values[kinds != "impossible"], *(line.get_ydata() for line in ax.lines[:-1])]
    if np.isfinite(possible).any() and (kinds == "impossible").any():
        low, high = np.nanmin(possible), np.nanmax(possible)
        low, high = low - 0.08 * (high - low or 1), high + 0.08 * (high - low or 1)
        ax.set_ylim(low, high)
        values = np.clip(values, low, high)
    for kind in pd.unique(kinds[pd.notna(kinds)]):
        index, marked = KINDS.index(kind) if kind in KINDS else 0, kinds == kind
        size = 36 if marked.sum() < 50 else 10
        label = style.literal(f"{kind} ({marked.sum():,})")
        look = {"color": _COLOURS[index], "marker": _MARKERS[index], "zorder": 3, "clip_on": False}
        ax.scatter(time[marked], values[marked], size, label=label, **look)
