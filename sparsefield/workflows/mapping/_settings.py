"""Check what the user asks for, before the long work starts."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from sklearn.base import clone

from sparsefield._utils.checks import check_choice, check_count, check_number
from sparsefield._utils.files import expand
from sparsefield._utils.units import convert_temperature
from sparsefield._utils.words import listed
from sparsefield.reconstructors import BaseReconstructor
from sparsefield.workflows._models import METHODS, build_model
from sparsefield.workflows.mapping._layers import Heat

_TROPICAL_NIGHT, _HOT_DAY = 20, 30  # °C


def build_method(method: str | BaseReconstructor) -> tuple[BaseReconstructor, str]:
    if isinstance(method, BaseReconstructor):
        return clone(method), type(method).__name__
    known = {name: preset for name, preset in METHODS.items() if name != "paper-gnn"}
    return build_model(method, known, "method"), known[method].label


def check_settings(
    night_above: Any, day_above: Any, daily: Any, n_sites: Any, dmin: Any, resolution: Any
) -> None:
    for name, value in (("night_above", night_above), ("day_above", day_above)):
        if value is not None:
            check_number(name, value, -273.15)
    for name, value, least in (("dmin", dmin, 0.0), ("resolution", resolution, 1e-4)):
        if value is not None:
            check_number(name, value, least)
    if daily is not None:
        check_choice("daily", daily, ("min", "max", "mean"))
    check_count("n_sites", n_sites, 0)


def heat_settings(
    readings: xr.DataArray, night: Any, day: Any, daily: Any, reference: Any, timezone: Any
) -> Heat:
    names = readings.station.values.astype(str)
    if reference is not None and (unknown := set(map(str, np.ravel(reference))) - set(names)):
        raise ValueError(
            f"The reference {listed(sorted(unknown))} is not among the loggers with sound "
            f"readings, which are named like {names[:5].tolist()}."
        )
    usual = [
        round(convert_temperature(celsius, "degC", readings.attrs["units"]), 6)
        for celsius in (_TROPICAL_NIGHT, _HOT_DAY)
    ]
    night, day = usual[0] if night is None else night, usual[1] if day is None else day
    return Heat(night, day, daily, reference, timezone)


def paths_in(*arguments: Any) -> list[Path]:
    """The files and folders that the arguments name. One that is missing is an error."""
    paths: list[Path] = []
    for item in arguments:
        if isinstance(item, str | os.PathLike):
            paths += expand(item)
        elif isinstance(item, list | tuple):
            paths += paths_in(*item)
        elif isinstance(item, dict) and "type" not in item:  # rasters by name, and not GeoJSON
            paths += paths_in(*item.values())
    return paths
