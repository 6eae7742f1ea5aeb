"""Carry what is expected at the sites to other places, with σ, and draw its errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._utils import spaced
from ..covariance import complete_history
from ..domain import Domain
from ..reconstructors import BaseReconstructor, Readings, check_target
from ._campaign import PairedCampaign
from ._outlook import Outlook

_SAMPLED_ROWS = 200
_PATTERNS = 24  # of the sites' errors, in draws
_PLACES_LAST = 0.5  # of the error between the sites, which draws keep from first to last


@dataclass(frozen=True)
class Carrier:
    """A fitted estimator, and the places that it is to map. Without a target, the sites stay."""

    estimator: BaseReconstructor
    target: Domain | None

    def __post_init__(self) -> None:
        if self.target is not None:
            check_target(self.target, self.estimator.domain_)

    @property
    def domain(self) -> Domain:
        return self.target or self.estimator.domain_

    def __call__(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """μ and σ (n, M) from those at the sites, whose errors are taken to go together."""
        if self.target is None:
            return mean, std
        if not (known := ~np.isnan(mean).any(axis=1)).all():
            maps = np.full((2, len(mean), self.target.n_nodes), np.nan)
            if known.any():
                maps[:, known] = self(mean[known], std[known])
            return maps[0], maps[1]
        if (places := self.estimator.places) is not None:
            return places.carry(mean, std, self.target)
        carried, between = self._estimate(mean)
        return carried, np.hypot(between, self.moves(mean, std))

    def parts(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """μ, and its variances: from the way between the sites, and from the sites themselves."""
        carried, total = self(mean, std)
        from_sites = self.moves(mean, std) ** 2
        return carried, np.maximum(total**2 - from_sites, 0), from_sites

    def moves(self, mean: np.ndarray, departures: np.ndarray) -> np.ndarray:
        """How departures (n, m) from `mean` at the sites move the map."""
        if self.target is None:
            return departures
        if (places := self.estimator.places) is not None:
            return places.weights_for(self.target).carry_departures(departures)
        return self._estimate(mean + departures)[0] - self._estimate(mean)[0]

    def draw(
        self, outlook: Outlook, campaign: PairedCampaign, n: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Errors (n, times, M), which go together in space and in time."""
        known = ~np.isnan(outlook.mean).any(axis=1)
        draws, outlook = np.full((n, len(known), self.domain.n_nodes), np.nan), outlook.take(known)
        _, between, from_sites = self.parts(outlook.mean, outlook.std)
        patterns, count = self.error_patterns(campaign), len(outlook.mean)
        memory = np.zeros(count)
        if outlook.times is not None and campaign.times is not None:
            steps = abs(np.diff(outlook.times.to_numpy())) / np.median(np.diff(campaign.times))
            memory[1:] = campaign.memory**steps

        def in_time(draw: Callable[[int], np.ndarray], lasting: np.ndarray) -> np.ndarray:
            values = draw(n * (count + 1)).reshape(n, count + 1, -1)
            for row in range(1, count):
                values[:, row] = (
                    memory[row] * values[:, row - 1]
                    + np.sqrt(1 - memory[row] ** 2) * values[:, row]
                )
            return (
                np.sqrt(1 - lasting)[:, None] * values[:, :-1]
                + np.sqrt(lasting)[:, None] * values[:, -1:]
            )

        common = outlook.common[:, None]
        lasting = np.minimum(outlook.lasting / np.maximum(1 - outlook.common, 1e-12), 1)
        amounts = in_time(lambda size: rng.standard_normal((size, 1 + len(patterns))), lasting)
        errors = np.sqrt(from_sites) * (
            np.sqrt(common) * amounts[..., :1] + np.sqrt(1 - common) * (amounts[..., 1:] @ patterns)
        )
        if self.target is not None:
            errors += np.sqrt(between) * in_time(
                partial(self._draw_between, rng), np.full(count, _PLACES_LAST)
            )
        draws[:, known] = errors
        return draws

    def _draw_between(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if (places := self.estimator.places) is None:
            return rng.standard_normal((count, self.domain.n_nodes))
        return places.error_draws(self.domain, count, rng).astype(float, order="C")

    def error_patterns(self, campaign: PairedCampaign) -> np.ndarray:
        """Patterns (k, M) of the sites' errors on the map, with unit variance at each place."""
        errors = np.nan_to_num(campaign.model.errors).astype(float)
        errors = errors[spaced(len(errors), 10 * _SAMPLED_ROWS, jitter=True)]
        _, sizes, patterns = np.linalg.svd(errors, False)
        patterns *= sizes[:, None]
        if len(patterns) > _PATTERNS:  # a few mixtures stand for the many weak ones
            signs = np.random.default_rng(0).choice(
                [-1.0, 1.0], (_PATTERNS, len(sizes) - _PATTERNS)
            )
            patterns = np.vstack(
                [patterns[:_PATTERNS], signs @ patterns[_PATTERNS:] / np.sqrt(_PATTERNS)]
            )
        patterns = np.vstack(
            [patterns, np.full(patterns.shape[1], 1e-3 * sizes[0] + 1e-9)]
        ) / np.sqrt(len(errors))
        moves = self.moves(campaign.temperature.mean() + np.zeros((1, errors.shape[1])), patterns)
        return moves / np.linalg.norm(moves, axis=0)

    def _estimate(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sites = np.arange(values.shape[1])
        return self.estimator.estimate(Readings(values, sites, np.zeros(len(sites))), self.target)


def weight_of_detail(estimator: BaseReconstructor, campaign: PairedCampaign) -> float:
    """How much of the weather's own detail between the sites is real, from 0 to 1.

    Each site is left out: where the others miss its weather, do they miss its reading alike?
    """
    sites = np.arange(campaign.sites.n_nodes)
    if campaign.temperature.shape[1] == 1 or len(sites) < 5:
        return 0.0
    rows = spaced(len(campaign.readings), _SAMPLED_ROWS, jitter=True)
    readings = complete_history(campaign.readings[rows], campaign.sites.points)
    places, missed = estimator.places, []
    for values in (readings, campaign.temperature[rows]):
        if places is not None:
            missed.append(places.leave_one_out_errors(values, scaled=False))
        else:
            missed.append(
                values - estimator.cross_predict(Readings(values, sites, 0.0 * sites)).expected
            )
    real, shown = (np.where(np.isnan(campaign.readings[rows]), 0.0, one) for one in missed)
    products, squares = (real * shown).sum(axis=0), (shown**2).sum(axis=0)
    if not squares.sum() > 1e-12 * (real**2).sum():
        return 0.0
    slope = products.sum() / squares.sum()
    # The sites are the independent cases, and a slope within its own error counts for little.
    doubt = ((products - slope * squares) ** 2).sum() / squares.sum() ** 2
    return float(np.clip(slope - 2 * doubt / slope, 0, 1)) if slope > 0 else 0.0
