"""Placement by the variance that it leaves."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.utils.validation import check_is_fitted

from sparsefield._utils.checks import check_nodes, check_number
from sparsefield._utils.linalg import spaced
from sparsefield._utils.progress import progress_bar
from sparsefield._utils.storable import storable, stores
from sparsefield.covariance.nodes._learning import learn
from sparsefield.domain import Domain
from sparsefield.placement._base import BaseSelector
from sparsefield.placement._constraints import Plan, make_plan, node_values
from sparsefield.placement._expected_error import HeldOutPeriod, error_ratio
from sparsefield.placement._search import Search
from sparsefield.reconstructors._noise import noise_variances

_SITES = 3000
_TARGETS = 1000


@storable
@stores("_weights", "_noise_variance", "_prior", "_held_out")
class VarianceReduction(BaseSelector):
    """Place sensors where they leave the least expected error over the whole map.

    It learns the covariance as `EmpiricalGaussian` does, adds the best site again and again,
    and then moves single sensors for as long as that helps.

    Parameters
    ----------
    weights : array or DataArray, optional
        How much each node's error counts, such as its population.
    noise_std : float or array, default 0
        The sensors' noise: one value, or one for each node.
    domain : Domain, optional
        The geometry of a history that is a plain table.
    """

    def __init__(
        self, *, weights: Any = None, noise_std: Any = 0.0, domain: Domain | None = None
    ) -> None:
        self.weights = weights
        self.noise_std = noise_std
        self.domain = domain

    def select(
        self,
        m: int,
        dmin: float = 0.0,
        *,
        existing: Any = None,
        allowed: Any = None,
        costs: Any = None,
        max_cost: float | None = None,
    ) -> np.ndarray:
        """Choose at most m sensors.

        Parameters
        ----------
        m, dmin, existing, allowed
            As for every selector.
        costs : array or DataArray, optional
            The cost of a new sensor at each node.
        max_cost : float, optional
            The most that the new sensors may cost together.

        Returns
        -------
        integer array of at most m nodes, the existing ones first
        """
        check_is_fitted(self)
        rules = {"existing": existing, "allowed": allowed, "costs": costs, "max_cost": max_cost}
        return self._result(self._optimise(self._plan(m, dmin, rules)))

    def expected_error(
        self, budgets: Iterable[int], dmin: float = 0.0, **constraints: Any
    ) -> pd.DataFrame:
        """The RMSE to expect of `EmpiricalGaussian` with the sensors chosen for each budget.

        The model's own variance is too hopeful, so it is scaled by the errors that such layouts
        made on held-out blocks of the history.

        Parameters
        ----------
        budgets : list of int
        dmin, **constraints
            As for `select`.

        Returns
        -------
        DataFrame with `budget`, `n_sensors` (really placed) and `rmse`
        """
        check_is_fitted(self)
        rows = []
        for budget in progress_bar(list(budgets), "Planning"):
            sensors = self._optimise(self._plan(budget, dmin, constraints)).sensors
            rows.append((budget, len(sensors), self.error_of(sensors)))
        return pd.DataFrame(rows, columns=["budget", "n_sensors", "rmse"])

    def error_of(self, sensors: Any) -> float:
        """The RMSE to expect with given sensors, scaled as in `expected_error`.

        Parameters
        ----------
        sensors : integer array of shape (m,)
            Such as `select` gave.

        Returns
        -------
        float, in the data's units
        """
        check_is_fitted(self)
        nodes = np.unique(check_nodes("sensors", sensors, self.domain_.n_nodes))
        left = self._search(nodes, unobserved_by=nodes.tolist()).remaining(nodes.tolist())
        return error_ratio(self._held_out, len(nodes)) * max(left, 0) ** 0.5

    def sensors_needed(self, rmse: float, dmin: float = 0.0, **constraints: Any) -> int:
        """The number of sensors at which `expected_error` falls to `rmse`, found by bisection.

        Parameters
        ----------
        rmse : float
            In the data's units.
        dmin, **constraints
            As for `select`.

        Returns
        -------
        int
        """
        check_number("rmse", rmse, 1e-12)
        existing = constraints.get("existing")
        enough = max(1, 0 if existing is None else len(np.unique(existing)))
        too_few = enough - 1
        while (row := self.expected_error([enough], dmin, **constraints).iloc[0]).rmse > rmse:
            if row.n_sensors < enough or enough >= 512:
                raise ValueError(
                    f"An RMSE of {rmse:g} is out of reach: {row.n_sensors:.0f} sensors, the most "
                    f"that fit or are searched, leave {row.rmse:.3g}. Relax the constraints."
                )
            too_few, enough = enough, 2 * enough
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            met = self.expected_error([middle], dmin, **constraints).rmse.item() <= rmse
            too_few, enough = (too_few, middle) if met else (middle, enough)
        return enough

    def _fit(self, Y: np.ndarray) -> None:
        domain, nodes = self.domain_, np.arange(Y.shape[1])
        self._weights = node_values(
            "weights", 1.0 if self.weights is None else self._in_node_order(self.weights), domain
        )
        if not self._weights.any():
            raise ValueError("weights must be above zero at some node.")
        self._noise_variance = noise_variances(self.noise_std, nodes, len(nodes), self._node_names)
        learned = learn(Y, domain.points)
        self._prior = learned.mixture.pooled()
        noise = self._noise_variance[learned.nodes]
        self._held_out = [
            HeldOutPeriod.of(fold, learned.mixture.settings, noise) for fold in learned.ends
        ]

    def _plan(self, m: int, dmin: float, rules: dict[str, Any]) -> Plan:
        by_node = {n: self._in_node_order(rules[n]) for n in ("allowed", "costs") if n in rules}
        return make_plan(self.domain_, m, dmin, **(rules | by_node))

    def _optimise(self, plan: Plan) -> Plan:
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
            points, left = self.domain_.points, np.flatnonzero(plan.free)
            count = list(range(1, 2 + _SITES // len(plan.sensors)))
            near = free[KDTree(points[free]).query(points[plan.sensors], count[: len(free)])[1]]
            sites = np.r_[near.ravel(), left[spaced(len(left), _SITES // 3)], plan.sensors]
            plan = _improve(self._search(np.unique(sites)), plan, False)
            if not plan.is_open:
                break
        return plan

    def _search(self, sites: np.ndarray, unobserved_by: list[int] | None = None) -> Search:
        weights = self._weights.copy()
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
        return Search(self._prior, sites, targets, weights / weights.sum(), self._noise_variance)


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
