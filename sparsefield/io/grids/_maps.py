"""Read back the maps that `write_maps` wrote."""

from pathlib import Path

import xarray as xr

from sparsefield._utils.files import PathLike
from sparsefield._utils.time import with_zone, zone_of
from sparsefield.io.grids._cf import NetCDF, Zarr, open_dataset
from sparsefield.io.grids._geotiff import GeoTIFF
from sparsefield.io.grids._tiff import Tiff, is_tiff


def read_maps(source: PathLike) -> xr.Dataset:
    """All variables of a local NetCDF, Zarr or GeoTIFF file."""
    path = Path(source).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no local file {source}. Check the path.")
    if is_tiff(path):
        return _read_bands(path)
    if not (NetCDF().can_open(path) or Zarr().can_open(path)):
        raise ValueError(f"{source} is not a whole NetCDF, Zarr or GeoTIFF file.")
    with open_dataset(path) as maps:
        return with_zone(maps.load(), zone_of(maps))


def _read_bands(path: Path) -> xr.Dataset:
    """A band's description starts with the name of its variable."""
    names = [(text.split() or ["mean"])[0] for text in Tiff(path).descriptions]
    maps = xr.Dataset()
    for name in dict.fromkeys(names):
        with GeoTIFF().open(path, name) as layer:
            dated = "time" in layer.coords
            maps[name] = (layer if dated or len(layer) > 1 else layer[0]).load()
    return with_zone(maps, zone_of(maps))
