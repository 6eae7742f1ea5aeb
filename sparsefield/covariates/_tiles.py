"""Tell which rasters are tiles of one layer, and read those as one."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from .._utils import grouped, listed, warn
from ._raster import Raster
from ._resampling import whole_shift

_MOST_OVERLAP = 0.35  # of the smaller one; rasters that share more are different layers
_PLACE = re.compile(
    r"(north|south|nord|s[uü]e?d|upper|lower|top|bottom)?(east|west|ost|est|ouest|left|right)?"
    r"|[ns][ew]|[a-z]|tiles?|part|kachel|row|col|cent(re|er)|middle",
    re.IGNORECASE,
)
_SQUARE = re.compile(r"([nsew]\d+)+|t?\d\d[a-z]{3}", re.IGNORECASE)  # in degrees, or of MGRS


def merge_tiles(rasters: list[Raster], are_one: bool) -> list[Raster]:
    """One raster for those that lie side by side, and whose names differ only by their place.

    With `are_one`, the user gave them as one layer, so their names need not be alike.
    """
    merged = []
    for bands in grouped(rasters, lambda raster: raster.band):
        if are_one and _fit_together(bands):
            merged.append(_mosaic(bands, []))
            continue
        n_before = len(merged)
        for alike in grouped(bands, _words):
            for tiles, marks in _by_layer(alike):
                if not _fit_together(tiles):
                    merged += tiles
                    continue
                merged.append(mosaic := _mosaic(tiles, marks))
                warn(
                    f"{listed(mosaic.tiles, 3)} lie side by side, so they are merged as tiles of "
                    f"the layer {mosaic.name!r}."
                )
        if are_one and len(merged) > n_before + 1:
            warn(
                f"{listed([raster.source for raster in bands], 3)} are no tiles of one grid, or "
                "cover the same ground, so they stay several layers."
            )
    order = {(raster.source, raster.band): i for i, raster in enumerate(rasters)}
    return sorted(merged, key=lambda r: order[(r.tiles or [r.source])[0], r.band])


def _tokens(raster: Raster) -> list[str]:
    """Its folder's name, and the parts of its file's."""
    path = Path(raster.source).absolute()
    return [path.parent.name, *re.findall(r"[^\W_]+", path.stem)]


def _plain(token: str) -> list[str]:
    """The words in a part of a name that tell no place."""
    words = [] if _SQUARE.fullmatch(token) else re.findall(r"[^\W\d_]+", token)
    return [word for word in words if not _PLACE.fullmatch(word)]


def _words(raster: Raster) -> tuple[str, ...]:
    return tuple(word.lower() for token in _tokens(raster) for word in _plain(token))


def _by_layer(alike: list[Raster]) -> list[tuple[list[Raster], list[str]]]:
    """Split by the parts of their names, such as a year, that tell those of one place apart."""
    tokens = [_tokens(raster) for raster in alike]
    telling = {
        at
        for i, j in _stacked(alike)
        for at, (a, b) in enumerate(zip(tokens[i], tokens[j], strict=False))
        if a != b
    }

    def marks(raster: Raster) -> tuple[str, ...]:
        return tuple(token for at, token in enumerate(_tokens(raster)) if at in telling)

    return [(group, list(marks(group[0]))) for group in grouped(alike, marks)]


def _stacked(rasters: list[Raster]) -> list[tuple[int, int]]:
    """For each raster that mostly covers the ground of an earlier one, the two's indices."""
    crs = rasters[0].grid.crs
    boxes = shapely.box(*np.transpose([raster.grid.footprint(crs) for raster in rasters]))
    tree, areas, pairs = shapely.STRtree(boxes), shapely.area(boxes), []
    for i, box in enumerate(boxes):
        near = np.sort(tree.query(box))
        near = near[near < i][:8]  # enough to tell, where thousands lie on one spot
        shared = shapely.area(shapely.intersection(box, boxes[near]))
        pairs += [(i, j) for j in near[shared > _MOST_OVERLAP * np.minimum(areas[near], areas[i])]]
    return pairs


def _fit_together(tiles: list[Raster]) -> bool:
    return (
        len(tiles) > 1
        and len({tile.units for tile in tiles} - {""}) < 2
        and all(whole_shift(tiles[0].grid, tile.grid) for tile in tiles)
        and not _stacked(tiles)
    )


def _name(tiles: list[Raster], marks: list[str]) -> str:
    """What the files' names share, or else their folder's."""
    names = [_tokens(tile)[1:] for tile in tiles]
    kept = [mark for mark in marks if mark not in names[0]]
    common = set(names[0]).intersection(*names)
    for token in names[0]:
        if token in marks or (
            token in common and (_plain(token) or re.fullmatch(r"20[0-3]\d", token))
        ):
            kept.append(token)
        else:
            kept += [w for w in _plain(token) if all(w.lower() in _words(tile) for tile in tiles)]
    folder = Path(os.path.commonpath([Path(tile.source).absolute() for tile in tiles])).name
    name = "_".join(kept if any(map(str.isalpha, "".join(kept))) else [folder or "tiles", *kept])
    first = tiles[0]
    is_numbered = first.name == f"{Path(first.source).stem}_{first.band}"
    return f"{name}_{first.band}" if is_numbered else first.band or name


def _mosaic(tiles: list[Raster], marks: list[str]) -> Raster:
    """Where tiles overlap, the first that has a value gives it."""
    first = tiles[0]
    starts = np.array([whole_shift(first.grid, tile.grid) for tile in tiles])
    stops = starts + [tile.grid.shape for tile in tiles]
    origin = starts.min(axis=0)
    grid = first.grid.part(*map(slice, origin.tolist(), stops.max(axis=0).tolist()))

    def read(rows: slice, columns: slice) -> np.ndarray:
        low, high = np.add(origin, [[rows.start, columns.start], [rows.stop, columns.stop]])
        values = np.full(high - low, np.nan)
        lows, highs = np.maximum(starts, low), np.minimum(stops, high)
        for i in np.flatnonzero((lows < highs).all(axis=1)):
            own = map(slice, (lows[i] - starts[i]).tolist(), (highs[i] - starts[i]).tolist())
            part = values[tuple(map(slice, lows[i] - low, highs[i] - low))]
            np.copyto(part, tiles[i].read(*own), where=np.isnan(part))
        return values

    return replace(
        first,
        name=_name(tiles, marks),
        source=f"{first.source} and its neighbours",
        grid=grid,
        read=read,
        units=max(tile.units for tile in tiles),
        has_legend=any(tile.has_legend for tile in tiles),
        tiles=tuple(tile.source for tile in tiles),
    )
