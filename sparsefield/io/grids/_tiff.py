"""A local TIFF: what it says of itself, and windows of its values."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from sparsefield._utils.files import first_bytes
from sparsefield._utils.warn import warn
from sparsefield.exceptions import DataWarning

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# Reading values makes GDAL open masks and overviews beside the file, with any driver.
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}


def is_tiff(path: Path) -> bool:
    """Whether a file starts as a TIFF does."""
    return first_bytes(path, 4) in _SIGNATURES


class Tiff:
    """A raster's description, with that in its .tfw and .aux.xml files. No file stays open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            self.shape: tuple[int, int] = file.shape
            self.transform = file.transform
            self.crs = pyproj.CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
            self.stored = np.dtype(file.dtypes[0])
            self.descriptions: list[str] = [text or "" for text in file.descriptions]
            self.units: list[str] = [text or "" for text in file.units]
            self.tags: dict[str, str] = file.tags()
            self.band_tags: list[dict[str, str]] = [file.tags(band) for band in file.indexes]
            self.colours: list[str] = [kind.name for kind in file.colorinterp]
            self._nodata, self._scales, self._offsets = file.nodatavals, file.scales, file.offsets
        if self.crs is not None and not (self.crs.is_projected or self.crs.is_geographic):
            self.crs = None
        if Path(f"{path}.msk").exists():
            warn(f"The mask beside {path} is not read. Export with a no-data value.", DataWarning)
        self.dtype = np.result_type(self.stored, np.float32)

    def read(self, bands: list[int], rows: slice, columns: slice) -> np.ndarray:
        """A window of some bands, counted from 0, as floats (bands, rows, columns) with NaN."""
        window = rows.indices(self.shape[0])[:2], columns.indices(self.shape[1])[:2]
        with self._open(**_ALONE) as file:
            if file.tags(ns="OVERVIEWS"):
                raise ValueError(f"{self.path} points to another file. Export it as a whole.")
            stored = file.read([band + 1 for band in bands], window=window)
            values = stored.astype(self.dtype, copy=False)
            if any(flag.name == "per_dataset" for flag in file.mask_flag_enums[0]):
                values[:, file.read_masks(1, window=window) == 0] = np.nan
        for layer, band in zip(values, bands, strict=True):
            # The largest floats mark no data, though their tag is often rounded or lost.
            layer[~(np.abs(layer) < 1e30)] = np.nan
            if (mark := self._nodata[band]) is not None and abs(mark) < 1e30:
                layer[layer == self.dtype.type(mark)] = np.nan
            if (self._scales[band], self._offsets[band]) != (1, 0):
                layer[:] = layer * self._scales[band] + self._offsets[band]
        return values

    @contextmanager
    def _open(self, **options: str) -> Iterator[Any]:
        import rasterio

        try:
            with warnings.catch_warnings(), rasterio.Env(**options):
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                with rasterio.open(self.path.absolute(), driver="GTiff") as file:
                    yield file
        except rasterio.errors.RasterioIOError as error:
            raise ValueError(
                f"{self.path} is damaged or cut short ({error}). Fetch it again."
            ) from None
