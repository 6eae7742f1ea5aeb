"""Search for the sensors that leave the least posterior variance: greedy steps, then swaps.

A large domain is searched through samples of its sites and targets.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dger

from .._utils import chunks, k_nearest, progress_bar, spaced
from ._constraints import Plan

_MIN_GAIN = 1e-5
_SWAPS_PER_SENSOR = 4
_SITES = 3000
_TARGETS = 1000


class Prior(Protocol):
    """A Gaussian on a domain's nodes. Results have a first axis of one component."""

    def variances(self, nodes: np.ndarray, /) -> np.ndarray: ...

    def covariance(self, rows: np.ndarray, columns: np.ndarray, /) -> np.ndarray: ...


class Search:
    """One Gaussian on sorted candidate sites, judged at weighted targets."""

    def __init__(
        self,
        prior: Prior,
        sites: np.ndarray,
        targets: np.ndarray,
        weights: np.ndarray,
        noise_variance: np.ndarray,
    ) -> None:
        self.prior, self.sites, self.noise = prior, sites, noise_variance[sites]
        self.total = float(weights @ prior.variances(targets)[0])
        self.variance = prior.variances(sites)[0] + self.noise
        self.cross = np.empty((len(sites), len(targets)))
        for part in chunks(*self.cross.shape, budget=2**19):
            self.cross[part] = prior.covariance(sites[part], targets)[0] * np.sqrt(weights)
        self._scratch = np.empty_like(self.cross)
        self._rows: dict[int, np.ndarray] = {}

    def remaining(self, sensors: list[int]) -> float:
        """The weighted mean variance that these sensors leave."""
        return self.total - float((self._condition(sensors)[2] ** 2).sum())

    def grow(self, plan: Plan, by_cost: bool = False) -> None:
        """Add whichever site removes the most variance (for its cost), while any fits."""
        _, gains, effects = self._condition(plan.sensors)
        cross, variance = self._left(gains, effects)
        prices = plan.costs[self.sites] + 1e-6 * plan.max_cost + 1e-300 if by_cost else 1.0
        while plan.is_open and (free := plan.free[self.sites]).any():
            merit = np.einsum("st,st->s", cross, cross) / self._floored(variance) / prices
            slot = int(np.where(free, merit, -np.inf).argmax())
            plan.add(self.sites[slot])
            root = np.sqrt(self._floored(variance)[slot])
            gain = (self._rows_of([slot])[0] - gains[:, slot] @ gains) / root
            cross = dger(-1 / root, cross[slot].copy(), gain, a=cross.T, overwrite_a=True).T
            gains, variance = np.vstack([gains, gain]), variance - gain**2

    def swap(self, plan: Plan) -> Plan:
        """Make the best move of one sensor to another site, until none helps."""
        sensors, fixed = list(plan.sensors), plan.n_existing
        crowded = plan.crowds(sensors, self.sites)
        costs = plan.costs[self.sites]
        for _ in progress_bar(range(_SWAPS_PER_SENSOR * (len(sensors) - fixed)), "Moving sensors"):
            change, remaining = self._swap_gains(sensors)
            slots = np.searchsorted(self.sites, sensors)
            funds = plan.funds + plan.costs[plan.sensors[fixed:]].sum() - costs[slots[fixed:]].sum()
            possible = (crowded.sum(axis=0) == crowded) & plan.allowed[self.sites]
            possible &= costs <= funds + costs[slots, None]
            possible[:fixed] = possible[:, slots] = False
            change[~possible] = -np.inf
            mover, slot = np.unravel_index(change.argmax(), change.shape)
            if not change[mover, slot] > _MIN_GAIN * abs(remaining):
                break
            sensors[mover] = int(self.sites[slot])
            crowded[mover] = plan.crowds([sensors[mover]], self.sites)[0]
        return plan.with_sensors(sensors)

    def _swap_gains(self, sensors: list[int]) -> tuple[np.ndarray, float]:
        """The variance removed by moving each sensor to each site, and what remains now."""
        whitener, gains, effects = self._condition(sensors)
        cross, variance = self._left(gains, effects)
        # Taking a sensor away adds one rank-one term back to the posterior.
        away = whitener.T / np.linalg.norm(whitener, axis=0)[:, None]
        at_sites, at_targets = away @ gains, away @ effects
        lost = (at_targets**2).sum(axis=1, keepdims=True)
        regained = at_sites * (2 * at_targets @ cross.T + at_sites * lost)
        won = np.einsum("st,st->s", cross, cross) + regained
        remaining = self.total - float((effects**2).sum())
        return won / self._floored(variance + at_sites**2) - lost, remaining

    def _left(self, gains: np.ndarray, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sites' covariance with the targets, until the next call, and their variance."""
        np.subtract(self.cross, np.matmul(gains.T, effects, out=self._scratch), out=self._scratch)
        return self._scratch, self.variance - (gains**2).sum(axis=0)

    def _condition(self, sensors: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sensors' whitener, and how each whitened reading moves the sites and targets."""
        slots = np.searchsorted(self.sites, sensors).astype(int)
        rows = self._rows_of(slots)
        factor = np.linalg.cholesky(rows[:, slots])
        whitener = solve_triangular(factor, np.eye(len(slots)), lower=True)
        return whitener, whitener @ rows, whitener @ self.cross[slots]

    def _rows_of(self, slots: Any) -> np.ndarray:
        if new := [slot for slot in slots if slot not in self._rows]:
            rows = self.prior.covariance(self.sites[new], self.sites)[0]
            rows[np.arange(len(new)), new] += self.noise[new]
            self._rows.update(zip(new, rows, strict=True))
        return np.array([self._rows[slot] for slot in slots]).reshape(len(slots), len(self.sites))

    def _floored(self, variance: np.ndarray) -> np.ndarray:
        return np.maximum(variance, 1e-13 * self.variance)


@dataclass(frozen=True)
class Optimiser:
    """A prior on a domain's nodes, how much each one counts, and a sensor's noise there."""

    prior: Prior
    weights: np.ndarray
    noise_variance: np.ndarray
    n_sites: int = _SITES  # that are tried at once

    def remaining(self, sensors: np.ndarray) -> float:
        """The weighted mean variance that sorted sensors leave at the other nodes."""
        return max(self._search(sensors, sensors.tolist()).remaining(sensors.tolist()), 0.0)

    def optimise(self, plan: Plan) -> Plan:
        free = np.flatnonzero(plan.free)
        sites = free[spaced(len(free), max(self.n_sites, 2 * plan.size), jitter=True)]
        search = self._search(np.union1d(sites, plan.sensors).astype(int))
        attempts = [_improve(search, plan.with_sensors(plan.sensors))]
        if plan.max_cost < np.inf:
            attempts.append(_improve(search, plan.with_sensors(plan.sensors), by_cost=True))
        if plan.dmin and len(attempts[0].sensors) < plan.size:
            attempts.append(_improve(search, _from_dense_packing(search, plan)))
        plan = min(attempts, key=lambda attempt: search.remaining(attempt.sensors))
        while len(sites) < len(free):
            # Only a sample of the sites was tried, so look around the chosen ones, and in any gap.
            points, left = plan.domain.points, np.flatnonzero(plan.free)
            count = 1 + self.n_sites // len(plan.sensors)
            near = free[k_nearest(points[free], points[plan.sensors], count)]
            sites = np.r_[near.ravel(), left[spaced(len(left), self.n_sites // 3)], plan.sensors]
            plan = _improve(self._search(np.unique(sites)), plan)
            if not plan.is_open:
                break
        return plan

    def _search(self, sites: np.ndarray, unobserved_by: list[int] | None = None) -> Search:
        weights = self.weights.copy()
        if unobserved_by is not None and np.delete(weights, unobserved_by).any():
            weights[unobserved_by] = 0.0
        targets = np.flatnonzero(weights)
        weights = weights[targets]
        if len(targets) > _TARGETS:  # sample them in proportion to their weight
            marks = (np.arange(_TARGETS) + np.random.default_rng(0).random(_TARGETS)) / _TARGETS
            drawn = np.searchsorted(np.cumsum(weights), marks * weights.sum())
            drawn = drawn.clip(max=len(targets) - 1)
            targets, weights = np.unique(targets[drawn], return_counts=True)
        return Search(self.prior, sites, targets, weights / weights.sum(), self.noise_variance)


def _improve(search: Search, plan: Plan, by_cost: bool = False) -> Plan:
    """Grow and swap, again whenever the swaps make room for another sensor."""
    while True:
        search.grow(plan, by_cost)
        plan = search.swap(plan)
        if not (plan.is_open and plan.free[search.sites].any()):
            return plan


def _from_dense_packing(search: Search, plan: Plan) -> Plan:
    """Greedy choices waste room, so choose among sites that a sweep packs tightly."""
    sweep = plan.with_sensors(plan.sensors)
    for node in search.sites:
        if sweep.free[node]:
            sweep.add(node)
    start = plan.with_sensors(plan.sensors)
    start.free &= np.isin(np.arange(plan.domain.n_nodes), sweep.sensors)
    search.grow(start)
    return plan.with_sensors(start.sensors)
