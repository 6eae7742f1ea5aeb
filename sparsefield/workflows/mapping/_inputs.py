"""What can be found wrong with a run's settings and files before the work starts."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from ..._utils import Problems, check_choice, check_count, check_number, muted
from ...covariates import open_counts, open_layers
from ...domain import as_polygon, expand_layers, read_crs, split_layer
from ...report import check_tiles
from ._areas import Polygons

_LEAST = {"night_above": -273.15, "day_above": -273.15, "dmin": 0.0, "resolution": 1e-4}


def check_settings(arguments: Mapping[str, Any], problems: Problems) -> None:
    """Those of `run_mapping` that need no file."""
    for name, least in _LEAST.items():
        if arguments[name] is not None:
            with problems:
                check_number(name, arguments[name], least)
    if arguments["daily"] is not None:
        with problems:
            check_choice("daily", arguments["daily"], ("min", "max", "mean"))
    with problems:
        check_count("n_sites", arguments["n_sites"], 0)
    with problems:
        check_tiles(arguments["tiles"])


def check_files(arguments: Mapping[str, Any], problems: Problems) -> Polygons | None:
    """Open all but the readings and their locations. Gives the areas."""
    polygons = None
    if arguments.get("areas") is not None:
        with problems:
            paths_in(arguments["areas"])
            polygons = Polygons.read(*map(arguments.get, ("areas", "area_name", "areas_layer")))
    if arguments.get("region") is not None:
        with problems, muted():
            paths_in(arguments["region"])
            as_polygon(arguments["region"])
    crs = (arguments.get("covariate_options") or {}).get("crs")
    for name in ("covariates", "population"):
        if not isinstance(files := arguments.get(name), xr.Dataset | xr.DataArray | None):
            with problems, muted(), ExitStack() as stack:
                paths_in(files)
                if name == "population":
                    open_counts(files, stack)
                else:
                    open_layers(files, None if crs is None else read_crs(crs), stack)
    return polygons


def paths_in(*arguments: Any) -> list[Path]:
    """The files and folders that the arguments name. Any that is missing is an error."""
    paths: list[Path] = []
    problems = Problems()
    for item in arguments:
        with problems:
            if isinstance(item, str | os.PathLike):
                paths += [split_layer(path)[0] for path in expand_layers(item)]
            elif isinstance(item, list | tuple):
                paths += paths_in(*item)
            elif isinstance(item, dict) and "type" not in item:  # rasters by name, not GeoJSON
                paths += paths_in(*item.values())
    problems.raise_any()
    return paths
