"""A folder of results that is replaced whole or not at all, and only if all in it is ours."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from .._utils import PathLike

MANIFEST = ".sparsefield.json"
# What file browsers and GIS programs leave behind, and make again by themselves.
_CACHES = (".DS_Store", "Thumbs.db")
_STATISTICS = ".aux.xml"


def claim_folder(path: PathLike, inputs: Iterable[Path] = ()) -> Path:
    """Make sure that results can go to a folder, and clear up after runs that were killed."""
    folder = Path(path).expanduser().resolve()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{path} is a file. Give the name of a folder for the results.")
    if Path.cwd().resolve().is_relative_to(folder) or os.path.ismount(folder):
        raise ValueError(
            f"The results replace their folder as a whole, which {path} does not allow. Name a "
            f"new folder inside it, such as {Path(path) / 'map'}."
        )
    for source in (item.resolve() for item in inputs):
        if source.is_relative_to(folder):
            raise ValueError(
                f"The input {source} lies in {path}, and would be lost. Move it, or choose "
                "another folder for the results."
            )
        if folder.is_relative_to(source):
            raise ValueError(
                f"{path} lies in the input {source}, so a later run would read the results as "
                "input. Choose a folder outside it."
            )
    nearest = next(parent for parent in folder.parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise type(error)(
            f"The results cannot be written in {nearest}: {error.strerror}."
        ) from None
    _clear_debris(folder)
    _require_ours(folder)
    return folder


@contextmanager
def owned_folder(path: PathLike) -> Iterator[Path]:
    """Yield an empty folder, which takes the place of `path` if all went well."""
    folder = claim_folder(path)
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=f"{_prefix(folder)}{os.getpid()}-", dir=folder.parent))
    try:
        (new := scratch / "new").mkdir()
        yield new
        digests = {name: _digest(file) for name, file in _files(new).items()}
        (new / MANIFEST).write_text(json.dumps({"files": digests}, indent=1), encoding="utf-8")
        _require_ours(folder)
        if folder.exists():  # a folder cannot be renamed over another
            folder.rename(scratch / "previous")
        new.rename(folder)
    finally:
        _discard(scratch, folder)


def _prefix(folder: Path) -> str:
    return f".{folder.name[:100]}.writing-"


def _clear_debris(folder: Path) -> None:
    pattern = re.compile(re.escape(_prefix(folder)) + r"(\d{1,9})-\w+")
    for path in folder.parent.iterdir() if folder.parent.is_dir() else ():
        if (match := pattern.fullmatch(path.name)) and not psutil.pid_exists(int(match[1])):
            _discard(path, folder)


def _discard(scratch: Path, folder: Path) -> None:
    if (scratch / "previous").exists() and not folder.exists():
        (scratch / "previous").rename(folder)
    shutil.rmtree(scratch, ignore_errors=True)


def _require_ours(folder: Path) -> None:
    try:
        digests = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        digests = {}
    for name, file in _files(folder).items() if digests else _entries(folder):
        is_statistics = name.endswith(_STATISTICS) and name.removesuffix(_STATISTICS) in digests
        if file.name in _CACHES or is_statistics or (name == MANIFEST and digests):
            continue
        if name not in digests or file.is_symlink():
            problem = "which sparsefield did not write"
        elif _digest(file) != digests[name]:
            problem = "which was changed after sparsefield wrote it"
        else:
            continue
        raise FileExistsError(
            f"{folder} holds {name}, {problem}. Move that out, or choose another folder for the "
            "results."
        )


def _entries(folder: Path) -> Iterator[tuple[str, Path]]:
    """The top level alone, since a folder that is not ours may be huge."""
    return ((path.name, path) for path in (folder.iterdir() if folder.is_dir() else ()))


def _files(folder: Path) -> dict[str, Path]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix(): path for path in sorted(paths)}


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
