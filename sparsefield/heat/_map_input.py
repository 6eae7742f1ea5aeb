"""Read any maps as a value with an uncertainty at each cell."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._utils import REACH, listed, mean, spaced, warn
from .._utils.time import time_dim
from ..domain import Domain, one_map
from ..io import read_maps, value_names
from ..reconstructors import Readings
from ..weather import Carrier, Downscaler
from ._errors import COHERENCE, BetweenNodes, Coherence, FromWeather, coherence_of
from ._sources import Model

_HALF_NORMAL = 1 / np.sqrt(2 * np.pi)  # the mean of max(u, 0)
_COUNTS = ("count", "tropical_nights", "hot_days")
_TOTALS = (*_COUNTS, "degree_hours")  # which are never negative
_SAME_CELL_KM = 1e-3  # positions that went through a file differ by rounding


@dataclass(frozen=True)
class Cells:
    """Values as ``median + u * (up if u > 0 else down)``, for a standard normal u."""

    expected: np.ndarray
    median: np.ndarray
    down: np.ndarray
    up: np.ndarray

    @classmethod
    def between(cls, expected: np.ndarray, low: np.ndarray, high: np.ndarray) -> "Cells":
        """With this expectation, as nearly as these ends of the interval allow."""
        pull = _HALF_NORMAL / REACH
        median = np.clip((expected - pull * (low + high)) / (1 - 2 * pull), low, high)
        return cls(expected, median, (median - low) / REACH, (high - median) / REACH)

    def crossing(self, threshold: float) -> np.ndarray:
        """The u beyond which each cell is above a threshold."""
        gap = threshold - self.median
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.nan_to_num(gap / np.where(gap < 0, self.down, self.up), nan=np.inf)


@dataclass(frozen=True)
class MapInput:
    """Maps, the name of their value, and their cells that have any."""

    maps: xr.Dataset
    name: str
    domain: Domain
    template: xr.DataArray
    time: str | None

    @classmethod
    def of(cls, maps: Any) -> "MapInput":
        if isinstance(maps, str | os.PathLike):
            maps = read_maps(maps)
        elif isinstance(maps, xr.DataArray):
            maps = maps.to_dataset(name=maps.name or "mean")
        elif not isinstance(maps, xr.Dataset):
            raise TypeError(f"maps must be a Dataset or a path, not {type(maps).__name__}.")
        name = _value_of(maps)
        maps = _with_own_range(maps, name)
        template, time = one_map(maps), time_dim(maps[name])
        if extra := set(maps[name].dims) - {time, *template.dims}:
            raise ValueError(f"The maps have the further dimensions {extra}. Select one of each.")
        mapped = maps[name].notnull()
        mapped = (mapped.any(time) if time else mapped).transpose(*template.dims[1:]).values
        if not mapped.any():
            raise ValueError(f"The map {name!r} is NaN everywhere.")
        domain = Domain.from_field(template.copy(data=np.where(mapped, 0.0, np.nan)[None]))
        return cls(maps, name, domain, template, time)

    @property
    def is_uncertain(self) -> bool:
        others = set(self.maps) - {self.name}
        return "std" in others or {"low", "high"} <= others

    @property
    def is_count(self) -> bool:
        return self.name in _COUNTS

    def limits(self, step: int) -> tuple[float, float]:
        """What a value of one snapshot cannot pass."""
        most = self.maps.attrs.get("n_days", np.inf) if self.is_count else np.inf
        if self.is_count and "n_days" in self.maps.coords:
            most = np.ravel(self.maps["n_days"])[step]
        return 0.0 if self.name in _TOTALS else -np.inf, float(most)

    def cells(self, step: int) -> Cells:
        """One snapshot's, NaN where it has no value."""
        maps = self.maps.isel({self.time: step}) if self.time else self.maps

        def read(name: str) -> np.ndarray:
            return self.domain.flatten(maps[name]).astype(float)

        value = read(self.name)
        if "std" not in maps and self.is_uncertain:
            return Cells.between(value, read("low"), read("high"))
        std = read("std") if self.is_uncertain else 0 * value
        return Cells(value, value, std, std)

    def error_draws(
        self, model: Model | None, target: Domain | None, seed: int
    ) -> np.ndarray | None:
        """Standardised errors (cells, draws), where the maps or their model know of any."""
        coherence = self.maps.encoding.get(COHERENCE)
        if coherence is None and model is not None:
            coherence = self._coherence_from(model, target)
        if coherence is None or (nodes := self._nodes_in(coherence.domain)) is None:
            return None
        draws = coherence.draw(seed)
        return draws if np.array_equal(nodes, np.arange(len(draws))) else draws[nodes]

    def _coherence_from(self, model: Model, target: Domain | None) -> Coherence | None:
        if target is not None and self._nodes_in(target) is None:
            raise ValueError("The maps are not on this target. Give the one they were made on.")
        nodes = self._nodes_in(model.domain_) if target is None else None
        if isinstance(model, Downscaler):
            return self._from_weather(model, None if nodes is not None else target or self.domain)
        if nodes is None:
            places = model.places
            return None if places is None else BetweenNodes(places, target or self.domain)
        # On a model's own nodes the errors depend on the sensors, which are where σ is zero.
        cells = self.cells(0)
        read = cells.up == 0
        if "std" not in self.maps or not read.any():
            return None
        snapshot = Readings(cells.expected[None, read], nodes[read], np.zeros(read.sum()))
        return coherence_of(model, snapshot, None)

    def _from_weather(self, model: Downscaler, target: Domain | None) -> Coherence:
        """As on a usual hour of the campaign. What the maps' σ has beyond that, all cells share."""
        usual = model.campaign.held_out()
        site_std = np.median(usual.std, axis=0)[None]
        _, between, from_sites = Carrier(model.estimator_, target).parts(
            np.nan_to_num(mean(usual.mean.T), nan=np.nanmean(usual.mean))[None], site_std
        )
        widest = max(
            np.nanmedian(self.cells(step).up)
            for step in spaced(self.maps.sizes.get(self.time, 1), 8)
        )
        beyond = max(widest**2 - np.median(between + from_sites), 0.0)
        return FromWeather(model, target, between[0], from_sites[0], np.full(between.size, beyond))

    def _nodes_in(self, other: Domain) -> np.ndarray | None:
        """Each cell's node in another domain, if all have one. Maps may be cut or reordered."""
        if other.lon is None:
            return None
        if np.array_equal(other.points, self.domain.points):
            return np.arange(other.n_nodes)
        nodes, gaps, _ = other.nearest(*self.domain.require_lonlat("Summarising areas"))
        return nodes if gaps.max() < _SAME_CELL_KM else None


def _value_of(maps: xr.Dataset) -> str:
    names = value_names([str(name) for name, layer in maps.items() if layer.ndim])
    layers = [name for name in names if f"{name}_low" in maps]
    if len(layers) > 1:  # all those of a run
        first = "mean" if "mean" in layers else layers[0]
        warn(
            f"The maps hold the layers {listed(names)}, of which {first} is summarised. For "
            "another, give its file in the folder maps, or select it with its _low and _high."
        )
        return first
    names = [name for name in names if name in ("mean", "count")] or layers or names
    if len(names) != 1:
        raise ValueError(
            f"The maps hold {list(maps)}. Keep one value, with its `std` or its `low` and `high`."
        )
    return names[0]


def _with_own_range(maps: xr.Dataset, name: str) -> xr.Dataset:
    """A run's files name the ends of a layer's interval after the layer."""
    ends = ("low", "high", "std")
    own = {f"{name}_{end}": end for end in ends if f"{name}_{end}" in maps}
    return maps.drop_vars(ends, errors="ignore").rename_vars(own) if own else maps
