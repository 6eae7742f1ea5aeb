"""What was understood of some files, in words."""

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.units import display_unit
from sparsefield.io._snapshots import on_own_clock
from sparsefield.io.tables._network import Network

_UNITS = {"day": 86_400, "h": 3600, "min": 60, "s": 1}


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
        facts["Stations"] = f"{len(names):,}: {_some(names)}"
    else:
        shape = " by ".join(f"{size:,}" for dim, size in data.sizes.items() if dim != "time")
        facts["Grid"] = f"{shape} cells, {known.any(axis=0).sum():,} with values"
    facts["Positions"] = _extent(data)
    if "time" not in data.indexes:
        return facts | {"Period": f"{len(known):,} snapshot(s) without time stamps"}
    index = data.indexes["time"]
    is_dated = isinstance(index, pd.DatetimeIndex)
    first, last = on_own_clock(data, index[[0, -1]]) if is_dated else index[[0, -1]]
    seconds = np.asarray((index - index[0]).total_seconds()) if index.dtype.kind in "MO" else None
    facts["Period"] = f"{first} to {last}, {len(index):,} time(s)"
    step = None if seconds is None else _own_step(seconds, known[:, :200] if names else None)
    facts["Step"] = "none" if step is None else _duration(step)
    if names:
        facts["Time zone"] = _zone(data)
    if seconds is not None and step is not None:
        facts["Gaps"] = _gaps(seconds, step, known[:, known.any(axis=0) | bool(names)], names)
    return facts


def describe_files(network: Network) -> dict[str, str]:
    """The files and columns that were read and left out, by topic."""
    records = network.records
    formats = _distinct([record.format for record in records if record.format])
    facts = {
        "Files read": f"{len(records):,}" + (f" ({', '.join(formats)})" if formats else ""),
        "Columns read": _some(_distinct([name for record in records for name in record.columns])),
        "Columns left out": _some(
            _distinct([n for record in records for n in record.left_out]), 30
        ),
        "Files left out": str(len(network.skipped) or "none"),
    }
    if not any(record.columns for record in records):
        facts["Columns read"] = "one for each station"
    facts["Files left out"] += "".join(
        f"\n  {reason}" for reason in list(network.skipped.values())[:30]
    )
    return facts


def _distinct(names: list[str]) -> list[str]:
    """HOBO repeats the logger's number in every heading."""
    return list(dict.fromkeys(" ".join(name.partition("(LGR")[0].split()) for name in names))


def _some(names: list[str], most: int = 12) -> str:
    more = f", and {len(names) - most:,} more" if len(names) > most else ""
    separator = "; " if any("," in name for name in names[:most]) else ", "
    return separator.join(names[:most]) + more or "none"


def _extent(data: xr.DataArray) -> str:
    if "lon" not in data.coords or "lat" not in data.coords:
        return "none (give --locations)" if "station" in data.dims else "not in degrees"
    ranges = (
        f"{a} {float(data[a].min()):.4f} to {float(data[a].max()):.4f}" for a in ("lon", "lat")
    )
    return ", ".join(ranges)


def _zone(data: xr.DataArray) -> str:
    if data.attrs.get("timezone") != "UTC":
        return "not stated, so times are as written (set --timezone)"
    clock = str(data.encoding.get("clock") or "UTC")
    return "UTC" if clock == "UTC" else f"{clock}; times are kept in UTC"


def _own_step(seconds: np.ndarray, known: np.ndarray | None) -> float | None:
    """The median station's step, or the grid's."""
    stamps = [seconds] if known is None else [seconds[rows] for rows in known.T]
    steps = [np.median(np.diff(own)) for own in stamps if len(own) > 1]
    return float(np.quantile(steps, 0.5, method="higher")) if steps else None


def _duration(seconds: float) -> str:
    """In the largest unit of which it is a whole number, or else roughly."""
    fitting = [unit for unit, size in _UNITS.items() if seconds >= size] or ["s"]
    whole = [
        unit for unit in fitting[:2] if seconds % _UNITS[unit] == 0 and seconds < 100 * _UNITS[unit]
    ]
    unit = (whole or fitting)[0]
    count = seconds / _UNITS[unit]
    return f"{count:.{3 if count < 100 else 6}g} {unit}{'s' * (unit == 'day' and count != 1)}"


def _gaps(seconds: np.ndarray, step: float, known: np.ndarray, names: list[str]) -> str:
    n_steps = round(seconds[-1] / step) + 1
    missing = (1 - known.sum(axis=0) / n_steps).clip(min=0)
    longest = np.diff(seconds[known.any(axis=1)]).max(initial=0)
    if not missing.any() and longest <= 1.5 * step:
        return "none"
    text = f"{missing.mean():.1%} of the period"
    if len(names) > 1:
        worst = [i for i in np.argsort(-missing, kind="stable")[:3] if missing[i] > 0]
        text += "; most at " + ", ".join(f"{names[i]} ({missing[i]:.0%})" for i in worst)
    return text + (
        f"; no reading at all for up to {_duration(longest)}" if longest > 1.5 * step else ""
    )
