"""What any reconstructor can tell of its errors: at left-out stations, and across the map."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from .._utils import chunks, shared
from ..covariance import Places
from ..domain import Domain
from ..reconstructors import BaseReconstructor, Interpolator, Readings, Sampler
from ..weather import Carrier, Downscaler

_DRAWS = (128, 1000)  # for the largest maps, and for small ones
_DRAWN_VALUES = 2**25
_WILDEST = 4.0  # σ, so that a faulty station does not speak for all
COHERENCE = "sparsefield_coherence"  # a key of `Dataset.encoding`, which no file keeps


def left_out_errors(
    model: BaseReconstructor, readings: Readings, target: Domain | None
) -> np.ndarray:
    """Errors over σ (n, m) that are like those of a map on `target`, NaN where there are none.

    A model that knows a station's history also knows its usual offset, which is the very error
    that persists at a new place. So its own cross-predictions stand only for its own nodes.
    """
    errors = np.full(readings.values.shape, np.nan)
    places = model.places
    if target is None or isinstance(model, Interpolator):
        merged, twins = readings.merged(model.domain_.points)  # a twin would give its value away
        if len(merged.sensors) > 1:
            crossed = model.cross_predict(merged)
            with np.errstate(divide="ignore", invalid="ignore"):
                errors = ((merged.values - crossed.expected) / crossed.std)[:, twins]
    elif places is not None and _reads_most_nodes(model, readings):
        for rows in chunks(len(errors), model.domain_.n_nodes):
            complete = model.estimate(readings.take(rows, slice(None)))[0]
            errors[rows] = places.leave_one_out_errors(complete, target)[:, readings.sensors]
    usable = readings.observed & np.isfinite(errors)
    usable &= readings.observed.sum(axis=1, keepdims=True) > 1
    return np.where(usable, np.clip(errors, -_WILDEST, _WILDEST), np.nan)


class Coherence(Protocol):
    """How a map's errors go together in space."""

    @property
    def domain(self) -> Domain: ...

    def draw(self, seed: int) -> np.ndarray:
        """Draws (M, n) of the error, with unit variance at each cell that has any.

        They are in single precision, and may be shared, so they must not be changed.
        """


@dataclass(frozen=True, eq=False, repr=False)
class BetweenNodes:
    """The errors at other places, where the nodes themselves were read."""

    places: Places
    domain: Domain

    def draw(self, seed: int) -> np.ndarray:
        def make() -> np.ndarray:
            rng = np.random.default_rng(seed)
            return self.places.error_draws(self.domain, _n_draws(self.domain), rng).T

        # The layers of one map all ask for the same draws.
        return shared("error draws", lambda: (self.places, self.domain, seed), make)


@dataclass(frozen=True, eq=False, repr=False)
class FromSamples:
    """The errors of a model's own samples, given one snapshot."""

    model: Sampler
    snapshot: Readings
    target: Domain | None

    @property
    def domain(self) -> Domain:
        return self.target or self.model.domain_

    def draw(self, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        draws = self.model.draw(self.snapshot, _n_draws(self.domain), self.target, rng)[:, 0]
        mean, std = self.model.estimate(self.snapshot, self.target)
        draws -= mean
        # A node that was read in this snapshot may have been down in others.
        exact = std[0] == 0
        draws[:, exact] = rng.standard_normal((len(draws), 1))
        draws /= np.where(exact, 1.0, std[0])
        return draws.T.astype(np.float32, order="C")


@dataclass(frozen=True, eq=False, repr=False)
class WithPatterns:
    """A map's own errors of some σ, and patterns of error that came with its sensors or weather."""

    domain: Domain
    errors: Coherence | None  # None if those all go together
    std: np.ndarray
    patterns: np.ndarray  # (k, M)

    def draw(self, seed: int) -> np.ndarray:
        rng = np.random.default_rng([seed, 2])
        own = (
            rng.standard_normal((1, _n_draws(self.domain)))
            if self.errors is None
            else self.errors.draw(seed)
        )
        amounts = rng.standard_normal((own.shape[1], len(self.patterns))).astype(np.float32)
        total = np.sqrt(self.std**2 + (self.patterns**2).sum(axis=0) + 1e-300)
        draws = (self.patterns / total).T.astype(np.float32) @ amounts.T
        own, share = np.broadcast_to(own, draws.shape), (self.std / total).astype(np.float32)
        for part in chunks(*draws.shape):
            draws[part] += own[part] * share[part, None]
        return draws


@dataclass(frozen=True, eq=False, repr=False)
class FromWeather:
    """The errors of a Downscaler's map, with the variance of each of their parts."""

    model: Downscaler
    target: Domain | None
    between: np.ndarray  # the sites
    from_sites: np.ndarray
    common: np.ndarray  # of the weather itself

    @property
    def domain(self) -> Domain:
        return self.target or self.model.domain_

    def draw(self, seed: int) -> np.ndarray:
        estimator, target = self.model.estimator_, self.target
        make = partial(Carrier(estimator, target).error_patterns, self.model.campaign)
        patterns = shared("error patterns", lambda: (self.model, target), make)
        patterns = np.vstack([patterns * np.sqrt(self.from_sites), np.sqrt(self.common)])
        errors = BetweenNodes(estimator.places, target) if estimator.places and target else None
        return WithPatterns(self.domain, errors, np.sqrt(self.between), patterns).draw(seed)


def coherence_of(
    model: BaseReconstructor, readings: Readings, target: Domain | None
) -> Coherence | None:
    """That of maps from these readings, where the model knows it."""
    places = model.places
    if target is not None and places is None:
        return None
    if target is not None and places is not None and _reads_most_nodes(model, readings):
        return BetweenNodes(places, target)
    if not isinstance(model, Sampler) or model.gaussian is None:
        return None
    return FromSamples(model, typical_snapshot(readings), target)


def typical_snapshot(readings: Readings) -> Readings:
    """One with the median number of sensors up."""
    counts = readings.observed.sum(axis=1)
    return readings.take(np.argsort(counts, kind="stable")[[len(counts) // 2]], slice(None))


def moves_by_offsets(
    model: BaseReconstructor, readings: Readings, target: Domain | None
) -> np.ndarray:
    """The patterns (k, M) of the error that is left of an adapted model's offsets.

    It lasts, and left-out sensors cannot show it, since they all share it.
    """
    if readings.unweighed is None:
        return np.empty((0, (target or model.domain_).n_nodes))
    return next(model.moves(typical_snapshot(readings), readings.unweighed.lasting, target))[1]


def _reads_most_nodes(model: BaseReconstructor, readings: Readings) -> bool:
    read = np.unique(readings.sensors[readings.observed.any(axis=0)])
    return 2 * len(read) >= model.domain_.n_nodes


def _n_draws(domain: Domain) -> int:
    return int(np.clip(_DRAWN_VALUES // domain.n_nodes, *_DRAWS))
