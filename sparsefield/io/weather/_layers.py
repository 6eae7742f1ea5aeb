"""The variables of CF, WRF and GRIB files, with their slots, and with their values not yet read."""

import re
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import option, temperature_unit
from ..._utils.time import HOUR, in_utc, time_dim, with_zone, zone_of
from ...domain import axis_role, placed_dims, with_projection
from ..grids._cf import as_series, with_file_attributes
from ..grids._forecasts import (
    LEAD,
    REALIZATION,
    START,
    VERSION,
    merge_versions,
    role_of,
    valid_times,
)
from ..grids._grib import list_messages, open_messages
from ..grids._wrf import is_wrf, wrf_field
from ..tables._headings import describe
from ._form import MEMBER, RUN
from ._measures import AIR, EXTREMES, Unreadable, Wishes, measure_of
from ._names import choose, ingredient_of

_SURFACES = ("surface", "heightAboveGround", "entireAtmosphere", "atmosphere", "unknown")
_MESSAGE = ["shortName", "typeOfLevel", "level", "stepType"]
_TYPE = "dataType"  # cfgrib takes an ensemble's control only apart from its members
_ANEMOMETER = 10  # metres, the highest level that is wanted
_TIER = 200  # more than any rank within one kind of name


@dataclass(frozen=True, eq=False)
class WeatherLayer:
    """One variable of one file. Each slot's `at` is its place in the flattened `steps`."""

    source: Path
    data: xr.DataArray
    steps: tuple[Hashable, ...]  # the dimensions that are not of space
    slots: pd.DataFrame
    is_mean: bool = False  # a rate's mean since each slot's `start`
    is_grib: bool = False

    @property
    def snapshot(self) -> xr.DataArray:
        """One field (1, *space), with the coordinates of space alone."""
        data = self.data.isel(dict.fromkeys(self.steps, 0), drop=True)
        timed = [n for n, c in data.coords.items() if role_of(n, c) or n in ("time", VERSION)]
        return _with_first_dim(data.drop_vars([n for n in timed if not data[n].ndim]))


def _with_first_dim(data: xr.DataArray) -> xr.DataArray:
    blank = np.broadcast_to(np.float32(0), (1, *data.shape))
    found = xr.DataArray(blank, data.coords, ("time", *data.dims), data.name, data.attrs)
    found.encoding = data.encoding
    return found


def cf_layers(
    dataset: xr.Dataset, path: Path, wishes: Wishes, is_alone: bool, assumes_utc: bool
) -> Iterator[tuple[str, WeatherLayer]]:
    """Each ingredient that a NetCDF file or a Dataset holds.

    Where no other file holds other variables, a lone one is the temperature.
    """
    wrf = is_wrf(dataset)
    if "station" not in dataset.dims:  # the name of one that was picked
        dataset = dataset.drop_vars("station", errors="ignore")
    dataset = dataset if wrf or time_dim(dataset) != "time" else in_utc(dataset)
    fields = {
        str(name): item
        for name, item in dataset.data_vars.items()
        if item.ndim and item.dtype.kind in "fiu" and not axis_role(name, item)
    }
    stated = {name: own for name, own in wishes.variables.items() if own in fields}
    if wrf:
        fields = {name: item for name, item in fields.items() if item.ndim == 3}
    guesses = {name: _guess(name, item) for name, item in fields.items()}
    chosen = choose(guesses, stated, dict(zip(fields, fields, strict=True)), wishes, str(path))
    if is_alone and not {*chosen, *wishes.variables} & set(AIR):
        warm = [n for n, item in fields.items() if temperature_unit(item.attrs.get("units"))]
        if len(others := warm or list(fields)) == 1 and guesses[others[0]] is None:
            chosen["temperature"] = others[0]
            said = f"{path}: {others[0]!r} is taken for the air's temperature, for want of another."
            wishes.notes.add("weather: lone", str(path), said)
    for name, own in chosen.items():
        if wrf:
            data = wrf_field(dataset, own, path)
        else:
            series = as_series(dataset, own, path)
            data = with_file_attributes(series[own], series)
            is_utc = len(placed_dims(data)) > 1 or "CF" in str(dataset.attrs.get("Conventions"))
            data = with_zone(data, zone_of(data) or (assumes_utc and is_utc and "UTC"))
            if "station" not in dataset.dims and data.sizes.get("station") == 1:
                data = data.squeeze("station").drop_vars("station")  # named for its file
        try:
            yield name, _layer(merge_versions(data) if VERSION in data.dims else data, path)
        except Unreadable as error:
            wishes.refuse(name, own, str(path), *error.args)


