"""A local GeoTIFF: what it says of itself, and its bands as a field."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from ..._utils import first_bytes, require_memory, warn
from ..._utils.time import CLOCK, Timeline, with_zone, zone_of
from ...domain import LAT, LON, Transform, grid_coords, lonlat_transformer
from ._lazy import lazily
from ._times import band_times, decode_cf, find_dates, month_number
from ._variables import choose_variable, damaged

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
HUGE = 1e30  # the largest floats mark no data, though their tag is often rounded or lost
NUMBER_TAGS = ("threshold", "n_days")  # what heat's maps need to be summarised
_NUMBER = r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?"
# Reading values makes GDAL open masks and overviews beside the file, with any driver.
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
_UNPLACED = {"GDAL_GEOREF_SOURCES": "NONE"}  # looking up the system takes longer than a small read


def is_tiff(path: Path) -> bool:
    """Whether a file starts as a TIFF does."""
    return first_bytes(path, 4) in _SIGNATURES


class Tiff:
    """A raster's description, with that in its .tfw and .aux.xml files. No file stays open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            self.shape: tuple[int, int] = file.shape
            self.transform: Transform = tuple(file.transform)[:6]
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
            warn(f"The mask beside {path} is not read. Export with a no-data value.")
        self.dtype = np.result_type(self.stored, np.float32)

    def value_bands(self) -> list[int]:
        """The bands that hold values, counted from 0."""
        if self.colours[:3] == ["red", "green", "blue"]:
            raise ValueError(f"{self.path} is a colour picture. Export the values behind it.")
        return [band for band, colour in enumerate(self.colours) if colour != "alpha"]

    def packing(self, band: int) -> dict[str, Any]:
        """How a band is stored, in the words of xarray's encoding."""
        scaling = {"scale_factor": self._scales[band], "add_offset": self._offsets[band]}
        return {"dtype": self.stored, "_FillValue": self._nodata[band], **scaling}

    def read(self, bands: list[int], rows: slice, columns: slice) -> np.ndarray:
        """A window of some bands, counted from 0, as floats (bands, rows, columns) with NaN."""
        window = rows.indices(self.shape[0])[:2], columns.indices(self.shape[1])[:2]
        with self._open(**_ALONE, **_UNPLACED) as file:
            if file.tags(ns="OVERVIEWS"):
                raise ValueError(f"{self.path} points to another file. Export it as a whole.")
            stored = file.read([band + 1 for band in bands], window=window)
            values = stored.astype(self.dtype, copy=False)
            if any(flag.name == "per_dataset" for flag in file.mask_flag_enums[0]):
                values[:, file.read_masks(1, window=window) == 0] = np.nan
        for layer, band in zip(values, bands, strict=True):
            layer[~(np.abs(layer) < HUGE)] = np.nan
            if (mark := self._nodata[band]) is not None and abs(mark) < HUGE:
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
            raise damaged(self.path, error) from None


@contextmanager
def open_geotiff(path: Path, variable: str | None) -> Iterator[xr.DataArray]:
    """The bands of one variable."""
    tiff = Tiff(path)
    bands, time = _choose_bands(tiff, variable)
    dims, coords = _coordinates(tiff)
    if time is not None:
        coords["time"] = time
    tags = tiff.tags | tiff.band_tags[bands[0]]
    stated = [text for key, text in tags.items() if key.lower() in ("units", "unit")]
    units = tiff.units[bands[0]] or "".join(stated[:1])
    attrs: dict[str, Any] = {"units": units} if units else {}
    if "crs" in coords:
        attrs["grid_mapping"] = "crs"
    zone = zone_of(xr.Dataset(coords=coords, attrs=tags))
    if tiff.descriptions[bands[0]].endswith("UTC"):
        zone = tags.get(CLOCK, "UTC")
    attrs |= {"long_name": tags["long_name"]} if "long_name" in tags else {}
    for key in {*NUMBER_TAGS, "valid_range", "valid_min", "valid_max"} & set(tags):
        if numbers := [float(n) for n in re.findall(_NUMBER, tags[key])]:
            whole = [int(n) if n.is_integer() else n for n in numbers]
            attrs[key] = whole if len(whole) > 1 else whole[0]

    def read(window: list[slice]) -> np.ndarray:
        steps, rows, columns = window
        return tiff.read(bands[steps], rows, columns)[:, :: rows.step, :: columns.step]

    sizes = dict(zip(("time", *dims), (len(bands), *tiff.shape), strict=True))
    name = variable or "value"
    data = xr.DataArray(lazily(read, sizes, tiff.dtype), coords, name=name, attrs=attrs)
    data.encoding = tiff.packing(bands[0]) | {"bands": [tiff.descriptions[band] for band in bands]}
    yield with_zone(data, zone)


