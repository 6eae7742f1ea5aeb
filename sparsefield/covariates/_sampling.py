"""The layers' values at stations, or at the cells of another grid."""

from typing import Any

import numpy as np
import xarray as xr

from .._utils import counted, listed, warn
from ..domain import (
    LONLAT,
    Grid,
    IrregularGrid,
    Lattice,
    covariate_names,
    find_axes,
    find_lattice,
    find_positions,
    one_map,
)
from ..io import with_file_crs
from ._layers import layer_name, layer_of
from ._raster import Raster
from ._resampling import holds_classes, resample_values

_AROUND = np.array([(row, column) for row in (0, -1, 1) for column in (0, -1, 1)])
_LARGER = 1.5  # times a layer's cell, from which the value at the centre no longer stands for all


def add_covariates(Y: xr.DataArray | xr.Dataset, layers: xr.Dataset) -> Any:
    """Give stations or cells the layers' values.

    A station takes the value of the cell that it lies in. Outside a layer or on no-data, it takes
    that of a cell right beside it, or else NaN, and a warning names it. A grid cell that is larger
    than the layers' cells takes their mean.

    Parameters
    ----------
    Y : DataArray of shape (time, station) or (time, y, x), or a Dataset of them
        With longitude and latitude, or with x, y and a CRS.
    layers : Dataset of variables of shape (y, x)
        As `open_covariates` gives.

    Returns
    -------
    DataArray or Dataset
        A copy of `Y` with a float coordinate of shape (station,) or (y, x) for each layer.
        ``attrs["covariates"]`` lists these and any earlier covariates, split by spaces.

    Examples
    --------
    >>> trees = xr.DataArray([[0.1, 0.2], [0.3, 0.4]], {"lat": [47, 46], "lon": [7, 8]})
    >>> places = {"lon": ("station", [7.1, 7.9]), "lat": ("station", [46.9, 46.2])}
    >>> Y = xr.DataArray([[21.5, 20.0]], places, ("time", "station"))
    >>> add_covariates(Y, xr.Dataset({"trees": trees})).trees.values
    array([0.1, 0.4])
    """
    if not (isinstance(Y, xr.DataArray | xr.Dataset) and isinstance(layers, xr.Dataset)):
        raise TypeError(
            "add_covariates takes labelled readings and the Dataset that open_covariates gives, "
            f"not {type(Y).__name__} and {type(layers).__name__}."
        )
    nodes = one_map(Y) if isinstance(Y, xr.Dataset) else Y
    axes = find_axes(nodes)
    lonlat = find_positions(nodes, axes).lonlat
    if lonlat is None:
        raise ValueError("Y has no longitude and latitude. Give the stations' locations, or a CRS.")
    rasters = [
        layer_of(with_file_crs(data, layers), layer_name(name), f"the layer {name!r}")
        for name, data in layers.data_vars.items()
        if data.ndim
    ]
    if not rasters:
        raise ValueError("layers holds no map. Open some with open_covariates.")
    shape = tuple(nodes.sizes[dim] for dim in axes.dims)
    coords, borrowed, lacking = {}, {}, {}
    lattice, places = _lattice_of(nodes), {}
    for layer in rasters:
        cells = layer.grid.crs, layer.grid.transform
        if cells not in places:
            places[cells] = layer.grid.locate(*lonlat.T)
        values, beside = _at_points(layer, *places[cells])
        if lattice is not None and (means := _cell_means(layer, lattice, axes.dims)) is not None:
            values = np.where(np.isnan(means), values, means)
        borrowed[layer.name], lacking[layer.name] = beside, np.isnan(values)
        attrs = {"units": layer.units} if layer.units else {}
        coords[layer.name] = axes.dims, values.reshape(shape), attrs
    _report(nodes, axes.dims, lacking, borrowed, rasters[0].grid, lonlat)
    every = " ".join(dict.fromkeys([*covariate_names(nodes), *coords]))
    result = Y.copy().assign_coords(coords)
    result.encoding = dict(Y.encoding)
    for holder in [result, *(result.data_vars.values() if isinstance(result, xr.Dataset) else ())]:
        holder.attrs["covariates"] = every
    return result


def _lattice_of(nodes: xr.DataArray) -> Lattice | None:
    try:
        return find_lattice(nodes)
    except IrregularGrid:
        return None


def _at_points(layer: Raster, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values (n,) at fractional rows and columns, and which came from a cell beside."""
    height, width = layer.grid.shape
    cells = np.pad(layer.read(slice(0, height), slice(0, width)), 3, constant_values=np.nan)
    place = np.clip(np.nan_to_num([row, column], nan=-2).T, -2, [height + 1, width + 1]) + 3
    values = cells[tuple(place.astype(int).T)]
    gaps = np.isnan(values)
    around = place[gaps].astype(int)[:, None] + _AROUND
    found = cells[around[..., 0], around[..., 1]]
    distance = np.linalg.norm(around + 0.5 - place[gaps][:, None], axis=2)
    nearest = np.where(np.isnan(found), np.inf, distance).argmin(axis=1)
    values[gaps] = found[np.arange(len(found)), nearest]
    return values, gaps & ~np.isnan(values)


def _cell_means(layer: Raster, lattice: Lattice, dims: tuple[str, ...]) -> np.ndarray | None:
    """The layer's mean over each cell (n,), if the cells are larger and a mean makes sense."""
    if lattice.size_km < _LARGER * layer.grid.size_km or holds_classes(layer, layer.grid):
        return None
    return lattice.pick(resample_values(layer, lattice), dims).ravel()


def _report(
    nodes: xr.DataArray,
    dims: tuple[str, ...],
    lacking: dict[str, np.ndarray],
    borrowed: dict[str, np.ndarray],
    grid: Grid,
    lonlat: np.ndarray,
) -> None:
    if all(mask.all() for mask in lacking.values()):
        raise ValueError(
            f"The layers {listed(lacking, 12)} do not overlap Y: they cover "
            f"{np.round(grid.footprint(LONLAT), 3).tolist()}, and Y starts at lon "
            f"{lonlat[0, 0]:.3f}, lat {lonlat[0, 1]:.3f}. Check the CRS of both, and that "
            "longitude and latitude are not swapped."
        )
    if len(dims) == 2:  # cells that never have a reading are no loss
        used = nodes.notnull().any([d for d in nodes.dims if d not in dims]).transpose(*dims)
        lacking, borrowed = {name: mask & used.values.ravel() for name, mask in lacking.items()}, {}
    outcomes = {"which gives NaN": lacking, "so a cell right beside is used": borrowed}
    for outcome, masks in outcomes.items():
        if names := [name for name, mask in masks.items() if mask.any()]:
            hit = np.logical_or.reduce([masks[name] for name in names])
            who = counted(hit.sum(), "cell" if dims[1:] else "station", "lies/lie")
            named = "" if dims[1:] else f": {listed(nodes[dims[0]].values[hit], 40)}"
            where = f"beyond the edge or on the no-data of {listed(names, 12)}"
            warn(f"{who} {where}, {outcome}{named}.")
