"""Read back the maps that `write_maps` wrote."""

from pathlib import Path

import xarray as xr

from sparsefield._utils.files import PathLike
from sparsefield.io.grids._geotiff import GeoTIFF
from sparsefield.io.grids._tiff import Tiff, is_tiff


def read_maps(source: PathLike) -> xr.Dataset:
    """All variables of a local NetCDF, Zarr or GeoTIFF file."""
    path = Path(source).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no local file {source}. Check the path.")
    if is_tiff(path):
        return _read_bands(path)
    try:
        with xr.open_dataset(path, decode_coords="all", decode_timedelta=False) as maps:
            return maps.load()
    except (OSError, ValueError):
        raise ValueError(f"{source} is not a whole NetCDF, Zarr or GeoTIFF file.") from None


def _read_bands(path: Path) -> xr.Dataset:
    """A band's description starts with the name of its variable."""
    names = [(text.split() or ["mean"])[0] for text in Tiff(path).descriptions]
    maps = xr.Dataset()
    for name in dict.fromkeys(names):
        with GeoTIFF().open(path, name) as layer:
            dated = "time" in layer.coords
            maps[name] = (layer if dated or len(layer) > 1 else layer[0]).load()
    return maps
