"""Whatever was read, stations or a grid: told in words, or written as one file."""

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import PathLike, check_suffix, counted, display_unit, listed
from .._utils.time import duration_in_words, timeline_of, usual_step
from .grids._writing import write_maps
from .tables._network import FilesRead
from .tables._writing import READINGS_SUFFIXES, write_readings


def describe_data(data: xr.DataArray) -> dict[str, str]:
    """Stations or grid, period, step, zone, units and gaps, by topic."""
    known = data.notnull().transpose("time", ...).values.reshape(data.sizes["time"], -1)
    unit = display_unit(data.attrs.get("units"))
    facts = {
        "Quantity": f"{data.name}, from {float(data.min()):.4g} to {float(data.max()):.4g}",
        "Units": unit or "not stated (set --units)",
    }
    names = [str(name) for name in data.station.values] if "station" in data.dims else []
    if names:
        facts["Stations"] = f"{len(names):,}: {listed(names, 12)}"
    else:
        shape = " by ".join(f"{size:,}" for dim, size in data.sizes.items() if dim != "time")
        facts["Grid"] = f"{shape} cells, {known.any(axis=0).sum():,} with values"
    facts["Positions"] = _extent(data)
    if "time" not in data.indexes:
        return facts | {"Period": f"{counted(len(known), 'snapshot')} without time stamps"}
    timeline = timeline_of(data)
    assert timeline is not None
    index, (first, last) = timeline.stamps, timeline.aware[[0, -1]]
    facts["Period"] = f"{first} to {last}, {counted(len(index), 'time')}"
    step = usual_step(timeline, data.transpose("time", ...).values if names else None)
    facts["Step"] = "none" if step is None else duration_in_words(step)
    if names:
        facts["Time zone"] = _zone(timeline.zone)
    if step is not None:
        facts["Gaps"] = _gaps(index, step, known[:, known.any(axis=0) | bool(names)], names)
    return facts


def describe_files(network: FilesRead) -> dict[str, str]:
    """The files and columns that were read and left out, by topic."""
    records = network.records
    formats = _distinct([record.format for record in records if record.format])
    read = _distinct([name for one in records for name in one.columns])
    left_out = _distinct([name for one in records for name in one.left_out])
    reasons = list(network.skipped.values())
    return {
        "Files read": f"{len(records):,}" + (f" ({', '.join(formats)})" if formats else ""),
        "Columns read": listed(read, 12) if read else "one for each station",
        "Columns left out": listed(left_out, 30) or "none",
        "Files left out": "\n  ".join([str(len(reasons) or "none"), *reasons[:30]]),
    }


def _distinct(names: list[str]) -> list[str]:
    """HOBO repeats the logger's number in every heading."""
    return list(dict.fromkeys(" ".join(name.partition("(LGR")[0].split()) for name in names))


def _extent(data: xr.DataArray) -> str:
    if "lon" not in data.coords or "lat" not in data.coords:
        return "none (give --locations)" if "station" in data.dims else "not in degrees"
    ends = {axis: (float(data[axis].min()), float(data[axis].max())) for axis in ("lon", "lat")}
    return ", ".join(f"{axis} {low:.4f} to {high:.4f}" for axis, (low, high) in ends.items())


def _zone(clock: str | None) -> str:
    if clock is None:
        return "not stated, so times are as written (set --timezone)"
    return "UTC" if clock == "UTC" else f"{clock}; times are kept in UTC"


def _gaps(stamps: pd.Index, step: pd.Timedelta, known: np.ndarray, names: list[str]) -> str:
    elapsed = pd.to_timedelta(stamps - stamps[0])
    n_steps = round(elapsed[-1] / step) + 1
    missing = (1 - known.sum(axis=0) / n_steps).clip(min=0)
    longest = pd.Timedelta(np.diff(elapsed[known.any(axis=1)]).max(initial=0))
    if not missing.any() and longest <= 1.5 * step:
        return "none"
    text = f"{missing.mean():.1%} of the period"
    if len(names) > 1:
        worst = [i for i in np.argsort(-missing, kind="stable")[:3] if missing[i] > 0]
        text += "; most at " + ", ".join(f"{names[i]} ({missing[i]:.0%})" for i in worst)
    if longest > 1.5 * step:
        text += f"; no reading at all for up to {duration_in_words(longest)}"
    return text


def write_data(data: xr.DataArray, path: PathLike) -> None:
    """Stations as CSV, Parquet or NetCDF, and a grid as NetCDF."""
    if "station" in data.dims:
        write_readings(data, path)
    elif check_suffix(path, READINGS_SUFFIXES) == ".nc":
        write_maps(data.to_dataset(name=data.name or "value"), path)
    else:
        raise ValueError(f"A grid is written as NetCDF, so end {path} in .nc.")
