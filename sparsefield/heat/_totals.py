"""Add up a function of many maps, with its interval, holding only a few maps at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, ClassVar, Protocol
from uuid import uuid4

import numpy as np
import xarray as xr
from scipy.special import ndtr

from .._utils import LEVEL, REACH, chunks, exceedance, progress_bar
from .._utils.time import with_zone
from ..domain import Domain
from ..reconstructors import BaseReconstructor, check_target, source_of, with_crs
from ..weather import Downscaler
from ._days import Snapshots
from ._errors import COHERENCE, Coherence
from ._map_makers import ReadingMaps, WeatherMaps

_VALUES_AT_ONCE = (2**21, 2**24)  # at the least and at the most
_MAPS_AT_ONCE = 16  # with fewer, fetching the weights costs more than using them
_SUMS_AT_ONCE = 2**26
_FORGOTTEN_DAYS = 30.0  # between two snapshots, after which a passing error has passed
_PIECE_DAYS = 800.0  # of a record without a break; fewer would lose some memory at each cut
_OUT_OF_REACH = 5.0  # σ from a threshold, beyond which a cell is surely on its side


class Term(Protocol):
    """What one snapshot adds to a total."""

    linearity: ClassVar[float]  # the share of two errors' correlation that their terms keep

    @property
    def threshold(self) -> float:
        """Up to this value the term is zero."""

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

    threshold = -np.inf
    linearity: ClassVar[float] = 1.0

    def moments(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return mean, std

    def sensitivity(self, values: np.ndarray) -> np.ndarray:
        return np.ones(values.shape)


@dataclass(frozen=True)
class TotalMap:
    """An expected total at each cell and its interval, with what is known of its errors."""

    expected: np.ndarray
    low: np.ndarray
    high: np.ndarray
    attrs: dict[str, str]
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
    model: BaseReconstructor | Downscaler,
    series: Snapshots,
    term: Term,
    target: Domain | None,
    groups: list[np.ndarray] | None = None,
) -> list[TotalMap]:
    """The weighted sum of a term over the maps of each group of rows, by default of all."""
    if target is not None:
        check_target(target, model.domain_)
    readings, groups = series.readings, groups or [np.arange(len(series.times))]
    matters = np.where(readings.observed, term.sensitivity(readings.values), 0).sum(axis=1)
    maker = (WeatherMaps if isinstance(model, Downscaler) else ReadingMaps)(
        model, target, series, series.weights * matters
    )  # type: ignore[arg-type]
    pieces = [(n, piece) for n, rows in enumerate(groups) for piece in _pieces(series.times, rows)]
    sums: dict[int, Sums] = {}
    for (n, _), found in zip(
        pieces, _work(maker, [piece for _, piece in pieces], term), strict=True
    ):
        sums[n] = sums[n] + found if n in sums else found
    attrs, domain = {"source": source_of(model), **maker.attrs}, target or model.domain_
    return [
        TotalMap(*sums.pop(n).interval(), attrs, domain, maker.coherence(rows), series.zone)
        for n, rows in enumerate(groups)
    ]


def average(
    model: BaseReconstructor | Downscaler,
    series: Snapshots,
    target: Domain | None,
    groups: list[np.ndarray] | None = None,
) -> list[TotalMap]:
    """The mean of the maps in each group."""
    weights = series.weights.copy()
    for rows in groups or [np.arange(len(weights))]:
        weights[rows] /= weights[rows].sum()
    return add_up(model, replace(series, weights=weights), Value(), target, groups)


def _pieces(times: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Rows whose passing errors have next to nothing to do with those of the others."""
    seasons = np.split(rows, np.flatnonzero(np.diff(times[rows]) > _FORGOTTEN_DAYS) + 1)
    return [
        piece
        for own in seasons
        for piece in np.array_split(own, 1 + int(np.ptp(times[own]) / _PIECE_DAYS))
    ]