def _guess(name: str, item: xr.DataArray) -> tuple[str, int] | None:
    """By its own name first. One whose unit does not fit comes last."""
    standard, long = (str(item.attrs.get(key, "")) for key in ("standard_name", "long_name"))
    meaning = describe(name)
    guesses = [
        ingredient_of(name),
        None if meaning.subject else ingredient_of(name, meaning),
        ingredient_of(standard),
        ingredient_of(long),
    ]
    methods = str(item.attrs.get("cell_methods"))
    extremes = [f"temperature_{kind}" for kind in re.findall(r"time: (min|max)", methods)]
    extremes += [guess[0] for guess in guesses if guess and guess[0] in EXTREMES]
    for tier, guess in enumerate(guesses):
        if guess:
            if extremes and guess[0] == "temperature":
                guess = extremes[0], guess[1]
            fits = measure_of(guess[0], item.attrs.get("units")) is not None
            return guess[0], guess[1] + _TIER * (tier + len(guesses) * (not fits))
    return None


def _layer(data: xr.DataArray, path: Path) -> WeatherLayer:
    space = placed_dims(data) | ({"station"} & set(data.dims))
    roles = {
        role_of(name, data[name]): data[name]
        for name in (*data.dims, *data.coords)
        if not set(data[name].dims) & space
    }
    valid = valid_times(data, roles, path)
    if valid is None or valid.dtype.kind not in "MO":
        raise Unreadable("it has no dates", "Give its time units such as 'hours since 2024-07-01'.")
    parts = {"time": _dates(valid)}
    lead, start = roles.get(LEAD), roles.get(START)
    if start is None and lead is not None and "time" in data.coords and valid.name != "time":
        start = data["time"]
    if start is not None and start.dtype.kind in "MO" and start.name != valid.name:
        parts[RUN] = _dates(start)
    elif lead is not None and lead.dtype.kind == "m":
        parts[RUN] = parts["time"] - lead.variable
    elif lead is not None and str(lead.attrs.get("units")).startswith("h"):
        parts[RUN] = parts["time"] - (lead.variable * HOUR.value).astype("m8[ns]")
    member = roles.get(REALIZATION)
    if member is not None and (member.name in data.dims or member.size == 1):
        parts[MEMBER] = member.variable.to_base_variable()
    if VERSION in data.coords:
        parts[VERSION] = data[VERSION].variable
    used = {dim for part in parts.values() for dim in part.dims}
    steps = tuple(dim for dim in data.dims if dim in used)
    others = [dim for dim in data.dims if dim not in {*steps, *space}]
    data = data.squeeze([dim for dim in others if data.sizes[dim] == 1], drop=True)
    if (further := [str(d) for d in others if d in data.dims]) and (space or len(further) > 2):
        why = f"it has the further dimensions {further}"
        raise Unreadable(why, f"Keep one of each, or name another in {option('variables')}.")
    sizes = {dim: data.sizes[dim] for dim in steps}
    columns = {key: part.set_dims(sizes).values.ravel() for key, part in parts.items()}
    slots = pd.DataFrame({RUN: np.datetime64("NaT", "ns"), MEMBER: np.nan} | columns)
    slots = slots.assign(at=np.arange(len(slots))).dropna(subset="time")
    space_dims = sorted(set(data.dims) - set(steps), key=lambda dim: _axis_order(data, dim))
    return WeatherLayer(path, data.transpose(*steps, *space_dims), steps, slots)


