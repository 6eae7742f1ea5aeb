"""The files that paths, folders, patterns and archives hold, within the limits."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import BinaryIO

from ...._utils import PathLike, expand
from ..._output_folder import MANIFEST
from ._table import NoReadings

MAX_FILES = 20_000
MAX_BYTES = 500_000_000
MAX_TOTAL_BYTES = 5_000_000_000
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
# Never tables, so they are skipped unread and count for nothing against the limits on size.
_OTHER_SUFFIXES = {".jpg", ".jpeg", ".png", ".heic", ".tif", ".tiff", ".pdf", ".mp4", ".mov"}
_OTHER_SUFFIXES |= {".docx", ".pptx", ".py", ".r", ".ipynb", ".html", ".md", ".hobo", ".exe"}
_OTHER_SUFFIXES |= {".gpkg", ".shp", ".shx", ".dbf", ".prj", ".cpg", ".geojson", ".json", ".xml"}
_OTHER_SUFFIXES |= {".kml", ".kmz", ".gpx", ".toml", ".yml", ".yaml", ".rtf", ".doc", ".odt"}


@dataclass(frozen=True)
class File:
    """A file on disk, or a `member` of the zip archive there."""

    path: Path
    size: int
    member: str | None = None
    is_named: bool = True  # by the user, as opposed to found in a folder or by a pattern

    def __str__(self) -> str:
        return str(self.full_path)

    @property
    def full_path(self) -> PurePath:
        return self.path / self.member if self.member else self.path

    @property
    def may_be_table(self) -> bool:
        return self.is_named or self.full_path.suffix.lower() not in _OTHER_SUFFIXES

    def open(self) -> BinaryIO:
        """The unpacked bytes."""
        if not self.may_be_table:
            raise NoReadings(f"{self} is not a table.")
        check_size(str(self), self.size)
        try:
            stream = self._open_packed()
            is_gzip = stream.read(2) == _GZIP
            stream.seek(0)
            if not is_gzip:
                return stream
            with stream, gzip.open(stream) as packed:
                content = packed.read(MAX_BYTES + 1)  # its stated size may be untrue
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
            raise ValueError(f"{self} cannot be unpacked ({error}). Pack it again.") from None
        check_size(str(self), len(content))
        return io.BytesIO(content)

    def _open_packed(self) -> BinaryIO:
        if self.member is None:
            return self.path.open("rb")
        with zipfile.ZipFile(self.path) as archive:
            return io.BytesIO(archive.read(self.member))


def check_size(source: str, n_bytes: int) -> None:
    """Refuse one table that is too large."""
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{source} holds {n_bytes / 1e6:,.0f} MB, over the limit of {MAX_BYTES / 1e6:.0f} MB "
            "for a table. Split it by period."
        )


def find_files(item: PathLike) -> Iterator[File]:
    """The files that one path or pattern stands for, in the order of their names."""
    is_named = Path(item).expanduser().is_file()
    for match in expand(item):
        for path in walk(match) if match.is_dir() else [match]:
            yield from _unpack(path, is_named)


class Budget:
    """Counts files and bytes as they are found, to refuse before any is read."""

    def __init__(self) -> None:
        self.n_files = self.n_bytes = 0

    def admit(self, file: File) -> File:
        self.n_files += 1
        if self.n_files > MAX_FILES:
            raise ValueError(
                f"There are more files than the limit of {MAX_FILES:,}. Give a narrower folder or "
                "pattern."
            )
        if file.may_be_table:
            check_size(str(file), file.size)
            self.n_bytes += file.size
        if self.n_bytes > MAX_TOTAL_BYTES:
            raise ValueError(
                f"Unpacked, the files are over the limit of {MAX_TOTAL_BYTES / 1e9:.0f} GB in all. "
                "Read a period at a time."
            )
        return file


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name.lower() in ("thumbs.db", "desktop.ini")


def _is_passed_over(folder: Path) -> bool:
    """Hidden, or the results of a run, whose record would be read a second time."""
    return _is_hidden(folder.name) or (folder / MANIFEST).exists()


def walk(top: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(top):
        folders[:] = sorted(name for name in folders if not _is_passed_over(Path(folder, name)))
        paths = (Path(folder, name) for name in sorted(names) if not _is_hidden(name))
        yield from (path for path in paths if path.is_file())


def _unpack(path: Path, is_named: bool) -> list[File]:
    whole = File(path, path.stat().st_size, None, is_named)
    if not whole.may_be_table:
        return [whole]
    with path.open("rb") as stream:
        start = stream.read(4)
        if start.startswith(_GZIP) and whole.size > 18:
            stream.seek(-4, os.SEEK_END)
            unpacked = int.from_bytes(stream.read(4), "little")
            if unpacked < 1100 * whole.size:  # no more can be packed, so the file is cut short
                return [File(path, max(whole.size, unpacked), None, is_named)]
    if start != _ZIP or not zipfile.is_zipfile(path):
        return [whole]
    with zipfile.ZipFile(path) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
    if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
        return [File(path, sum(member.file_size for member in members), None, is_named)]
    return [
        File(path, member.file_size, member.filename, False)
        for member in members
        if not member.is_dir() and not any(map(_is_hidden, PurePath(member.filename).parts))
    ]
