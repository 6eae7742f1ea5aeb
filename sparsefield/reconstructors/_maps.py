"""Labelled readings in, a CF dataset of maps out."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sparsefield._utils.checks import check_number
from sparsefield._utils.normal import exceedance
from sparsefield._version import __version__
from sparsefield.domain import Domain
from sparsefield.domain._projection import cf_attributes
from sparsefield.reconstructors._drift import check_target
from sparsefield.reconstructors._faults import faulty
from sparsefield.reconstructors._labelled import Labelled, match_readings

_VALUES_PER_CHUNK = 2**22


def reconstruct_maps(
    model: Any,
    readings: Any,
    threshold: float | None,
    target: Domain | None,
    units: str | None,
    drop_outside: bool,
    drop_faulty: bool,
) -> xr.Dataset:
    """The work of `BaseReconstructor.reconstruct`."""
    if threshold is not None:
        check_number("threshold", threshold, -np.inf)
    if target is not None:
        check_target(target, model.domain_)
    labelled = match_readings(model, readings, units, drop_outside)
    values, layout = labelled.values, (target or model.domain_).layout
    if drop_faulty:
        values = np.where(faulty(model, labelled), np.nan, values)
    solve = partial(_solve, model, replace(labelled, values=None, time=None), target)
    if hasattr(values, "map_blocks"):
        rows = max(1, _VALUES_PER_CHUNK // int(np.prod(layout.shape)))
        values = values.rechunk((min(rows, max(values.chunks[0])), -1))
        shape = ((2,), values.chunks[0], *((size,) for size in layout.shape))
        new_axes = [0, *range(2, len(shape))]
        stacked = values.map_blocks(
            lambda block: np.stack(solve(block)),
            drop_axis=1,
            new_axis=new_axes,
            chunks=shape,
            meta=np.empty((0,) * len(shape)),
        )
        fields = stacked[0], stacked[1]
    else:
        fields = solve(values)
    mean, std = (layout.label(f[0] if labelled.single else f, labelled.time) for f in fields)
    unit = {"units": model.units_} if model.units_ else {}
    source = f"sparsefield {__version__} {type(model).__name__}"
    source += ", fitted on synthetic data" * model.domain_.is_synthetic
    maps = xr.Dataset(
        {
            "mean": mean.assign_attrs(long_name="reconstructed mean", **unit),
            "std": std.assign_attrs(long_name="predictive standard deviation", **unit),
        },
        attrs={"Conventions": "CF-1.8", "source": source},
    )
    if zone := getattr(readings, "attrs", {}).get("timezone"):
        maps.attrs["timezone"] = zone
    if threshold is not None:
        chance = xr.apply_ufunc(
            exceedance, mean, std, threshold, dask="parallelized", output_dtypes=[float]
        )
        maps["exceedance_probability"] = chance.assign_attrs(
            mean.attrs,
            long_name="probability of exceeding the threshold",
            units="1",
            threshold=threshold,
        )
    return _with_crs(maps, target or model.domain_)


def _solve(model: Any, labelled: Labelled, target: Domain | None, values: Any) -> tuple[Any, ...]:
    layout = (target or model.domain_).layout
    return tuple(map(layout.unflatten, model._estimate(labelled.readings(model, values), target)))


def _with_crs(maps: xr.Dataset, domain: Domain) -> xr.Dataset:
    """State a projection that the history gave only as an attribute."""
    if domain.crs is None or domain.layout.grid_mapping:
        return maps
    for variable in maps.data_vars.values():
        variable.attrs["grid_mapping"] = "crs"
    return maps.assign_coords(crs=((), 0, cf_attributes(pyproj.CRS(domain.crs))))
