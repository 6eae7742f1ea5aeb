"""A project's settings as a file, `sparsefield.toml`, whose keys are the options of `map`."""

import functools
import glob
import inspect
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, tzinfo
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
import tomli_w

from ..._utils import Problems, decode, unknown_key
from ..._utils.time import zone_name

SETTINGS = "sparsefield.toml"
_LARGEST = 1_000_000  # bytes
_READ, _RASTERS, _WEATHER = "read_options", "covariate_options", "weather_options"
_KINDS: dict[str, tuple[Any, str]] = {
    "text": (str, "text in quotes"),
    "path": (str, "a path in quotes"),
    "paths": (str | list | dict, "a path in quotes, or a list of them"),
    "region": (str | list, "a path, or [west, south, east, north]"),
    "number": (int | float, "a number"),
    "list": (str | int | float | list, "a list"),
    "layers": (str | int | float | list | dict, "a list"),
    "switch": (bool, "true or false"),
    "time": (str | date, "a time such as 2024-07-31"),
    "tables": (list | dict, "a section that starts with [[layout]]"),
}


@dataclass(frozen=True)
class Setting:
    """What a key takes and means, and the argument that it stands for."""

    kind: str
    meaning: str
    group: str | None = None
    argument: str | None = None


KEYS = {
    "readings": Setting("paths", "The loggers' files: folders, files or patterns."),
    "locations": Setting("paths", "Where the loggers hung. Each row is a deployment."),
    "timezone": Setting("text", "The clock of the place, on which nights are counted.", _READ),
    "stamps": Setting("text", "The zone of stamps that state none, if it is another.", _READ),
    "start": Setting("time", "The study period's start. Without it, that is found.", _READ),
    "end": Setting("time", "Its end. A date takes in the whole day.", _READ),
    "kind": Setting("text", "The column of makes or networks, to learn offsets by.", _READ),
    "units": Setting("text", "The unit of files that state none.", _READ),
    "celsius": Setting("switch", "Convert the readings to °C.", _READ, "to_celsius"),
    "freq": Setting("text", "The step, by default an hour or the loggers' own.", _READ),
    "time": Setting("text", "The readings' column of times.", _READ),
    "station": Setting("text", "The readings' column of stations.", _READ),
    "value": Setting("text", "The readings' column of temperatures.", _READ),
    "dayfirst": Setting("switch", "Whether 01/02/2024 is the first of February.", _READ),
    "missing": Setting("list", "Further marks of a gap.", _READ),
    "encoding": Setting("text", "The code page of text files.", _READ),
    "sheet": Setting("text", "The workbooks' sheet of readings.", _READ),
    "location_id": Setting("text", "The locations' column that names the loggers.", _READ),
    "lon": Setting("text", "The locations' column of longitudes.", _READ),
    "lat": Setting("text", "The locations' column of latitudes.", _READ),
    "crs": Setting("text", "The system of projected positions.", _READ),
    "locations_sheet": Setting("text", "The sheet or layer of the locations.", _READ),
    "flags": Setting("path", "Your own list of readings to drop, in place of the checks."),
    "areas": Setting("path", "Districts or other polygons to sum the map up by."),
    "areas_layer": Setting("text", "Their layer, in a file of several."),
    "area_name": Setting("text", "The column that names the areas."),
    "population": Setting("paths", "A raster of the people in each cell, or its tiles."),
    "covariates": Setting("paths", "Rasters and shapes, such as elevation and buildings."),
    "radii": Setting("layers", "Add the layers' means within these km.", _RASTERS),
    "classes": Setting("layers", "The layers of classes; for polygons, layer:column.", _RASTERS),
    "continuous": Setting("list", "The layers that are no classes, despite their looks.", _RASTERS),
    "terrain": Setting("list", "The raster of elevation to derive slopes from.", _RASTERS),
    "heights": Setting("layers", "The polygons to add the height of, or layer:column.", _RASTERS),
    "distance": Setting("list", "The shapes to add the distance to, such as water.", _RASTERS),
    "raster_crs": Setting("text", "The system of layers that state none.", _RASTERS, "crs"),
    "weather": Setting("paths", "A station's record or a reanalysis, to tell of other summers."),
    "weather_stamps": Setting(
        "text", "The zone of its stamps, if none is stated.", _WEATHER, "stamps"
    ),
    "weather_units": Setting("text", "The unit of its temperature.", _WEATHER, "units"),
    "weather_value": Setting("text", "Its column of temperatures.", _WEATHER, "value"),
    "region": Setting("region", "Map only this box or these polygons."),
    "resolution": Setting("number", "The cells' size in km."),
    "method": Setting("text", "gaussian, gnn, kriging, snapshot-kriging or idw."),
    "daily": Setting("text", "What daily readings are: min, max or mean."),
    "night_above": Setting("number", "A tropical night stays above this."),
    "day_above": Setting("number", "A hot day passes this."),
    "reference": Setting("list", "Rural loggers to measure the heat island against."),
    "sites": Setting("number", "How many new sites to suggest.", argument="n_sites"),
    "dmin": Setting("number", "Their least distance from others, in km."),
    "title": Setting("text", "The page's title."),
    "tiles": Setting("text", "Your own street map: an address with {z}, {x} and {y}."),
    "synthetic": Setting("switch", "Label the results as made from synthetic data."),
    "out": Setting("path", "The folder for the results."),
    "layout": Setting(
        "tables", "How some files are laid out, in place of guesses.", _READ, "layouts"
    ),
}
_OTHER_NAMES = {"to_celsius": "celsius", "n_sites": "sites", "layouts": "layout"}
_PATHS = ("path", "paths", "region")

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def takes_settings(run: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let `readings` be a file of settings, which any argument that is given overrides."""

    @functools.wraps(run)
    def run_with_settings(*args: Any, **kwargs: Any) -> Result:
        return run(**with_settings(inspect.signature(run).bind(*args, **kwargs).arguments))  # type: ignore

    return run_with_settings


def with_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `run_mapping`, with those of any file of settings among the readings."""
    readings = given["readings"]
    items = list(readings) if isinstance(readings, list | tuple) else [readings]
    files = [item for item in items if _is_path(item) and str(item).lower().endswith(".toml")]
    if not files:
        return dict(given)
    if len(files) > 1:
        raise ValueError(f"Give one file of settings, not both {files[0]} and {files[1]}.")
    found = arguments_of(read_settings(Path(files[0]).expanduser()))
    given = {**given, "readings": [item for item in items if item is not files[0]] or None}
    for name, value in given.items():
        if name in (_READ, _RASTERS, _WEATHER):
            own = {key: v for key, v in (value or {}).items() if _is_given(v)}
            found[name] = found.get(name, {}) | own
        elif value is not None:
            found[name] = value
    if "readings" not in found:
        raise ValueError(f'{files[0]} names no readings. Add a line such as readings = "loggers".')
    return found


def read_settings(path: Path) -> dict[str, Any]:
    """By key, with paths as seen from here."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. `sparsefield init` writes one.")
    if path.stat().st_size > _LARGEST:
        raise ValueError(f"{path} is over the limit of 1 MB for a file of settings.")
    try:
        text = decode(path.read_bytes(), path, None).lstrip("\ufeff").rstrip("\x1a\0")
        table = tomllib.loads("\n".join(text.replace("\xa0", " ").splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f'{path} is not valid TOML: {error}. Put text in plain "quotes", write paths with /, '
            "and give each key once."
        ) from None
    settings, problems = {}, Problems()
    for written, value in table.items():
        key = _OTHER_NAMES.get(plain := written.lower().replace("-", "_"), plain)
        with problems:
            settings[key] = _checked(key, value, path)
    problems.raise_any()
    return settings


def arguments_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for key, value in settings.items():
        group = KEYS[key].group
        (arguments.setdefault(group, {}) if group else arguments)[KEYS[key].argument or key] = value
    return arguments


def settings_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse, for those that are given."""
    found = {}
    for key, setting in KEYS.items():
        name = setting.argument or key
        own = None if setting.group in (_RASTERS, _WEATHER) else arguments.get(name)
        value = (arguments.get(setting.group or "") or {}).get(name) if own is None else own
        if _is_given(value) and not (value is False and key != "dayfirst"):
            found[key] = value
    return found


def setting_lines(key: str, value: Any, folder: Path | None, remark: str = "") -> list[str]:
    """A key with its meaning, for a file in `folder`."""
    comment = [f"# {line}" for line in (KEYS[key].meaning, remark) if line]
    try:
        plain = _plain(value, folder if KEYS[key].kind in _PATHS else None)
    except TypeError:
        return [*comment, f"# {key} was given as a Python object, which a file cannot hold.", ""]
    if key == "layout":
        tables = [plain] if isinstance(plain, dict) else plain
        return [*comment, *(f"[[layout]]\n{tomli_w.dumps(table)}" for table in tables)]
    if isinstance(plain, dict):  # as dotted keys, so that no later key falls into its section
        return [*comment, *(f"{key}.{line}" for line in tomli_w.dumps(plain).splitlines()), ""]
    text = tomli_w.dumps({key: plain})
    short = text.replace("[\n    ", "[").replace(",\n    ", ", ").replace(",\n]", "]")
    return [*comment, short if len(short) <= 100 else text]


def used_settings(arguments: Mapping[str, Any], folder: Path) -> str:
    """The file that repeats a run."""
    lines = ["# The settings of this run. Paths start from this folder.", ""]
    for key, value in settings_of({**arguments, "out": None}).items():
        lines += setting_lines(key, value, folder)
    return "\n".join(lines)


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, list | tuple) and not value)


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _checked(key: str, value: Any, path: Path) -> Any:
    if key not in KEYS:
        raise ValueError(f"{path} has {unknown_key(key, list(KEYS))}")
    types, words = _KINDS[kind := KEYS[key].kind]
    entries = value.values() if isinstance(value, dict) else [value]
    items = [item for entry in entries for item in np.ravel(np.array(entry, object))]
    is_wrong = not isinstance(value, types) or (isinstance(value, bool) and kind != "switch")
    if is_wrong or (kind == "paths" and not all(isinstance(item, str) for item in items)):
        raise ValueError(f"{path}: {key} takes {words}, not {value!r}.")
    if kind in ("list", "layers") and not isinstance(value, list | dict):
        return [value]
    return _from_folder(value, path.parent) if kind in _PATHS else value


def _from_folder(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {name: _from_folder(item, folder) for name, item in value.items()}
    if isinstance(value, list):
        return [_from_folder(item, folder) for item in value]
    if not isinstance(value, str):
        return value
    own = os.path.expanduser(value.replace("\\", "/"))
    start = str(folder.resolve() if ".." in own else folder)
    is_pattern = glob.has_magic(own) and not os.path.exists(os.path.join(start, own))
    return os.path.normpath(os.path.join(glob.escape(start) if is_pattern else start, own))


def _plain(value: Any, folder: Path | None) -> Any:
    """What TOML holds. With a `folder`, texts are paths, and are written as seen from there."""
    if folder is not None and _is_path(value):
        whole = Path(value).expanduser().resolve()
        is_near = whole.parts[:2] == folder.resolve().parts[:2]
        return Path(os.path.relpath(whole, folder.resolve()) if is_near else whole).as_posix()
    if isinstance(value, Mapping) and "type" not in value:  # rasters by name, and not GeoJSON
        return {str(k): _plain(v, folder) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, folder) for item in value]
    if isinstance(value, tzinfo):
        return zone_name(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str | bool | int | float | np.number):
        return value.item() if isinstance(value, np.generic) else value
    raise TypeError(type(value).__name__)
