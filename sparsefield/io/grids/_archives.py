"""Zips of NetCDF or GRIB files, as the Climate Data Store sends them."""

import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from ..._utils import zip_holds
from ._variables import damaged

PACKED_SUFFIXES = {".nc", ".nc4", ".cdf", ".netcdf", ".grib", ".grb", ".grib2", ".grb2"}


def is_archive(path: Path) -> bool:
    """Whether a file, by whatever name, is a zip that holds such files."""
    return zip_holds(path, _members)


def unpack(path: Path, scratch: Path) -> list[Path]:
    """Its grids, below a folder of the zip's name so that messages still name it."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(archive)
            size = sum(member.file_size for member in members)
            if size > shutil.disk_usage(scratch).free / 2:
                raise ValueError(
                    f"{path} holds {size / 1e9:.1f} GB, which is too much for the temporary "
                    "folder. Unpack it elsewhere."
                )
            return [Path(archive.extract(member, scratch / path.name)) for member in members]
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise damaged(path, error) from None
    except RuntimeError as error:  # a password, or an unknown compression
        raise ValueError(f"{path} cannot be opened ({error}). Unpack it first.") from None


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    names = {member: PurePosixPath(member.filename) for member in archive.infolist()}
    return [
        member
        for member, name in names.items()
        if name.suffix.lower() in PACKED_SUFFIXES and name.name[0] != "." and not member.is_dir()
    ]
