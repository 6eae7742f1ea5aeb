"""The weather of gridded files, joined by time, run and member, and read only when it is used."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import listed, progress_bar
from ..._utils.time import DAY, HOUR, is_daily, with_zone
from ..grids._cf import is_cf, open_dataset
from ..grids._fields import list_grid_files, open_field, unpacked
from ..grids._forecasts import VERSION
from ..grids._geotiff import is_tiff
from ..grids._grib import is_grib
from ..grids._joining import check_same_grid, common_zone
from ..grids._lazy import lazily
from ..grids._variables import load_valid
from ._form import FORECAST, MEMBER, RUN
from ._layers import WeatherLayer, cf_layers, grib_layers
from ._measures import AIR, Measure, Unreadable, Wishes, within_limits
from ._names import require_asked
from ._region import window_around
from ._slots import KEYS, Spans, axes_of, in_order, only_run, reach_in_hours, total_starts

_SUMMED = ("radiation", "precipitation")
_ECMWF_SUMS = ("ssrd", "tp")  # since the run in forecasts, and of one hour in ERA5
_SAMPLE_STEPS, _SAMPLE_BLOCKS, _SAMPLE_CELLS = 50, 3, 8  # two days, thrice, on 8 by 8 cells
_CHUNK = 2**23  # values that are read at once


def read_grids(source: Any, region: Any, wishes: Wishes, assumes_utc: bool) -> xr.Dataset:
    """The ingredients along time and space, and any runs and members."""
    with ExitStack() as stack:  # xarray opens a closed file again when it is read
        found, attrs, is_passing = _open(source, wishes, assumes_utc, stack)
        air = next(found[name] for name in AIR if name in found)
        grid = air[0].snapshot
        window = window_around(grid, region)
        slots = _joined_slots(air)
        has_runs = _has_runs(slots)
        slots = slots if has_runs else slots.assign(**{RUN: pd.NaT})
        axes, space = axes_of(slots), grid.isel(window)[0].drop_vars("time", errors="ignore")
        coords = {key: axis.to_numpy() for key, axis in axes.items()} | only_run(slots)
        weather = xr.Dataset(coords=coords, attrs=attrs).assign_coords(space.coords)
        for name, layers in found.items():
            try:
                _check_grids(grid, air[0].source, layers, name)
                layers = [replace(one, data=one.data.isel(window)) for one in layers]
                if values := _gather(name, layers, has_runs, wishes):
                    weather[name] = values.along(axes, dict(space.sizes))
            except Unreadable as error:
                wishes.refuse(name, str(layers[0].data.name), str(layers[0].source), *error.args)
        weather = weather.load() if is_passing or space.ndim < 2 else weather
    weather.attrs |= {k: v for k, v in grid.attrs.items() if k in ("crs", "grid_mapping")}
    return with_zone(weather, common_zone({one.source: one.data for one in air}))


def _open(
    source: Any, wishes: Wishes, assumes_utc: bool, stack: ExitStack
) -> tuple[dict[str, list[WeatherLayer]], dict[str, Any], bool]:
    """Each ingredient's layers, the result's attributes, and whether the files will be gone."""
    named = {} if isinstance(source, xr.Dataset) else list_grid_files(source)
    files = list(unpacked(named, stack))
    if files and all(map(is_tiff, files)):
        own = wishes.variables.get("temperature")
        source, files = open_field(files, own).to_dataset(name=own or "temperature"), []
    found: dict[str, list[WeatherLayer]] = {}
    held, attrs = dict[Any, None](), dict[str, Any]()
    for path in progress_bar(files or [Path("The weather")], "Opening"):
        if files and is_grib(path):
            layers = grib_layers(path, wishes, stack)
        else:
            if files and not is_cf(path):
                raise ValueError(f"{path} is not a NetCDF or GRIB file. Fetch it again.")
            dataset = stack.enter_context(open_dataset(path)) if files else source
            held |= dict.fromkeys(dataset.data_vars)
            attrs |= {FORECAST: 1} if dataset.attrs.get(FORECAST) else {}
            is_alike = len(held) == len(dataset.data_vars)
            layers = cf_layers(dataset, path, wishes, is_alike, assumes_utc)
        for name, layer in layers:
            found.setdefault(name, []).append(layer)
    require_asked(found, listed(files, 2) or "The weather", listed(held, 12), wishes)
    return found, attrs, not set(files) <= set(named)


def _check_grids(grid: xr.DataArray, source: Path, layers: list[WeatherLayer], name: str) -> None:
    for layer in layers:
        try:
            check_same_grid(grid, layer.snapshot, source, layer.source, max_ndim=1)
        except ValueError:
            if name in AIR:
                raise
            raise Unreadable("it is not on the temperature's grid", "Regrid it.") from None


def _joined_slots(layers: list[WeatherLayer]) -> pd.DataFrame:
    """With each one's `layer`. The final ERA5 takes the place of the preliminary one."""
    slots = pd.concat([one.slots.assign(layer=index) for index, one in enumerate(layers)])
    if VERSION in slots:
        is_early = slots[VERSION].astype(str).isin(["5", "0005"])
        slots = slots[~(is_early & slots.time.isin(slots.time[~is_early]))]
    if (is_twice := slots.duplicated(KEYS, keep=False)).any():
        time = slots.time[is_twice].min()
        files = [layers[i].source for i in slots.layer[is_twice & (slots.time == time)]]
        raise Unreadable(f"{time} occurs twice, in {listed(files, 2)}", "Give each period once.")
    return slots.reset_index(drop=True)


