"""The maps of a series, each with the σ that lasts and the σ that passes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._utils import spaced
from ..domain import Domain
from ..reconstructors import BaseReconstructor
from ..weather import Carrier, Downscaler
from ._days import Snapshots
from ._errors import (
    Coherence,
    FromWeather,
    WithPatterns,
    coherence_of,
    left_out_errors,
    moves_by_offsets,
    typical_snapshot,
)
from ._persistence import Persistence

Parts = tuple[np.ndarray, np.ndarray, np.ndarray]

_SAMPLED_MAPS = 8  # of a total, which tell how its error is made up


class ReadingMaps:
    """From a reconstructor. Persistence is learned mostly where the snapshots `matter`."""

    def __init__(
        self, model: BaseReconstructor, target: Domain | None, series: Snapshots, matter: np.ndarray
    ) -> None:
        self.model, self.target, self.series = model, target, series
        self.n_places = (target or model.domain_).n_nodes
        errors = left_out_errors(model, series.readings, target)
        persistence = Persistence.learn(errors, series.times, matter)
        self.loadings, self.memory, self.attrs = (
            persistence.loadings,
            persistence.memory,
            persistence.attrs,
        )
        self._moves = moves_by_offsets(model, series.readings, target)

    def maps(self, rows: np.ndarray) -> Iterator[Parts]:
        found = self.model.estimate(self.series.take(rows).readings, self.target)
        from_offsets = (self._moves**2).sum(axis=0)
        for mean, std, loading in zip(*found, self.loadings[rows], strict=True):
            if not len(self._moves):
                yield mean, loading * std, np.sqrt(1 - loading**2) * std
                continue
            passing = (1 - loading**2) * np.maximum(std**2 - from_offsets, 0)
            yield mean, np.sqrt(std**2 - passing), np.sqrt(passing)

    def coherence(self, rows: np.ndarray) -> Coherence | None:
        readings = replace(self.series.take(rows).readings, unweighed=None)
        coherence = coherence_of(self.model, readings, self.target)
        if coherence is None or not len(self._moves):
            return coherence
        std = self.model.estimate(typical_snapshot(readings), self.target)[1][0]
        lasting = std * np.sqrt(np.mean(self.loadings[rows] ** 2))
        return WithPatterns(coherence.domain, coherence, lasting, self._moves)


class WeatherMaps:
    """From a Downscaler, whose maps err at the sites as well as between them."""

    def __init__(
        self, model: Downscaler, target: Domain | None, series: Snapshots, matter: np.ndarray
    ) -> None:
        assert series.weather is not None
        self.model, self.series, self._weather = model, series, series.weather
        self._carrier = Carrier(model.estimator_, target)
        self.n_places = self._carrier.domain.n_nodes
        self.memory = np.r_[0.0, series.weather.memory ** np.diff(series.times)]
        self.loadings = np.zeros(len(series.times))
        self.attrs = {"persistence": "learned from the campaign's held-out days"}
        if target is not None:
            errors = left_out_errors(model.estimator_, series.readings, target)
            between = Persistence.learn(errors, series.times, matter)
            self.loadings = between.loadings
            self.attrs["persistence"] += f", and between the sites {between.attrs['persistence']}"

    def maps(self, rows: np.ndarray) -> Iterator[Parts]:
        outlook = self._weather.outlook.take(rows)
        found = self._carrier.parts(outlook.mean, outlook.std)
        shares = self.loadings[rows] ** 2, np.minimum(outlook.lasting + outlook.common, 1)
        for mean, between, from_sites, of_between, of_sites in zip(*found, *shares, strict=True):
            lasting = of_between * between + of_sites * from_sites
            passing = (1 - of_between) * between + (1 - of_sites) * from_sites
            yield mean + self._weather.detail, np.sqrt(lasting), np.sqrt(passing)

    def coherence(self, rows: np.ndarray) -> Coherence:
        """That of the mean of some maps."""
        memory = float(np.median(self.memory[rows]))
        left = min(1.0, (1 + memory) / (1 - memory + 1e-9) / len(rows))  # of what passes
        rows = rows[spaced(len(rows), _SAMPLED_MAPS, jitter=True)]
        outlook, loadings = self._weather.outlook.take(rows), self.loadings[rows] ** 2
        _, between, from_sites = self._carrier.parts(outlook.mean, outlook.std)
        own = outlook.lasting + left * np.maximum(1 - outlook.lasting - outlook.common, 0)
        between = (loadings + left * (1 - loadings)) @ between
        return FromWeather(
            self.model, self._carrier.target, between, own @ from_sites, outlook.common @ from_sites
        )