def _work(
    maker: ReadingMaps | WeatherMaps, pieces: list[np.ndarray], term: Term
) -> Iterator["Sums"]:
    """Each piece's sums in turn, by Dask's scheduler if the input was backed by Dask."""
    with progress_bar(None, "Adding up maps", total=sum(map(len, pieces))) as bar:
        if not maker.series.is_lazy:
            yield from (_sum_piece(maker, rows, term, bar.update) for rows in pieces)
            return
        import dask

        # As one task of its own, the model goes to each worker once.
        sent = dask.delayed(maker, name=f"model-{uuid4().hex}", traverse=False)
        for part in chunks(len(pieces), 6 * maker.n_places, _SUMS_AT_ONCE):
            yield from dask.compute(
                *(
                    dask.delayed(_sum_piece)(sent, rows, dask.delayed(term, traverse=False))
                    for rows in pieces[part]
                )
            )
            bar.update(sum(map(len, pieces[part])))


def _sum_piece(
    maker: ReadingMaps | WeatherMaps,
    rows: np.ndarray,
    term: Term,
    report: Callable[[int], Any] = int,
) -> "Sums":
    def maps() -> Iterator[tuple[np.ndarray, ...]]:
        budget = int(np.clip(_MAPS_AT_ONCE * maker.n_places, *_VALUES_AT_ONCE))
        for part in chunks(len(rows), maker.n_places, budget):
            yield from maker.maps(rows[part])
            report(part.stop - part.start)

    return sum_maps(maps(), maker.series.weights[rows], term, maker.memory[rows])


def sum_maps(
    maps: Iterator[tuple[np.ndarray, ...]], weights: np.ndarray, term: Term, memory: np.ndarray
) -> "Sums":
    """Sum a term over maps of μ, of the σ that lasts, and of the σ that passes."""
    first = next(maps)
    expected, centre = np.zeros((2, len(first[0])))
    cold, warm = (_RunningSum(term.linearity, len(centre)) for _ in range(2))
    for (mean, lasting, passing), weight, kept in zip(
        chain([first], maps), weights, memory, strict=True
    ):
        std = np.sqrt(lasting**2 + passing**2)
        # In most snapshots, most cells are far too cool to add anything.
        is_zero = mean + np.hypot(REACH, _OUT_OF_REACH) * std < term.threshold
        is_sparse = 2 * np.count_nonzero(is_zero) > len(std)
        cells = np.flatnonzero(~is_zero) if is_sparse else slice(None)
        mean, reach, passing = mean[cells], REACH * lasting[cells], passing[cells]
        expected[cells] += weight * term.moments(mean, std[cells])[0]
        centre[cells] += weight * term.moments(mean, passing)[0]
        cold.add(cells, *term.moments(mean - reach, passing), weight, kept)
        warm.add(cells, *term.moments(mean + reach, passing), weight, kept)
    return Sums(
        expected, centre, np.array([cold.mean, warm.mean]), np.array([cold.variance, warm.variance])
    )


@dataclass(frozen=True)
class Sums:
    """A total as expected, with the lasting error at zero, and with it at the interval's ends."""

    expected: np.ndarray
    centre: np.ndarray
    ends: np.ndarray  # (2, M)
    variances: np.ndarray  # (2, M), from the passing errors there

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def interval(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The expected total and its two ends, with both kinds of error in quadrature."""
        down, up = np.sqrt((self.ends - self.centre) ** 2 + REACH**2 * self.variances)
        return self.expected, self.centre - down, self.centre + up


class _RunningSum:
    """The mean and variance of a sum of terms whose correlation fades step by step."""

    def __init__(self, linearity: float, n_cells: int) -> None:
        self.linearity = linearity
        self.mean, self.variance, self.carried = np.zeros((3, n_cells))

    def add(
        self, cells: Any, mean: np.ndarray, std: np.ndarray, weight: float, memory: float
    ) -> None:
        """A term that is zero but for these cells."""
        spread = weight * std
        self.carried *= memory
        self.mean[cells] += weight * mean
        self.variance[cells] += spread * (spread + 2 * self.linearity * self.carried[cells])
        self.carried[cells] += spread


def _in_spreads(values: np.ndarray, threshold: float) -> np.ndarray:
    """The readings' distance above a threshold, in their usual spread within a snapshot."""
    spread = np.sqrt(np.mean(np.nanvar(values, axis=1)))
    return (values - threshold) / (spread or 1.0)
