"""A raster of people, as counts in the cells of a map."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from rasterio.warp import Resampling

from .._utils import listed, split_scale, warn
from ..domain import LONLAT, Domain, Grid, IrregularGrid, find_lattice, intersect
from ._layers import layer_of, open_layers
from ._raster import Raster, cell_areas
from ._resampling import read_parts, warp

_MOST_MARKS = 3  # different negative numbers; more are a quantity, such as a change
_KM2 = {
    "km²": (1.0, r"km ?2|sq ?km|qkm|(square|sq) kilomet\w+|quadratkilometer", "km"),
    "hectare": (0.01, r"ha|hectares?|hektar", None),
    "m²": (1e-6, r"m ?2|sq ?m|(square|sq) met\w+", "m"),
    "square mile": (2.589988, r"mi ?2|(square|sq) ?mi(les?)?", "mi"),
    "acre": (0.004046856, r"acres?", None),
}
_DENSITY = re.compile(
    r"densi|dichte|dichtheid|km[2²]|sqkm|(?<![a-z])(pd|pph|(pop)?dens?|per)(?![a-z])|/", re.I
)
_PEOPLE = re.compile(r"persons?|people|inhabitants|residents|counts?|einwohner", re.I)
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_PER_CELL = re.compile(r"(/|per)[ _]?(grid.?)?(cell|square$|pixel)", re.I)


def resample_counts(source: Any, domain: Domain, unknown: float = 0.0) -> np.ndarray:
    """Share a raster's counts out among a domain's cells (N,) by area, so that their total is kept.

    Cells where it has no value get `unknown`, and what lies outside the cells is left out.
    """
    blank = domain.layout.label(np.zeros((1, *domain.layout.shape), dtype=bool))
    try:
        lattice = find_lattice(blank.assign_attrs({"crs": domain.crs} if domain.crs else {}))
    except IrregularGrid as cause:
        raise ValueError(
            f"Counts can be shared out only on a regular grid, but the domain's nodes {cause}. "
            "Map onto Domain.from_covariates(layers) or domain.make_grid(km)."
        ) from None
    with ExitStack() as stack:
        if isinstance(source, xr.DataArray):
            layer = layer_of(source, "counts", "the raster of counts")
        else:
            layer = open_counts(source, stack)
        if intersect(layer.grid.footprint(LONLAT), lattice.footprint(LONLAT)) is None:
            raise ValueError(f"The map does not overlap {layer.source}. Check its CRS.")
        return domain.flatten(lattice.pick(_total(layer, lattice, unknown), domain.layout.dims))


def open_counts(source: Any, stack: ExitStack) -> Raster:
    """The one raster in a file, or in its tiles."""
    layer, *others = open_layers({"counts": source}, None, stack)
    if others:
        raise ValueError(
            f"{source} holds {len(others) + 1} layers. Give one of counts, or its aligned tiles."
        )
    if not isinstance(layer, Raster):
        raise ValueError(f"{layer.source} holds shapes. Give the people as a GeoTIFF or NetCDF.")
    return layer


def _total(layer: Raster, grid: Grid, unknown: float) -> np.ndarray:
    """Counts (H, W), each source cell's shared out by the area that it has in each new cell."""
    result, km2, marks = np.full(grid.shape, unknown), _area_unit(layer), set()
    for part, source, values in read_parts(layer, grid):
        marks |= set(np.unique(values[values < 0]).tolist())
        if len(marks) > _MOST_MARKS:
            raise ValueError(
                f"{layer.source} holds many negative numbers, down to {min(marks):g}, so it is no "
                "count. Give a raster of the people in each cell."
            )
        known, target = values >= 0, grid.part(*part)
        counts = np.where(known, values, 0) * (1 if km2 is None else cell_areas(source) / km2)
        total = np.nan_to_num(warp(counts, source, target, Resampling.sum))
        is_known = warp(known.astype(float), source, target, Resampling.average) > 0
        result[part] = np.where(is_known | (total > 0), total, unknown)
    if marks:
        shown = listed(f"{mark:g}" for mark in sorted(marks))
        warn(f"{layer.source} holds {shown}, which is no count and is taken as no data.")
    return result


def _area_unit(layer: Raster) -> float | None:
    """The km² that the values are per, if they are stated to be a density."""
    texts = layer.units, layer.label, Path((layer.tiles or [layer.source])[0]).stem
    for text in texts:
        if _PER_CELL.search(text) or (text is layer.units and _PEOPLE.fullmatch(text)):
            return None
        plain = re.sub(
            r"[\s_.^*()]+|-(?![\d¹])",
            " ",
            _CAMEL.sub(" ", text).lower().replace("²", "2").replace("⁻", "-"),
        )
        for unit, (km2, spelled, length) in _KM2.items():
            inverse = f"{length} ?-2" if length else f"({spelled}) ?-[1¹]"
            per = rf"(/|\b(per|pro|par|por|je))[ -]?({spelled})\b|\b{inverse}\b"
            per += rf"|\b(pop|ew|einw|inh|hab) ({spelled})$"
            if re.search(per, plain):
                warn(f"{layer.source} gives people per {unit}, which became people in each cell.")
                return km2 / split_scale(layer.units)[0]
    if any(map(_DENSITY.search, texts)):
        warn(
            f"{layer.source} is named like a density but states no unit of area, so it is taken as "
            "the people in each cell. If that is wrong, set its unit, or end its name in _per_km2 "
            "or _per_ha."
        )
    return None
