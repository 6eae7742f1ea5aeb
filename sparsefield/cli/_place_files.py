"""What the bare files of `place` are: a history, layers, or a city's outline."""

import re
from collections import Counter
from pathlib import Path

from typer import BadParameter

from .._utils import muted
from ..domain import expand_layers, is_vector_file, split_layer
from ..io import Tiff, file_kind, is_tiff, list_grid_files

_YEAR = re.compile(r"(19|20)\d\d")


def as_city(
    files: list[str], covariates: list[str], region: str | None
) -> tuple[list[str], str | None] | None:
    """All the layers, and the region, or None if the files are a history.

    A shell gives --covariates only a pattern's first match, so the rest arrive among `files`.
    """
    paths, named = _paths(files), _paths(covariates)
    shapes = [p for p in paths if is_vector_file(p) and not (p.is_dir() and file_kind(p))]
    others = [path for path in paths if path not in shapes and not _holds_only_shapes(path)]
    if others and not (are_geotiffs(others) and not _are_snapshots(_grid_files(others), named)):
        return None
    if region is None and len(shapes) == 1:
        outline = shapes[0]
        if any((p.parent, p.suffix) == (outline.parent, outline.suffix) for p in named):
            raise BadParameter(
                f"{outline} may be the city's outline or a layer. Put --region or --covariates "
                "before it."
            )
        paths, region = [path for path in paths if path != outline], str(outline)
    return [*covariates, *map(str, paths)], region


def are_geotiffs(paths: list[Path]) -> bool:
    """Whether files and folders hold rasters, and no other grids or tables."""
    return all(file_kind(path) == "grid" for path in paths) and all(
        map(is_tiff, _grid_files(paths))
    )


def files_read(patterns: list[str]) -> list[Path]:
    """The files that patterns name, and the shapes that a folder of layers holds."""
    paths = _paths(patterns)
    return paths + [file for path in paths if _holds_only_shapes(path) for file in _shapes_in(path)]


def _paths(patterns: list[str]) -> list[Path]:
    return [path for pattern in patterns for path in expand_layers(pattern)]


def _grid_files(paths: list[Path]) -> list[Path]:
    with muted():  # whoever opens them says what is left out
        return list(list_grid_files(paths))


def _shapes_in(folder: Path) -> list[Path]:
    return [file for file in folder.iterdir() if file.is_file() and is_vector_file(file)]


def _holds_only_shapes(path: Path) -> bool:
    return path.is_dir() and file_kind(path) is None and bool(_shapes_in(path))


def _are_snapshots(rasters: list[Path], named: list[Path]) -> bool:
    """Stacks of bands, a series of one name, or dated files that no pattern of layers gave."""
    if all(len(Tiff(file).descriptions) > 1 for file in rasters):
        return True
    name, count = Counter(map(_without_numbers, rasters)).most_common(1)[0]
    if count > max(1, len(rasters) / 2):
        return name not in map(_without_numbers, named)
    is_beside = rasters[0].parent in {split_layer(path)[0].parent for path in named}
    return len(rasters) > 1 and not is_beside and all(_YEAR.search(f.stem) for f in rasters)


def _without_numbers(file: Path) -> str:
    return re.sub(r"\d+", "", file.stem)
