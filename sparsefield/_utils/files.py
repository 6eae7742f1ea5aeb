"""Files: those that patterns name, the format that an ending asks for, and writing whole."""

import glob
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_suffix(path: PathLike, known: tuple[str, ...]) -> str:
    """A path's ending, which must name a format that can be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise ValueError(f"Cannot tell the format of {path}: end it in one of {', '.join(known)}.")
    return suffix


def expand(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """The existing files that paths and patterns name, each once."""
    files: list[Path] = []
    for item in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(item).expanduser()
        found = [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))
        if not found:
            raise FileNotFoundError(f"No file matches {item}. Check the path.")
        files += found
    if not files:
        raise FileNotFoundError("No file was given.")
    return list(dict.fromkeys(files))


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a regular file, by which its format is told. Anything else has none."""
    if not os.path.isfile(path):
        return b""
    with path.open("rb") as file:
        return file.read(count)


@contextmanager
def atomic_path(path: PathLike, replaces_folder: bool = False) -> Iterator[Path]:
    """Yield a scratch path, and move what was written there onto `path` if all went well.

    Whoever sets `replaces_folder` has made sure that all in that folder is their own.
    """
    target = Path(os.path.expanduser(path)).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=".writing-", dir=target.parent))
    scratch, previous = folder / target.name, folder / f"{target.name}.previous"
    try:
        yield scratch
        if replaces_folder and target.is_dir():  # a folder cannot be renamed over another
            target.rename(previous)
        elif target.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
        os.replace(scratch, target)
    finally:
        if previous.exists() and not target.exists():
            previous.rename(target)
        shutil.rmtree(folder, ignore_errors=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def zip_holds(path: Path, wanted: Callable[[zipfile.ZipFile], Collection[object]]) -> bool:
    """Whether a file, by whatever name, is a zip in which `wanted` finds something."""
    if first_bytes(path, 4) != b"PK\x03\x04":
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(wanted(archive))
    except zipfile.BadZipFile:
        return False
