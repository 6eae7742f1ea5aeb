"""Add up a function of many maps, with its interval, holding only a few maps at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol

import numpy as np
import xarray as xr
from scipy.special import ndtr

from .._utils import LEVEL, REACH, chunks, exceedance, progress_bar
from .._utils.time import with_zone
from ..domain import Domain
from ..reconstructors import BaseReconstructor, check_target, source_of, with_crs
from ._days import Snapshots
from ._errors import (
    COHERENCE,
    Coherence,
    WithOffsets,
    coherence_of,
    left_out_errors,
    moves_by_offsets,
    typical_snapshot,
)
from ._persistence import Persistence

_VALUES_AT_ONCE = 2**22
_OUT_OF_REACH = 5.0  # σ from a threshold, beyond which a cell is surely on its side


class Term(Protocol):
    """What one snapshot adds to a total."""

    linearity: ClassVar[float]  # the share of two errors' correlation that their terms keep

    def moments(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The term's own mean and standard deviation, for a Gaussian value."""

    def sensitivity(self, values: np.ndarray) -> np.ndarray:
        """Roughly how much an error matters at these readings."""


@dataclass(frozen=True)
class Exceeds:
    """One for a value above the threshold."""

    threshold: float
    linearity: ClassVar[float] = 0.7  # 2/π for a weak correlation, and more for a strong one

    def moments(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chance = (mean > self.threshold).astype(float)
        near = np.abs(mean - self.threshold) < _OUT_OF_REACH * std
        chance[near] = exceedance(mean[near], std[near], self.threshold)
        return chance, np.sqrt(chance * (1 - chance))

    def sensitivity(self, values: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * _in_spreads(values, self.threshold) ** 2)


@dataclass(frozen=True)
class Excess:
    """How far a value is above the threshold, or zero."""

    threshold: float
    linearity: ClassVar[float] = 1.0

    def moments(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        above = mean - self.threshold
        expected, spread = np.maximum(above, 0), std * (above > 0)
        near = np.abs(above) < _OUT_OF_REACH * std
        z = above[near] / std[near]
        chance = ndtr(z)
        first = z * chance + np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
        expected[near] = std[near] * first
        spread[near] = std[near] * np.sqrt(np.maximum(z * first + chance - first**2, 0))
        return expected, spread

    def sensitivity(self, values: np.ndarray) -> np.ndarray:
        return ndtr(_in_spreads(values, self.threshold))


class Value:
    """The value itself."""

    linearity: ClassVar[float] = 1.0

    def moments(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return mean, std

    def sensitivity(self, values: np.ndarray) -> np.ndarray:
        return np.ones(values.shape)


@dataclass(frozen=True)
class Total:
    """An expected total at each cell, the ends of its interval, and how they were found."""

    expected: np.ndarray
    low: np.ndarray
    high: np.ndarray
    attrs: dict[str, str]


@dataclass(frozen=True)
class TotalMap(Total):
    """A total on a domain, with what is known of its errors across that, and its clock."""

    domain: Domain
    coherence: Coherence | None
    zone: str | None

    def as_dataset(self, name: str, long_name: str, units: str | None, **attrs: Any) -> xr.Dataset:
        """The variables `name`, `low` and `high`."""
        # A total that is nearly sure can have its expectation just outside its quantiles.
        low, high = np.minimum(self.low, self.expected), np.maximum(self.high, self.expected)
        maps, unit = {}, {"units": units} if units else {}
        for key, values in {name: self.expected, "low": low, "high": high}.items():
            end = f": {key} end of the {LEVEL:.0%} interval" * (key != name)
            maps[key] = self.domain.to_xarray(values).assign_attrs(unit, long_name=long_name + end)
        dataset = xr.Dataset(maps, attrs={"Conventions": "CF-1.8", **attrs, **self.attrs})
        dataset = with_zone(with_crs(dataset, self.domain), self.zone)
        if self.coherence is not None:
            dataset.encoding[COHERENCE] = self.coherence
        return dataset


def add_up(
    model: BaseReconstructor, series: Snapshots, term: Term, target: Domain | None
) -> TotalMap:
    """The weighted sum of a term over the maps of a series."""
    if target is not None:
        check_target(target, model.domain_)
    readings = series.readings
    matters = np.where(readings.observed, term.sensitivity(readings.values), 0).sum(axis=1)
    persistence = Persistence.learn(
        left_out_errors(model, readings, target), series.times, series.weights * matters
    )
    moves = moves_by_offsets(model, readings, target)
    known = np.linalg.norm(moves, axis=0)
    total = sum_maps(_maps(model, series, target), series.weights, term, persistence, known)
    ends, attrs = (total.low, total.high), {"source": source_of(model), **total.attrs}
    coherence = coherence_of(model, replace(readings, unweighed=None), target)
    if len(moves) and coherence is not None:
        rest = model.estimate(replace(typical_snapshot(readings), unweighed=None), target)[1][0]
        coherence = WithOffsets(coherence, rest * np.sqrt(np.mean(persistence.loadings**2)), moves)
    return TotalMap(total.expected, *ends, attrs, target or model.domain_, coherence, series.zone)


def average(model: BaseReconstructor, series: Snapshots, target: Domain | None) -> TotalMap:
    """The mean of the maps of a series."""
    return add_up(
        model, replace(series, weights=series.weights / series.weights.sum()), Value(), target
    )


def sum_maps(
    maps: Iterator[tuple[np.ndarray, np.ndarray]],
    weights: np.ndarray,
    term: Term,
    persistence: Persistence,
    known: np.ndarray | float = 0.0,
) -> Total:
    """Sum a term over each μ and σ, with the lasting error at zero and at the interval's ends.

    The spread from the passing errors is added to that in quadrature. `known` is a part of each σ
    that is known to last, whatever the `persistence` of the rest.
    """
    expected = centre = np.zeros(1)
    cold, warm = _RunningSum(term.linearity), _RunningSum(term.linearity)
    snapshots = zip(maps, weights, persistence.loadings, persistence.memory, strict=True)
    for (mean, std), weight, loading, memory in snapshots:
        passing = np.sqrt((1 - loading**2) * np.maximum(std**2 - known**2, 0))
        lasting = REACH * np.sqrt(std**2 - passing**2)
        expected = expected + weight * term.moments(mean, std)[0]
        centre = centre + weight * term.moments(mean, passing)[0]
        cold.add(*term.moments(mean - lasting, passing), weight, memory)
        warm.add(*term.moments(mean + lasting, passing), weight, memory)
    low, high = centre - cold.reach_from(centre), centre + warm.reach_from(centre)
    return Total(expected, low, high, persistence.attrs)


class _RunningSum:
    """The mean and variance of a sum of terms whose correlation fades step by step."""

    def __init__(self, linearity: float) -> None:
        self.linearity = linearity
        self.mean = self.variance = self.carried = np.zeros(1)

    def add(self, mean: np.ndarray, std: np.ndarray, weight: float, memory: float) -> None:
        spread, carried = weight * std, memory * self.carried
        self.mean = self.mean + weight * mean
        self.variance = self.variance + spread * (spread + 2 * self.linearity * carried)
        self.carried = carried + spread

    def reach_from(self, centre: np.ndarray) -> np.ndarray:
        return np.sqrt((self.mean - centre) ** 2 + REACH**2 * self.variance)


def _maps(
    model: BaseReconstructor, series: Snapshots, target: Domain | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    n_maps, n_cells = len(series.times), (target or model.domain_).n_nodes
    with progress_bar(None, "Adding up maps", total=n_maps) as bar:
        for rows in chunks(n_maps, n_cells, _VALUES_AT_ONCE):
            yield from zip(*model.estimate(series.take(rows).readings, target), strict=True)
            bar.update(rows.stop - rows.start)


def _in_spreads(values: np.ndarray, threshold: float) -> np.ndarray:
    """The readings' distance above a threshold, in their usual spread within a snapshot."""
    spread = np.sqrt(np.mean(np.nanvar(values, axis=1)))
    return (values - threshold) / (spread or 1.0)
