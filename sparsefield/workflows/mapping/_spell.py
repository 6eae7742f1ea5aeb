"""The warmest spell step by step, and how its worst moment felt."""

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone

from sparsefield._utils.linalg import spaced
from sparsefield._utils.normal import REACH
from sparsefield._utils.time import HOUR, is_daily, timeline_of
from sparsefield._utils.units import convert_temperature, display_unit
from sparsefield._utils.warn import muted
from sparsefield.domain import Domain
from sparsefield.heat import map_heat_stress
from sparsefield.quality import check_network, drop_flagged
from sparsefield.reconstructors import BaseReconstructor
from sparsefield.report import Layer, moment
from sparsefield.workflows.mapping._journal import FAULTS, Journal
from sparsefield.workflows.mapping._reading import FEWEST_LOGGERS, Source, reporting, step_of

_MOST_FRAMES, _FEWEST_FRAMES, _DAILY_FRAMES = 48, 6, 7
_MOST_VALUES = 5_000_000
_FELT_FROM = 26.7  # °C, below which the heat index tells nothing that the temperature does not
_HUMID_SNAPSHOTS = 300


def map_spell(model: BaseReconstructor, readings: xr.DataArray, grid: Domain) -> xr.Dataset:
    """Maps of the warmest two days, or of the warmest week of daily readings."""
    step, level = step_of(readings), _usual_level(readings)
    frames = int(np.clip(_MOST_VALUES // grid.n_nodes, _FEWEST_FRAMES, _MOST_FRAMES))
    if step is None or is_daily(step):
        frames = length = min(frames, _DAILY_FRAMES)
    else:
        length = max(1, min(48, max(frames, 24)) * HOUR // step)
    length = min(length, len(level))
    # Where no logger reports counts as the coolest, so that the spell has readings.
    warmth = np.convolve(level.fillna(level.min()), np.ones(length), "valid")
    rows = np.arange(length)[:: -(-length // frames)] + int(warmth.argmax())
    return model.reconstruct(readings[rows[level.notna().to_numpy()[rows]]], target=grid)


def map_felt_heat(
    model: BaseReconstructor,
    readings: xr.DataArray,
    source: Source,
    grid: Domain,
    journal: Journal,
) -> Layer | None:
    """The heat index at the warmest moment, if it was warm and the loggers have humidity."""
    warmest = convert_temperature(_usual_level(readings).max(), model.units_, "degC")
    if is_daily(step_of(readings)):
        return None
    if warmest < _FELT_FROM:
        journal.skip("Felt heat", "it was never warm enough for humidity to matter.")
        return None
    if (humidity := source.humidity(readings, journal)) is None:
        return None
    if humidity.count():
        with muted():
            flags = check_network(humidity)
        if len(flags):
            humidity = drop_flagged(humidity, flags)
            journal.note(f"{len(flags):,} values of humidity were dropped as faulty.", FAULTS)
    enough = humidity.count("station").values >= FEWEST_LOGGERS
    if not enough.any():
        journal.skip("Felt heat", f"fewer than {FEWEST_LOGGERS} loggers have sound humidity.")
        return None
    readings, humidity = readings[enough], reporting(humidity[enough])
    peak = int(np.nanargmax(_usual_level(readings)))
    # A sample teaches the model, and the warmest snapshots show how the two errors go together.
    rows = np.union1d(spaced(len(readings), _HUMID_SNAPSHOTS, jitter=True), [peak])
    with muted():
        humid_model = clone(model.gaussian or model).fit(humidity[rows])
    count = int(np.clip(_MOST_VALUES // grid.n_nodes, 1, _MOST_FRAMES))
    rows = np.sort(np.argsort(-_usual_level(readings).to_numpy(), kind="stable")[:count])
    felt = map_heat_stress(model, humid_model, readings[rows], humidity[rows], target=grid)
    return _as_layer(felt.isel(time=int(np.searchsorted(rows, peak))), readings[[peak]])


def _as_layer(felt: xr.Dataset, snapshot: xr.DataArray) -> Layer:
    felt = felt.drop_vars("time", errors="ignore")
    mean, reach = felt["mean"], REACH * felt["std"].values
    ends = {"low": mean.copy(data=mean.values - reach), "high": mean.copy(data=mean.values + reach)}
    maps = xr.Dataset({"heat_index": mean, **ends}, attrs=felt.attrs)
    maps.encoding = felt.encoding
    timeline = timeline_of(snapshot)
    when = "" if timeline is None else f" ({moment(timeline.local[0], None)})"
    meaning = (
        f"How hot the warmest moment{when} felt in the shade: the heat index of its temperature "
        "and humidity."
    )
    unit = display_unit(snapshot.attrs["units"])
    return Layer("heat_index", "Felt heat", meaning, "temperature", unit, maps)


def _usual_level(readings: xr.DataArray) -> pd.Series:
    return pd.DataFrame(readings.values).median(axis=1)
