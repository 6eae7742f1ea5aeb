"""Write a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, and move what was written there onto `path` if all went well."""
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=".writing-", dir=target.parent))
    scratch, previous = folder / target.name, folder / f"{target.name}.previous"
    try:
        yield scratch
        if scratch.is_dir() and target.is_dir():  # a folder cannot be renamed over another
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
