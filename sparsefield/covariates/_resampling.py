"""Put a layer on another grid, tile by tile, reading only what each tile needs."""

import re
from collections.abc import Iterator

import numpy as np
from rasterio import Affine
from rasterio.warp import Resampling, reproject

from .._utils import progress_bar, require_memory
from ..domain import CELL_SLACK, Grid
from ._marks import PERCENTAGE
from ._raster import Raster

_TILE_SIDE = 2048  # source cells
_FINER = 0.9  # of the new cell's size; cells of nearly that size have nothing to average
MAX_CLASSES = 256
_USUAL_CLASSES = 64  # the most that pass for codes without a legend
_CELLS_PER_CLASS = 3  # on average; values that hardly repeat are no codes
_GRADED_VALUES = (8, 44)  # fewer make no gradient, and more outnumber CORINE's classes
_FILLED = 0.85  # of the gaps between values are the smallest, where a quantity was rounded
_GRADUAL = 0.7  # of the changes between neighbours are one step, in a smooth quantity
_LEGEND_VALUES, _NEARLY_ALL = 20, 80  # a percentage has more values, and with many it goes so high
CLASS_WORDS = re.compile(
    r"land.?(cover|use)|class|categor|corine|worldcover|descriptor|lulc|lcz|urban.?atlas|nutzung|"
    r"(?<![a-z])(lc|lu|clc|zones?|types?|codes?)(?![a-z])"
)
_QUANTITY_WORDS = re.compile(
    r"elev|height|altitude|h(ö|oe)he|percent|fraction|share|densit|imperv|slope|dist(ance|[\W_]|$)|"
    r"floors|storeys|(?<![a-z])(dem|dtm|dsm|dgm|srtm|pct|pop|population|count)(?![a-z])"
)


def source_window(source: Grid, target: Grid) -> tuple[slice, slice] | None:
    """The rows and columns of `source` under `target`, with a rim for interpolation."""
    rows, columns = source.window(target.footprint(source.crs), margin=2)
    return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None


def resample_values(layer: Raster, grid: Grid) -> np.ndarray:
    """A quantity (H, W): the mean of finer cells, or interpolated between coarser ones."""
    finer = layer.grid.size_km < _FINER * grid.size_km
    method = Resampling.average if finer else Resampling.bilinear
    result = np.full(grid.shape, np.nan)
    for tile, source, values in read_parts(layer, grid):
        result[tile] = warp(values, source, grid.part(*tile), method)
    return result


def resample_shares(layer: Raster, grid: Grid) -> dict[float, np.ndarray]:
    """For each code, the share (H, W) of every cell that it covers."""
    shares: dict[float, np.ndarray] = {}
    for tile, source, values in read_parts(layer, grid):
        missing = np.isnan(values)
        codes = np.unique(values[~missing]).tolist()
        if len({*codes, *shares}) > MAX_CLASSES:
            raise ValueError(
                f"{layer.source} has over {MAX_CLASSES} different values, too many for classes. "
                f"If it is a quantity, list {layer.name!r} in continuous."
            )
        for code in codes:
            if code not in shares:
                require_memory(8.0 * np.prod(grid.shape), "One more class", "Set a resolution.")
                shares[code] = np.zeros(grid.shape)
            present = np.where(missing, np.float32(np.nan), values == code)
            share = warp(present, source, grid.part(*tile), Resampling.average)
            shares[code][tile] = np.nan_to_num(share)
    unknown = sum(shares.values(), np.zeros(grid.shape)) == 0
    for share in shares.values():
        share[unknown] = np.nan
    return dict(sorted(shares.items()))


def read_parts(layer: Raster, grid: Grid) -> Iterator[tuple[tuple[slice, slice], Grid, np.ndarray]]:
    """Each tile of the grid that the layer reaches, with the layer's cells and values there."""
    side = max(1, int(_TILE_SIDE * min(1, layer.grid.size_km / grid.size_km)))
    rows, columns = ([slice(i, min(i + side, n)) for i in range(0, n, side)] for n in grid.shape)
    for tile in progress_bar([(r, c) for r in rows for c in columns], f"Reading {layer.name}"):
        if window := source_window(layer.grid, grid.part(*tile)):
            yield tile, layer.grid.part(*window), layer.read(*window)


