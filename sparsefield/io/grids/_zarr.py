"""Tell a Zarr store that may be replaced from a folder that holds anything else."""

import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path

OWN_ARRAYS = "sparsefield_arrays"  # an attribute with their names, between slashes
_ROOT_FILES = ("zarr.json", ".zattrs", ".zgroup", ".zmetadata")
_ARRAY_FILE = re.compile(r"zarr\.json|\.zarray|\.zattrs|c|(c[/.])?\d+([/.]\d+)*")


def require_own_store(folder: Path, names: Collection[object]) -> None:
    """Refuse a folder with anything but maps that we wrote. `names` are about to be written."""
    if folder.is_dir() and (foreign := next(_foreign(folder, names), None)):
        raise FileExistsError(
            f"{folder} holds {foreign.relative_to(folder)}, which sparsefield did not write. "
            "Move that out, or choose another name for the store."
        )


def _foreign(folder: Path, names: Collection[object]) -> Iterator[Path]:
    metadata = b"".join(file.read_bytes() for n in _ROOT_FILES if (file := folder / n).is_file())
    is_signed = b"sparsefield" in metadata
    # Stores of earlier releases list no arrays, and may be unsigned. They yield to the same ones.
    listed = re.search(rb'"%s": *("(?:[^"\\]|\\.)*")' % OWN_ARRAYS.encode(), metadata)
    names = [*names, *(json.loads(listed[1]).split("/") if listed else ())]
    may_be_ours = is_signed or re.search(rb'"CF-1\.[89]"', metadata)
    for entry in sorted(folder.iterdir(), key=lambda path: path.name in _ROOT_FILES):
        if entry.name == ".DS_Store" or (may_be_ours and entry.name in _ROOT_FILES):
            continue
        is_array = (entry / "zarr.json").is_file() or (entry / ".zarray").is_file()
        if not (may_be_ours and is_array and entry.name in names):
            yield entry
        for file in entry.rglob("*"):
            name = file.relative_to(entry).as_posix()
            if not (file.is_dir() or file.name == ".DS_Store" or _ARRAY_FILE.fullmatch(name)):
                yield file
