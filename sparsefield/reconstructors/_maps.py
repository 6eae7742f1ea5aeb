"""Lay predictions out as a CF dataset of maps, lazily where the readings are lazy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import numpy as np
import pyproj
import xarray as xr

from .._utils import exceedance
from .._utils.time import with_zone, zone_of
from .._version import __version__
from ..domain import Domain, cf_attributes
from ._matching import LabelledReadings
from ._readings import Prediction, Readings

_VALUES_PER_CHUNK = 2**22


@dataclass(frozen=True)
class MapMaker:
    """Maps on one domain, from a function that predicts at its nodes."""

    domain: Domain
    predict: Callable[[Readings], Prediction]
    units: str | None
    source: str

    def draw(self, readings: LabelledReadings, threshold: float | None) -> xr.Dataset:
        """`mean`, `std` and, with a threshold, `exceedance_probability`."""
        mean, std = (self._label(field, readings) for field in self._fields(readings))
        unit = {"units": self.units} if self.units else {}
        maps = xr.Dataset(
            {
                "mean": mean.assign_attrs(long_name="reconstructed mean", **unit),
                "std": std.assign_attrs(long_name="predictive standard deviation", **unit),
            },
            attrs={"Conventions": "CF-1.8", "source": self.source},
        )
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
        return with_zone(with_crs(maps, self.domain), readings.zone)

    def _fields(self, readings: LabelledReadings) -> tuple[Any, ...]:
        values, gridded = readings.corrected().values, _Gridder(self, readings.network)
        if not hasattr(values, "map_blocks"):
            return gridded.fields(values)
        from dask import delayed

        grid = self.domain.layout.shape
        rows = max(1, _VALUES_PER_CHUNK // int(np.prod(grid)))
        values = values.rechunk((min(rows, max(values.chunks[0])), -1))
        shape = ((2,), values.chunks[0], *((size,) for size in grid))
        # As one task of its own, the model goes to each worker once and keeps its weights there.
        stacked = values.map_blocks(
            _stacked,
            delayed(gridded, name=f"model-{uuid4().hex}", traverse=False),
            name=f"maps-{uuid4().hex}",
            drop_axis=1,
            new_axis=[0, *range(2, len(shape))],
            chunks=shape,
            meta=np.empty((0,) * len(shape)),
        )
        return stacked[0], stacked[1]

    def _label(self, field: Any, readings: LabelledReadings) -> xr.DataArray:
        stamps = None if readings.timeline is None else readings.timeline.stamps.to_numpy()
        if readings.single:
            field, stamps = field[0], None if stamps is None else stamps[0]
        return self.domain.layout.label(field, stamps)


@dataclass(frozen=True, eq=False)
class _Gridder:
    """All that a block of readings needs to become maps."""

    maker: MapMaker
    network: Readings

    def fields(self, block: np.ndarray) -> tuple[np.ndarray, ...]:
        found = self.maker.predict(self.network.with_values(block))
        return tuple(map(self.maker.domain.layout.unflatten, found))


def _stacked(block: np.ndarray, gridder: _Gridder) -> np.ndarray:
    return np.stack(gridder.fields(block))


def with_unfamiliar(maps: xr.Dataset, domain: Domain, unfamiliar: np.ndarray) -> xr.Dataset:
    """Add the layer that marks nodes whose surroundings are unlike any station's."""
    layer = domain.to_xarray(unfamiliar.astype(float)) == 1
    layer.attrs = {"long_name": "surroundings outside the stations' experience"}
    if mapping := maps["mean"].attrs.get("grid_mapping"):
        layer.attrs["grid_mapping"] = mapping
    return with_zone(maps.assign(unfamiliar=layer.variable), zone_of(maps))


def with_crs(maps: xr.Dataset, domain: Domain) -> xr.Dataset:
    """State a projection that the history gave only as an attribute."""
    if domain.crs is None or domain.layout.grid_mapping:
        return maps
    for variable in maps.data_vars.values():
        variable.attrs["grid_mapping"] = "crs"
    return maps.assign_coords(crs=((), 0, cf_attributes(pyproj.CRS(domain.crs))))


def source_of(model: Any) -> str:
    """What made a map, and whether its data were made up."""
    synthetic = ", fitted on synthetic data" if model.domain_.is_synthetic else ""
    return f"sparsefield {__version__} {type(model).__name__}{synthetic}"