def warp(values: np.ndarray, source: Grid, target: Grid, method: Resampling) -> np.ndarray:
    result = np.full(target.shape, np.nan)
    if (shift := whole_shift(source, target)) is not None:
        rows, columns = (np.arange(n) + by for n, by in zip(target.shape, shift, strict=True))
        inside = [(i >= 0) & (i < n) for i, n in zip((rows, columns), source.shape, strict=True)]
        result[np.ix_(*inside)] = values[np.ix_(rows[inside[0]], columns[inside[1]])]
        return result
    # GDAL would otherwise widen the kernel by a guess that differs from tile to tile.
    options = {"XSCALE": 1, "YSCALE": 1} if method == Resampling.bilinear else {}
    # A rim of no data keeps GDAL from stretching the edge cells over what lies beyond them.
    source = source.part(slice(-1, source.shape[0] + 1), slice(-1, source.shape[1] + 1))
    reproject(
        np.pad(values, 1, constant_values=np.nan),
        result,
        src_transform=Affine(*source.transform),
        src_crs=source.crs.to_wkt(),
        src_nodata=np.nan,
        dst_transform=Affine(*target.transform),
        dst_crs=target.crs.to_wkt(),
        dst_nodata=np.nan,
        resampling=method,
        **options,
    )
    return result


def whole_shift(source: Grid, target: Grid) -> tuple[int, int] | None:
    """The source's row and column of the target's first cell, if their cells coincide."""
    if source.crs != target.crs:
        return None
    corners = np.array([[0, 0, target.shape[0]], [0, target.shape[1], 0]])
    offsets = np.array(source.to_cells(*target.to_xy(corners[1], corners[0]))) - corners
    shift = np.rint(offsets[:, :1])
    is_whole = np.abs(offsets - shift).max() < CELL_SLACK
    return (int(shift[0, 0]), int(shift[1, 0])) if is_whole else None


def holds_classes(layer: Raster, grid: Grid) -> bool:
    """Whether a layer's values over a grid look like codes. In doubt, they are."""
    window = source_window(layer.grid, grid)
    samples = [] if window is None else layer.samples(*window)
    values = np.concatenate([sample[~np.isnan(sample)] for sample in samples] or [np.empty(0)])
    if not len(values) or (values != np.round(values)).any():
        return False
    codes = np.unique(values)
    name = layer.name.lower()
    named = (
        bool(CLASS_WORDS.search(name)),
        any(w.search(name) for w in (_QUANTITY_WORDS, PERCENTAGE)),
    )
    if len(codes) > MAX_CLASSES or set(codes) <= {0, 1}:  # a mask's mean is its share
        return False
    if named[0] != named[1]:
        return named[0]
    if _is_percentage(samples, codes):
        return False
    if "nlcd" in name and not named[1]:  # a family of products, most of them classes
        return True
    if layer.units.lower() not in ("", "1", "-", "none", "class", "category"):
        return False
    most = min(MAX_CLASSES if layer.has_legend else _USUAL_CLASSES, len(values) / _CELLS_PER_CLASS)
    if not 1 < len(codes) <= most:
        return False
    return layer.has_legend or not _is_graded(samples, codes)


def _is_percentage(samples: list[np.ndarray], codes: np.ndarray) -> bool:
    """Such a raster often comes with a colour table, but has more values than a legend."""
    if codes[0] != 0 or codes[-1] > 100 or len(codes) <= _LEGEND_VALUES:
        return False
    return (
        codes[-1] >= _NEARLY_ALL if len(codes) > _GRADED_VALUES[1] else _is_graded(samples, codes)
    )


def _is_graded(samples: list[np.ndarray], codes: np.ndarray) -> bool:
    """A rounded quantity fills its range, and takes many values or passes through each in turn."""
    gaps = np.diff(codes)
    if len(codes) < _GRADED_VALUES[0] or np.mean(gaps == gaps.min()) < _FILLED:
        return False
    changes = [np.abs(np.diff(sample, axis=axis)).ravel() for sample in samples for axis in (0, 1)]
    steps = np.concatenate([change[change > 0] for change in changes])
    return len(codes) > _GRADED_VALUES[1] or np.sum(steps <= gaps.min()) > _GRADUAL * len(steps)