def _has_runs(slots: pd.DataFrame) -> bool:
    """A reanalysis has runs too: of no length, or of a day at most and end to end."""
    leads = (slots.time - slots[RUN]).dropna()
    if not leads.any():
        return False
    is_short = leads.min() > pd.Timedelta(0) and leads.max() <= DAY
    return not (is_short and slots[RUN].nunique() > 1 and slots.time.is_unique)


@dataclass(frozen=True, eq=False)
class Gathered:
    """One ingredient's layers, whose values it gives in our unit."""

    name: str
    layers: list[WeatherLayer]
    slots: pd.DataFrame
    measures: list[Measure]
    spans: Spans | None = None

    def sums(self, rows: np.ndarray, window: list[slice]) -> np.ndarray:
        """(rows, *window), before sums become rates."""
        first = self.layers[0]
        sizes = first.data.shape[len(first.steps) :]
        shape = [len(range(n)[part]) for n, part in zip(sizes, window, strict=True)]
        values = np.empty((len(rows), *shape))
        owners, places = (self.slots[key].to_numpy()[rows] for key in ("layer", "at"))
        for index in np.unique(owners):
            layer, is_own = self.layers[index], owners == index
            at = np.unravel_index(places[is_own], layer.data.shape[: len(layer.steps)] or 1)
            box = [slice(i.min(), i.max() + 1) for i in at][: len(layer.steps)]
            block = load_valid(layer.data[(*box, *window)].copy(), layer.source).values
            block = block[tuple(i - i.min() for i in at)] if box else block
            values[is_own] = self.measures[index].apply(block.astype(float))
        if self.spans and first.is_mean:
            values *= self.spans.whole_hours[rows].reshape(-1, *[1] * len(shape))
        return values

    def rates(self, rows: np.ndarray, window: list[slice]) -> np.ndarray:
        if self.spans is None:
            return self.sums(rows, window)
        is_added = self.spans.is_added[rows]
        needed = np.union1d(rows, rows[is_added] - 1)
        sums, at = self.sums(needed, window), np.searchsorted(needed, rows)
        values = sums[at]
        values[is_added] -= sums[at[is_added] - 1]
        return values / self.spans.hours[rows].reshape(-1, *[1] * len(window))

    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Some stretches of rows, and their values (rows, cells) in the middle of the grid."""
        first, count = self.layers[0], len(self.slots)
        sizes = first.data.shape[len(first.steps) :]
        corners = [max(0, n - _SAMPLE_CELLS) // 2 for n in sizes]
        window = [slice(corner, corner + _SAMPLE_CELLS) for corner in corners]
        # GRIB decodes whole fields, and mostly states all that longer stretches would show.
        is_told = first.is_grib and ("start" in self.slots or self.name not in _SUMMED)
        length = 1 if is_told else _SAMPLE_STEPS
        starts = np.linspace(0, max(0, count - length), _SAMPLE_BLOCKS).astype(int)
        rows = np.unique((starts[:, None] + np.arange(length)).clip(max=count - 1))
        blocks = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        values = np.concatenate([self.rates(block, window) for block in blocks])
        return rows, values.reshape(len(rows), -1)

    def along(self, axes: dict[str, pd.Index], space: dict[Any, int]) -> xr.Variable:
        """On the temperature's axes, with NaN where there is no value."""
        slots = self.slots
        axes = {k: a for k, a in axes.items() if k == "time" or slots[k].notna().any()}
        places = np.array([axis.get_indexer(slots[key]) for key, axis in axes.items()])
        is_placed = (places >= 0).all(axis=0)
        rows = np.full([len(axis) for axis in axes.values()], -1, dtype=np.int32)
        rows[tuple(places[:, is_placed])] = np.flatnonzero(is_placed)
        sizes = dict(zip(axes, rows.shape, strict=True)) | space
        values = lazily(Cube(self, rows), sizes, np.dtype(float))
        chunks = {"time": max(1, _CHUNK * len(rows) // max(1, values.size))}
        return values.chunk(chunks)


@dataclass(frozen=True, eq=False)
class Cube:
    """Reads a window of an ingredient. `rows` has the slot of each time, run and member, or -1."""

    source: Gathered
    rows: np.ndarray

    def __call__(self, window: list[slice]) -> np.ndarray:
        rows, space = self.rows[tuple(window[: self.rows.ndim])], window[self.rows.ndim :]
        held = self.source.rates(rows[rows >= 0], space)
        values = np.full((*rows.shape, *held.shape[1:]), np.nan)
        values[rows >= 0] = within_limits(self.source.name, held)
        return values


def _gather(
    name: str, layers: list[WeatherLayer], has_runs: bool, wishes: Wishes
) -> Gathered | None:
    """None if the ingredient is left out."""
    slots = _joined_slots(layers)
    if not has_runs:
        slots = slots.assign(**{RUN: np.datetime64("NaT", "ns")}).drop_duplicates(KEYS)
    what, source = str(layers[0].data.name), str(layers[0].source)
    found = Gathered(name, layers, in_order(slots), [Measure(1.0)] * len(layers))
    rows, raw = found.sample()
    measures = []
    for layer in layers:
        unit = layer.data.attrs.get("units")
        if not unit and name in AIR and name not in wishes.units:
            unit = wishes.assume_celsius(what, str(layer.source))
        if (measure := wishes.measure(name, unit or None, raw, what, str(layer.source))) is None:
            return None
        measures.append(measure)
    if len({measure.is_amount for measure in measures}) > 1:
        raise Unreadable("some files hold sums, and others rates", "Read them apart.")
    found, slots = replace(found, measures=measures), found.slots
    if measures[0].is_amount or (layers[0].is_mean and name in _SUMMED):
        starts = slots["start"] if "start" in slots else _starts(slots, rows, raw, what, has_runs)
        found = replace(found, spans=Spans.of(slots, starts))
    is_alike = found.spans is None and len(set(measures)) == 1
    values = measures[0].apply(raw) if is_alike else found.sample()[1]
    hours = reach_in_hours(slots.iloc[rows]) if len(rows) >= _SAMPLE_STEPS else 0
    return found if wishes.admits(name, values, hours, what, source) else None


def _starts(
    slots: pd.DataFrame, rows: np.ndarray, sample: np.ndarray, what: str, has_runs: bool
) -> pd.Series | None:
    is_ecmwf = what in _ECMWF_SUMS
    starts = total_starts(slots, rows, sample, is_likely=is_ecmwf and has_runs)
    if starts is not None or not is_ecmwf or has_runs or slots[MEMBER].nunique() > 1:
        return starts
    if is_daily(slots.time.diff().median()):
        why = "a daily value of ERA5 may be the sum of a day or of an hour"
        raise Unreadable(why, "Give hourly values, or rename a variable of daily sums.")
    return slots.time - HOUR