def _axis_order(data: xr.DataArray, dim: Hashable) -> tuple[bool, int]:
    return axis_role(dim, data[dim]) in ("lon", "x"), data.dims.index(dim)


def _dates(times: xr.DataArray) -> xr.Variable:
    values = times.values.ravel()
    if times.dtype.kind == "O":
        try:
            values = xr.CFTimeIndex(values).to_datetimeindex(unsafe=True, time_unit="ns").values
        except ValueError:
            cure = "Convert it with xarray's convert_calendar."
            raise Unreadable("its calendar has days that ours lacks", cure) from None
    return xr.Variable(times.dims, values.astype("M8[ns]").reshape(times.shape))


def grib_layers(path: Path, wishes: Wishes, stack: ExitStack) -> Iterator[tuple[str, WeatherLayer]]:
    """Each ingredient that a GRIB file holds near the ground."""
    messages = list_messages(path)
    kinds = messages.drop_duplicates(_MESSAGE)
    kinds = kinds[kinds.typeOfLevel.isin(_SURFACES) & (kinds.level <= _ANEMOMETER)]
    guesses, stated = {}, dict[str, int]()
    for key, kind in kinds[::-1].iterrows():
        guess = ingredient_of(kind.cfVarName) or ingredient_of(kind.shortName)
        guesses[key] = guess and (guess[0], 2 * guess[1] + (kind.stepType == "avg"))
        own = (kind.cfVarName, kind.shortName)
        stated |= {name: key for name, asked in wishes.variables.items() if asked in own}
    for name, key in choose(guesses, stated, dict(kinds.shortName), wishes, str(path)).items():
        chosen = messages[(messages[_MESSAGE] == kinds.loc[key, _MESSAGE]).all(axis=1)]
        namesakes = messages[messages.shortName == kinds.shortName[key]]
        keys = ["shortName", *(k for k in (*_MESSAGE, _TYPE) if namesakes[k].nunique() > 1)]
        for _, part in chosen.groupby(_TYPE, dropna=False):
            opened = open_messages(path, part.iloc[0], keys, ["time", "step"])
            yield name, _grib_layer(stack.enter_context(opened), part, path)


def _grib_layer(data: xr.DataArray, messages: pd.DataFrame, path: Path) -> WeatherLayer:
    first = messages.iloc[0]
    data = data.drop_vars(first.typeOfLevel, errors="ignore")
    data.attrs = {k: v for k, v in data.attrs.items() if k[:5] != "GRIB_" and v != "unknown"}
    data.encoding = {}
    layer = _layer(with_zone(data, "UTC"), path)
    data = layer.data
    if data.lon.ndim == 2:
        placed = with_projection(layer.snapshot, first.projString)
        data = data.assign_coords({n: c.variable for n, c in placed.coords.items()})
        data = data.assign_attrs(placed.attrs)
    slots = layer.slots.merge(_periods(messages), on=["time", RUN])
    return replace(layer, data=data, slots=slots, is_mean=first.stepType == "avg", is_grib=True)


def _periods(messages: pd.DataFrame) -> pd.DataFrame:
    """The times that the file really holds, and when the sum or the mean of each began."""

    def moments(kind: str) -> pd.Series:
        digits = messages[f"{kind}Date"].astype(str) + messages[f"{kind}Time"].astype(
            str
        ).str.zfill(4)
        return pd.to_datetime(digits, format="%Y%m%d%H%M").dt.as_unit("ns")

    found = pd.DataFrame({"time": moments("validity"), RUN: moments("data")})
    found[VERSION] = messages[VERSION]
    if messages.stepType.iloc[0] in ("accum", "avg"):
        # A range is such as "6-12" or "0m-15m". ECMWF's "12" is a total since the run.
        first = messages.stepRange.str.extract(r"^(\d+)([a-z]?)-\d+([a-z]?)")
        unit = first[1].where(first[1] != "", first[2]).replace({"": "h", "m": "min"})
        found["start"] = found[RUN] + pd.to_timedelta((first[0] + unit).fillna("0h"))
    return found.drop_duplicates(["time", RUN])
