"""Write whatever was read, stations or a grid, as one file."""

import xarray as xr

from sparsefield._utils.files import PathLike, check_suffix
from sparsefield.io.grids._writing import write_maps
from sparsefield.io.tables._tidy import READINGS_SUFFIXES, write_readings


def write_data(data: xr.DataArray, path: PathLike) -> None:
    """Stations as CSV, Parquet or NetCDF, and a grid as NetCDF."""
    if "station" in data.dims:
        write_readings(data, path)
    elif check_suffix(path, READINGS_SUFFIXES) == ".nc":
        write_maps(data.to_dataset(name=data.name or "value"), path)
    else:
        raise ValueError(f"A grid is written as NetCDF, so end {path} in .nc.")
