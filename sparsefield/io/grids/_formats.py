"""Which format a file of fields has, told by its content."""

import os
from pathlib import Path
from typing import Any

from sparsefield.io._paths import first_bytes

_SIGNATURES: tuple[bytes, ...] = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"GRIB")
_SIGNATURES += (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet")


def is_grid_source(path: Any) -> bool:
    """Whether a file or folder is for `open_field`, and not for `read_stations`."""
    if not isinstance(path, str | os.PathLike):
        return False
    path = Path(path).expanduser()
    if any((path / marker).exists() for marker in ("zarr.json", ".zgroup", ".zmetadata")):
        return True
    files = list(path.iterdir()) if path.is_dir() else [path]
    grids = sum(first_bytes(file, 4) in _SIGNATURES for file in files)
    return grids >= max(1, sum(file.suffix.lower() in _TABLE_SUFFIXES for file in files) - grids)