def date_by_name(parts: dict[Path, xr.DataArray]) -> dict[Path, xr.DataArray]:
    """Date the rasters whose bands have no date, by the names of their files or folders."""
    files = [file for file, part in parts.items() if "time" not in part.coords]
    if not files:
        return {}
    if all(len(parts[file]) == 1 for file in files):
        for depth in range(1, 5):
            names = ["/".join(file.with_suffix("").parts[-depth:]) for file in files]
            found = find_dates(names) if depth == 1 or len(set(names)) > 1 else None
            if found and (depth == 1 or found[0].is_unique):
                return {f: _dated(parts[f], found[0][[i]]) for i, f in enumerate(files)}
    stacks = {f: band_times(f.stem, parts[f].encoding["bands"]) for f in files if len(parts[f]) > 1}
    dated = {f: _dated(parts[f], times) for f, times in stacks.items() if times is not None}
    files = [file for file in files if file not in dated]
    if files and len(parts) > 1:
        lacking = [f for f in files if len(parts[f]) > 1 or not re.search(r"\d{4}", f.stem)]
        raise ValueError(
            f"{(lacking or files)[0]} has no date like the others'. Name each file, or describe "
            "each band, as in 2024-07-31. Rasters of land cover or terrain go to open_covariates."
        )
    return dated


def _dated(part: xr.DataArray, date: pd.DatetimeIndex) -> xr.DataArray:
    """A date in a name is on the user's clock, where the file states one."""
    return part.assign_coords(time=Timeline(date, zone_of(part)).from_local(date).stamps)


def _choose_bands(tiff: Tiff, variable: str | None) -> tuple[list[int], Any]:
    """The bands of one variable, and their times if they state any."""
    bands = tiff.value_bands()
    dated = [band for band in bands if re.search(r"\d{4}", tiff.descriptions[band])]
    found = find_dates([tiff.descriptions[band] for band in dated]) if dated else None
    rests = dict(zip(dated, found[1], strict=True)) if found else {}
    names = [_variable_name(rests.get(band, tiff.descriptions[band])) for band in bands]
    if variable not in names:  # steps without dates are numbered
        names = [re.sub(r" \d+$", "", name) for name in names]
    known = list(dict.fromkeys(names))
    one_series = found and len(dated) == len(bands) and found[0].is_unique
    counted = len({re.sub(r"\d+", "", month_number(name)) for name in known}) == 1
    if len(known) > 1 and (variable in known or not (one_series or (counted and not found))):
        name = choose_variable(variable, known, known, tiff.path)
        bands = [band for band, own in zip(bands, names, strict=True) if own == name]
    if found and set(bands) <= set(dated):
        return bands, found[0][np.searchsorted(dated, bands)]
    return bands, _tagged_times(tiff, bands)


def _variable_name(description: str) -> str:
    return re.sub(r"\bUTC$", "", description).strip(" _-.:=")


def _tagged_times(tiff: Tiff, bands: list[int]) -> Any:
    """Times in the bands' tags, as people or GDAL's conversion from NetCDF leave them."""
    tags = [{key.lower(): text for key, text in tiff.band_tags[band].items()} for band in bands]
    if "time#units" in tiff.tags and all("netcdf_dim_time" in own for own in tags):
        keys = [key for key in ("units", "calendar") if f"time#{key}" in tiff.tags]
        attrs = {key: tiff.tags[f"time#{key}"] for key in keys}
        numbers = [float(own["netcdf_dim_time"]) for own in tags]
        return decode_cf(xr.Dataset({"time": ("time", numbers, attrs)}))["time"].variable
    for key in ("time", "date", "datetime", "timestamp"):
        if found := find_dates([own.get(key, "") for own in tags]):
            return found[0]
    return None


def _coordinates(tiff: Tiff) -> tuple[tuple[str, ...], dict[str, Any]]:
    rows, columns = (np.arange(size) + 0.5 for size in tiff.shape)
    a, b, c, d, e, f = tiff.transform
    if tiff.crs is None:
        warn(f"{tiff.path} states no CRS, so its cells have no place on the globe.")
    if tiff.crs is None or not (b or d):
        coords = grid_coords(c + a * columns, f + e * rows, tiff.crs)
        return tuple(coords)[:2], coords
    require_memory(40.0 * rows.size * columns.size, f"Placing {tiff.path}", "Warp it to north up.")
    x, y = c + a * columns + b * rows[:, None], f + d * columns + e * rows[:, None]
    lon, lat = lonlat_transformer(tiff.crs.to_wkt()).transform(x, y)
    return ("y", "x"), {"lon": (("y", "x"), lon, LON), "lat": (("y", "x"), lat, LAT)}
