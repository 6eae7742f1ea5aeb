"""Paths that name a layer, folder or sheet of their file, as ``city.gpkg#buildings`` does."""

import os
from pathlib import Path

from ..._utils import PathLike, expand


def split_layer(path: PathLike) -> tuple[Path, str | None]:
    """The file, and the layer if one is named. A real file of the whole name goes first."""
    text = os.path.expanduser(path)
    if not os.path.exists(text):
        for at in (i for i in reversed(range(len(text) - 1)) if text[i] == "#"):
            file, layer = text[:at], text[at + 1 :]
            if os.path.isfile(file) or (os.path.isdir(file) and Path(layer).name == layer):
                return Path(file), layer
    return Path(text), None


def with_layer(file: PathLike, layer: str | None) -> Path:
    """The reverse."""
    return Path(file if layer is None else f"{file}#{layer}")


def expand_layers(item: PathLike) -> list[Path]:
    """The files that a path or pattern names, each with the layer that it names."""
    if (found := split_layer(item))[1] is not None:
        return [with_layer(*found)]
    try:
        return expand(item)
    except FileNotFoundError:
        pattern, _, layer = str(item).rpartition("#")
        if not (Path(pattern).suffix and layer):
            raise
    return [with_layer(file, layer) for file in expand(pattern)]
