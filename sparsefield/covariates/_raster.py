"""A raster that is placed, and read only in windows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..domain import Grid

_SAMPLE_SIDE = 1500


@dataclass(frozen=True, eq=False)
class Raster:
    """One raster. `read` gives a window of rows and columns as floats, NaN for no data."""

    name: str
    source: str
    grid: Grid
    read: Callable[[slice, slice], np.ndarray]
    units: str = ""
    has_legend: bool = False  # its file gives its values colours or meanings
    label: str = ""  # what else its file says that the values are
    band: str = ""  # its name or number, in a file of several
    tiles: tuple[str, ...] = ()  # the files that it was merged from

    def samples(self, rows: slice, columns: slice) -> list[np.ndarray]:
        """A window or, if that is large, nine blocks spread over it."""
        side, spans = _SAMPLE_SIDE // 3, []
        for span in (rows, columns):
            centres = np.linspace(span.start, span.stop, 7)[1::2].astype(int)
            blocks = [slice(int(c) - side // 2, int(c) + side // 2) for c in centres]
            spans.append(blocks if span.stop - span.start > _SAMPLE_SIDE + 6 else [span])
        return [self.read(rows, columns) for rows in spans[0] for columns in spans[1]]


def cell_areas(grid: Grid) -> np.ndarray:
    """A cell's km² on the ground in each row (H, 1), since in degrees it shrinks to the poles."""
    rows = np.unique(np.linspace(0, grid.shape[0] - 1, 33).astype(int)).tolist()
    areas = [grid.part(slice(i, i + 1), slice(0, grid.shape[1])).size_km ** 2 for i in rows]
    return np.interp(np.arange(grid.shape[0]), rows, areas)[:, None]
