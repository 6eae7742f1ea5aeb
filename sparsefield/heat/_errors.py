"""What any reconstructor can tell of its errors: at left-out stations, and across the map."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._utils import chunks, shared
from ..covariance import Places
from ..domain import Domain
from ..reconstructors import BaseReconstructor, Interpolator, Readings, Sampler

_DRAWS = (128, 1000)  # for the largest maps, and for small ones
_DRAWN_VALUES = 2**25
_WILDEST = 4.0  # σ, so that a faulty station does not speak for all
COHERENCE = "sparsefield_coherence"  # a key of `Dataset.encoding`, which no file keeps


def places_of(model: BaseReconstructor) -> Places | None:
    """What the model has learned of places with no history, if anything."""
    return getattr(model.gaussian, "places_", None)  # models of format 1 have none


def left_out_errors(
    model: BaseReconstructor, readings: Readings, target: Domain | None
) -> np.ndarray:
    """Errors over σ (n, m) that are like those of a map on `target`, NaN where there are none.

    A model that knows a station's history also knows its usual offset, which is the very error
    that persists at a new place. So its own cross-predictions stand only for its own nodes.
    """
    errors = np.full(readings.values.shape, np.nan)
    places = places_of(model)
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
        """Draws (n, M) of the error, with unit variance at each cell that has any."""


@dataclass(frozen=True, eq=False, repr=False)
class BetweenNodes:
    """The errors at other places, where the nodes themselves were read."""

    places: Places
    domain: Domain

    def draw(self, seed: int) -> np.ndarray:
        def make() -> np.ndarray:
            rng = np.random.default_rng(seed)
            return self.places.error_draws(self.domain, _n_draws(self.domain), rng).astype("f4")

        # The layers of one map all ask for the same draws, which are made in single precision.
        return shared("error draws", lambda: (self.places, self.domain, seed), make).astype(float)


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
        values, sensors = self.snapshot.values[0], self.snapshot.sensors
        draws = self.model.sample(
            values, sensors, _n_draws(self.domain), target=self.target, random_state=rng
        )
        mean, std = self.model.estimate(self.snapshot, self.target)
        draws -= mean
        # A node that was read in this snapshot may have been down in others.
        exact = std[0] == 0
        draws[:, exact] = rng.standard_normal((len(draws), 1))
        draws /= np.where(exact, 1.0, std[0])
        return draws


def coherence_of(
    model: BaseReconstructor, readings: Readings, target: Domain | None
) -> Coherence | None:
    """That of maps from these readings, where the model knows it."""
    places = places_of(model)
    if target is not None and places is None:
        return None
    if target is not None and places is not None and _reads_most_nodes(model, readings):
        return BetweenNodes(places, target)
    if not isinstance(model, Sampler) or model.gaussian is None:
        return None
    counts = readings.observed.sum(axis=1)
    typical: Any = np.argsort(counts, kind="stable")[[len(counts) // 2]]
    return FromSamples(model, readings.take(typical, slice(None)), target)


def _reads_most_nodes(model: BaseReconstructor, readings: Readings) -> bool:
    read = np.unique(readings.sensors[readings.observed.any(axis=0)])
    return 2 * len(read) >= model.domain_.n_nodes


def _n_draws(domain: Domain) -> int:
    return int(np.clip(_DRAWN_VALUES // domain.n_nodes, *_DRAWS))
