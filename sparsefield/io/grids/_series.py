"""CF's layouts of station series, as (time, station) with the stations' names."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.memory import require_memory
from sparsefield.domain import axis_role
from sparsefield.io.grids._values import load_valid
from sparsefield.io.grids._variables import choose_variable

_ID_NAMES = ("station_id", "station_name", "stationname", "station_names", "site_name", "name")


def as_series(dataset: xr.Dataset, variable: str | None, path: Path) -> xr.Dataset:
    """A file of stations in the plain layout. A file of grids is left as it is."""
    placed = [name for name in dataset.coords if axis_role(name, dataset[name])]
    dims = {dim for name in placed for dim in dataset[name].dims}
    if len(placed) < 2 or len(dims) > 1:
        return dataset
    label = _label_of(dataset, tuple(dims))
    if not dims:
        if any(v.ndim > 1 for v in dataset.data_vars.values()) or "station" in dataset.dims:
            return dataset
        name = path.stem if label is None else _texts(dataset[label])[0]
        dataset = dataset.drop_vars([label] if label else []).expand_dims(station=[name])
        return dataset.assign_coords({n: dataset[n].variable.set_dims("station") for n in placed})
    (station,) = dims
    if label is not None and _needs_names(dataset, station, label):
        names = _texts(dataset[label])
        if len(set(names)) == len(names):
            attrs = dataset[label].attrs
            dataset = dataset.drop_vars([label]).assign_coords({station: (station, names, attrs)})
    return _from_ragged(dataset, station, variable, path)


def _label_of(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> Hashable | None:
    along = {name: v for name, v in dataset.variables.items() if v.dims == dims}
    found = [name for name, v in along.items() if v.attrs.get("cf_role") == "timeseries_id"]
    found += [name for usual in _ID_NAMES for name in along if str(name).lower() == usual]
    found += [name for name in dims if name in along]
    return found[0] if found else None


def _needs_names(dataset: xr.Dataset, station: Hashable, label: Hashable) -> bool:
    """Whether the stations are unlabelled, merely counted, or labelled in bytes."""
    if station not in dataset.coords:
        return True
    index = dataset[station].values
    if label == station:
        return isinstance(index[0], bytes)
    return index.dtype.kind in "iuf" and index[0] in (0, 1) and bool((np.diff(index) == 1).all())


def _texts(labels: xr.DataArray) -> list[str]:
    def text(label: object) -> str:
        if isinstance(label, bytes):
            try:
                return label.decode()
            except UnicodeDecodeError:
                return label.decode("latin-1")
        return str(int(label) if isinstance(label, float) and label.is_integer() else label)

    return [text(label).strip("\0 ") for label in labels.values.ravel().tolist()]


def _from_ragged(
    dataset: xr.Dataset, station: Hashable, variable: str | None, path: Path
) -> xr.Dataset:
    """Spread out readings that each have a stamp of their own."""
    owners = _owners(dataset, station)
    if owners is None:
        return dataset
    along = {n: v for n, v in dataset.variables.items() if set(v.dims) == set(owners.dims)}
    stamps = [v for v in along.values() if v.dtype.kind == "M"]
    names = [str(n) for n, v in along.items() if v.dtype.kind in "fiu" and n in dataset.data_vars]
    names = [name for name in names if "instance_dimension" not in dataset[name].attrs]
    if not (stamps and names):
        return dataset
    name = choose_variable(variable, names, names, path)
    require_memory(40.0 * owners.size, f"Reading {path}", "Split it by period.")
    readings = load_valid(dataset[name], path).transpose(*owners.dims)
    rows, time = pd.factorize(stamps[0].transpose(*owners.dims).values.ravel(), sort=True)
    kept = (rows >= 0) & np.isfinite(owners.values.ravel()) & np.isfinite(readings.values.ravel())
    shape = len(time), dataset.sizes[station]
    require_memory(8.0 * shape[0] * shape[1], f"Reading {path}", "Put its stations on one clock.")
    values = np.full(shape, np.nan, readings.dtype)
    values[rows[kept], owners.values.ravel()[kept].astype(int)] = readings.values.ravel()[kept]
    sites = dataset.drop_dims([dim for dim in owners.dims if dim != station])
    return sites.assign({name: (("time", station), values, readings.attrs)}).assign_coords(
        time=("time", time, stamps[0].attrs)
    )


def _owners(dataset: xr.Dataset, station: Hashable) -> xr.Variable | None:
    """The station of each reading, in the contiguous, indexed and padded layouts."""
    numbers = np.arange(dataset.sizes[station])
    for item in dataset.variables.values():
        if item.attrs.get("sample_dimension") in dataset.dims:
            counts = np.nan_to_num(item.values).astype(int)
            return xr.Variable(item.attrs["sample_dimension"], np.repeat(numbers, counts))
        if item.attrs.get("instance_dimension") == station:
            return item
    if not any(isinstance(i, pd.DatetimeIndex | xr.CFTimeIndex) for i in dataset.indexes.values()):
        for item in dataset.variables.values():
            if item.dtype.kind == "M" and item.ndim == 2 and station in item.dims:
                return xr.Variable(station, numbers).set_dims(dict(item.sizes))
    return None
