"""Search a domain of any size for the best plan, through samples of its sites and targets."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sparsefield._utils.linalg import spaced
from sparsefield.placement._constraints import Plan
from sparsefield.placement._search import Prior, Search

_SITES = 3000
_TARGETS = 1000


@dataclass(frozen=True)
class Optimiser:
    """A prior on a domain's nodes, how much each one counts, and a sensor's noise there."""

    prior: Prior
    weights: np.ndarray
    noise_variance: np.ndarray

    def remaining(self, sensors: np.ndarray) -> float:
        """The weighted mean variance that sorted sensors leave at the other nodes."""
        return max(self._search(sensors, sensors.tolist()).remaining(sensors.tolist()), 0.0)

    def optimise(self, plan: Plan) -> Plan:
        free = np.flatnonzero(plan.free)
        sites = free[spaced(len(free), max(_SITES, 2 * plan.size), jitter=True)]
        search = self._search(np.union1d(sites, plan.sensors).astype(int))
        attempts = []
        for by_cost in (False, True)[: 1 + (plan.max_cost < np.inf)]:
            attempts.append(_improve(search, plan.with_sensors(plan.sensors), by_cost))
        if plan.dmin and len(attempts[0].sensors) < plan.size:
            attempts.append(_improve(search, _from_dense_packing(search, plan), False))
        plan = min(attempts, key=lambda attempt: search.remaining(attempt.sensors))
        while len(sites) < len(free):
            # Only a sample of the sites was tried, so look around the chosen ones, and in any gap.
            points, left = plan.domain.points, np.flatnonzero(plan.free)
            count = list(range(1, 2 + _SITES // len(plan.sensors)))
            near = free[KDTree(points[free]).query(points[plan.sensors], count[: len(free)])[1]]
            sites = np.r_[near.ravel(), left[spaced(len(left), _SITES // 3)], plan.sensors]
            plan = _improve(self._search(np.unique(sites)), plan, False)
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
            targets, weights = np.unique(
                targets[drawn.clip(max=len(targets) - 1)], return_counts=True
            )
        return Search(self.prior, sites, targets, weights / weights.sum(), self.noise_variance)


def _improve(search: Search, plan: Plan, by_cost: bool) -> Plan:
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
