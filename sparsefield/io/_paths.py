"""Paths: the files that patterns name, and the format that an ending asks for."""

import glob
import os
from collections.abc import Iterable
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
