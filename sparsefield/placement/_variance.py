"""Placement by the variance that it leaves, on a history's nodes or on new places."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    Remembering,
    check_nodes,
    check_number,
    option,
    progress_bar,
    require_memory,
    spaced,
    storable,
    stores,
)
from ..covariance import (
    Departures,
    FieldAtSensors,
    Fold,
    Mixture,
    Places,
    Posterior,
    Regularisation,
    fit_places,
    learn,
    pool,
)
from ..domain import Domain
from ..reconstructors import check_target, noise_variances
from ._assumed import AssumedField
from ._base import BaseSelector
from ._constraints import Plan, make_plan, node_values
from ._search import Optimiser, Search

_SNAPSHOTS = 100
_ADAPTED_ON = 30  # of those
_OFFSET_DRAWS = 8  # the offsets' mean is most of the error, so the draws span its range
_NEW_SITES = 1500  # tried at once among stations; on Bern, twice as many leave 0.2% less error
_MOST_SEARCHED = 512  # new sensors; an error that needs more counts as out of reach


@storable
@dataclass(frozen=True, eq=False)
class NewPlaces(Remembering):
    """A Gaussian on a target's cells, given the stations that report."""

    places: Places
    stations: Domain
    target: Domain

    def for_search(self) -> "RemainingCovariance":
        """A prior for one search. All of them share one factor of the stations' covariance."""
        factored = self.remembered("stations", self._factored, tuple(self.target.covariates))
        return RemainingCovariance(self, *factored)

    def _factored(self) -> tuple[Domain, np.ndarray, float]:
        """The stations, their Cholesky factor, and a jitter for two sensors at one place."""
        count = self.stations.n_nodes
        require_memory(24.0 * count**2, "Planning around these stations", "Thin them.")
        # Only the covariates that the cells have too may say how alike two stations are.
        stations = self.stations.subset(np.arange(count))
        stations.covariates = {name: stations.covariates[name] for name in self.target.covariates}
        jitter = 1e-8 * float(self.places.variance(stations).mean())
        between = self.places.covariance(stations, stations)
        return stations, np.linalg.cholesky(between + jitter * np.eye(count)), jitter


class RemainingCovariance:
    """What `Search` asks of a prior, as one component. It remembers the latest lists of cells."""

    def __init__(
        self, source: NewPlaces, stations: Domain, factor: np.ndarray, jitter: float
    ) -> None:
        self._places, self._target = source.places, source.target
        self._stations, self._factor, self._jitter = stations, factor, jitter
        self._remembered_gain = lru_cache(maxsize=3)(self._gain_of)

    def variances(self, nodes: np.ndarray) -> np.ndarray:
        gain = self._gain(nodes)
        left = self._places.variance(self._target.subset(nodes)) - np.einsum("sn,sn->n", gain, gain)
        return (np.maximum(left, 0) + self._jitter)[None]

    def covariance(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        prior = self._places.covariance(self._target.subset(rows), self._target.subset(columns))
        prior += self._jitter * (rows[:, None] == columns)
        return (prior - self._gain(rows).T @ self._gain(columns))[None]

    def _gain(self, nodes: np.ndarray) -> np.ndarray:
        return self._remembered_gain(np.asarray(nodes, dtype=np.intp).tobytes())

    def _gain_of(self, content: bytes) -> Any:
        cells = self._target.subset(np.frombuffer(content, dtype=np.intp))
        cross = self._places.covariance(self._stations, cells)
        return solve_triangular(self._factor, cross, lower=True, check_finite=False)


@storable
@dataclass(frozen=True, eq=False)
class HeldOutPeriod:
    """A prior, snapshots that it never saw, and the sensors' noise at its nodes."""

    prior: Mixture
    truth: np.ndarray
    complete: np.ndarray
    noise_variance: np.ndarray
    offset_std: float = 0.0

    @classmethod
    def of(
        cls, fold: Fold, settings: Regularisation, noise_variance: np.ndarray, offset_std: float
    ) -> Self:
        rows = spaced(len(fold.held_out), _SNAPSHOTS, jitter=True)
        prior = Mixture(fold.moments, settings)
        return cls(prior, fold.held_out[rows], fold.filled[rows], noise_variance, offset_std)

    def run(self, count: int) -> tuple[np.ndarray, float]:
        """Each snapshot's RMSE with sensors placed by variance, and the RMSE that was expected."""
        nodes = np.arange(self.truth.shape[1])
        count = min(count, len(nodes) * 3 // 4)
        weights = np.full(len(nodes), 1 / (len(nodes) - count))
        variance = self.noise_variance + self.offset_std**2
        search = Search(self.prior.pooled(), nodes, nodes, weights, variance)
        plan = make_plan(Domain.from_xy(nodes, 0 * nodes), count, 0.0)
        search.grow(plan)
        sensors = np.array(search.swap(plan).sensors)
        rng, n_draws = np.random.default_rng(0), _OFFSET_DRAWS if self.offset_std else 1
        means = ndtri((np.arange(n_draws) + 0.5) / n_draws) / np.sqrt(len(sensors))
        errors = np.concatenate([self._errors(sensors, mean, rng) for mean in means])
        return errors, float(np.sqrt(max(search.remaining(sensors.tolist()), 1e-300)))

    def _errors(
        self, sensors: np.ndarray, mean_offset: float, rng: np.random.Generator
    ) -> np.ndarray:
        noise = self.noise_variance[sensors]
        readings = rng.normal(self.complete[:, sensors], np.sqrt(noise))
        if self.offset_std:
            offsets = rng.standard_normal(len(sensors))
            readings += self.offset_std * (offsets - offsets.mean() + mean_offset)
            first, field = readings[:_ADAPTED_ON], FieldAtSensors.of(self.prior, sensors)
            found = pool([Departures.from_history(first, np.ones((len(first), 1)), field)], field)
            readings -= found.coefficients[:-1, 0]
            noise = (found.noise_variance + found.own)[:-1]
        mean = Posterior(self.prior, readings, sensors, noise).moments(slice(None))[0]
        squared = np.ma.masked_invalid(np.delete((mean - self.truth) ** 2, sensors, axis=1))
        return np.sqrt(squared.mean(axis=1).compressed())


def error_ratio(periods: list[HeldOutPeriod], count: int) -> float:
    """Held-out RMSE over expected RMSE, or one where the history was too short to tell."""
    if not periods:
        return 1.0
    errors, expected = zip(*(period.run(count) for period in periods), strict=True)
    return float(np.concatenate(errors).mean() / np.mean(expected))


@storable
@stores("_weights", "_noise_variance", "_prior", "_held_out")
class VarianceReduction(BaseSelector):
    """Place sensors where they leave the least expected error over the whole map.

    It learns the covariance as `EmpiricalGaussian` does, adds the best site again and again,
    and then moves single sensors for as long as that helps.

    Fitted on a `Domain`, with no history, it assumes a covariance instead, and so spreads a first
    network over both the ground and the covariates. It then forecasts no error, and takes no
    `noise_std`, `offset_std` or `target`.

    Parameters
    ----------
    weights : array or DataArray, optional
        How much each node's error counts, such as its population. With a `target` it is for the
        target's cells. On a grid it may be a raster file of counts.
    noise_std : float or array, default 0
        The sensors' noise: one value, or one for each node.
    offset_std : float, default 0
        How far real sensors stand off their cells, by amounts that last. The errors to expect are
        then those of a model that was adapted on 30 snapshots without the grid. With the grid
        next to nothing is left of the offsets, and this may be left out.
    target : Domain, optional
        Place new sensors on these cells, which need no history, to improve the map on them. The
        history's stations stay, and count towards `m` and `dmin`. Node indices, masks and values
        by node are then the target's.
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> stations = Domain.from_xy(*rng.uniform(0, 5, (2, 12)))
    >>> history = rng.normal(20, 3, (30, 1)) + rng.normal(0, 0.3, (30, 12))
    >>> len(VarianceReduction(domain=stations).fit(history).select(4))  # which stations to keep
    4
    >>> planner = VarianceReduction(target=stations.make_grid(0.5), domain=stations).fit(history)
    >>> len(planner.select(15, dmin=0.5))  # three new cells
    3
    >>> len(VarianceReduction().fit(stations.make_grid(0.5)).select(6))  # with no history
    6
    """

    # For a subclass that was written before there were these parameters.
    offset_std: float = 0.0
    target: Domain | None = None
    _prior: Mixture | NewPlaces | AssumedField

    def __init__(
        self,
        *,
        weights: Any = None,
        noise_std: Any = 0.0,
        offset_std: float = 0.0,
        target: Domain | None = None,
        domain: Domain | None = None,
    ) -> None:
        self.weights = weights
        self.noise_std = noise_std
        self.offset_std = offset_std
        self.target = target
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
            With a `target`, only the new cells.
        """
        check_is_fitted(self)
        rules = {"existing": existing, "allowed": allowed, "costs": costs, "max_cost": max_cost}
        plan = self._best_plan(m, dmin, rules)
        sensors = self._result(plan)
        return sensors[plan.n_existing :] if self._n_stations else sensors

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
        self._check_knows_errors()
        rows = []
        for budget in progress_bar(list(budgets), "Planning"):
            sensors = self._best_plan(budget, dmin, constraints).sensors
            rows.append((budget, self._n_stations + len(sensors), self.error_of(sensors)))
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
        self._check_knows_errors()
        nodes = np.unique(check_nodes("sensors", sensors, self._sites.n_nodes))
        return error_ratio(self._held_out, len(nodes)) * self._optimiser().remaining(nodes) ** 0.5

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
        self._check_knows_errors()
        check_number("rmse", rmse, 1e-12)
        existing = constraints.get("existing")
        enough = max(1, self._n_stations + (0 if existing is None else len(np.unique(existing))))
        too_few = enough - 1
        while (row := self.expected_error([enough], dmin, **constraints).iloc[0]).rmse > rmse:
            if row.n_sensors < enough or enough >= _MOST_SEARCHED + self._n_stations:
                raise ValueError(
                    f"An RMSE of {rmse:g} is out of reach: {row.n_sensors:.0f} sensors, the most "
                    f"that fit or are searched, leave {row.rmse:.3g}. Relax the constraints."
                )
            too_few, enough = enough, max(2 * enough - self._n_stations, enough + 1)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            met = self.expected_error([middle], dmin, **constraints).rmse.item() <= rmse
            too_few, enough = (too_few, middle) if met else (middle, enough)
        return enough

    def _fit(self, Y: np.ndarray) -> None:
        if self.target is not None:
            check_target(self.target, self.domain_)
            self._describe_sites(self.target, self.weights, self.target.names)
            reporting = self.domain_.subset(np.flatnonzero(~np.isnan(Y).all(axis=0)))
            self._prior = NewPlaces(fit_places(Y, self.domain_), reporting, self.target)
            self._held_out: list[HeldOutPeriod] = []  # that kernel is calibrated already
            return
        self._describe_sites(self.domain_, self._in_node_order(self.weights), self.node_names)
        learned = learn(Y, self.domain_.points)
        self._prior = learned.mixture.pooled()
        settings, offset = learned.mixture.settings, float(self.offset_std)
        noise = np.maximum(self._noise_variance[learned.nodes] - offset**2, 0)
        self._held_out = [HeldOutPeriod.of(fold, settings, noise, offset) for fold in learned.ends]

    def _check_needs_no_history(self) -> None:
        if self.target is not None:
            raise ValueError(
                "target adds sensors to a history's stations, and a Domain has no history. For a "
                "first network leave target out, and fit on the cells that may get a sensor."
            )

    def _fit_domain(self) -> None:
        self._describe_sites(self.domain_, self._in_node_order(self.weights), self.node_names)
        if self._noise_variance.any():
            name = option("offset_std" if self.offset_std else "noise_std")
            raise ValueError(
                f"{name} needs a history, which tells how large the contrasts are "
                "beside that noise. Leave it out: a first network allows for some noise already."
            )
        self._prior, self._held_out = AssumedField.of(self.domain_), []

    def _check_knows_errors(self) -> None:
        check_is_fitted(self)
        if isinstance(self._prior, AssumedField):
            raise ValueError(
                "A Domain alone does not tell how large the errors will be. Fit on a history, "
                "such as the first network's readings with the city as target."
            )

    def _describe_sites(self, sites: Domain, weights: Any, names: np.ndarray | None) -> None:
        if isinstance(weights, str | os.PathLike):
            from ..covariates import resample_counts

            weights = resample_counts(weights, sites)
        self._weights = node_values("weights", 1.0 if weights is None else weights, sites)
        if not self._weights.any():
            raise ValueError("weights must be above zero at some node.")
        nodes = np.arange(sites.n_nodes)
        self._noise_variance = noise_variances(self.noise_std, nodes, len(nodes), names)
        # In choosing sites an offset counts as noise. A lesser share of it chose no better ones.
        self._noise_variance += check_number("offset_std", self.offset_std) ** 2

    @property
    def _sites(self) -> Domain:
        return self._prior.target if isinstance(self._prior, NewPlaces) else self.domain_

    @property
    def _n_stations(self) -> int:
        """The sensors that stand beside the sites, and not on them."""
        return self.domain_.n_nodes if isinstance(self._prior, NewPlaces) else 0

    def _best_plan(self, m: int, dmin: float, rules: dict[str, Any]) -> Plan:
        if self._n_stations:
            plan = make_plan(self._sites, m, dmin, **rules, stations=self.domain_)
        else:
            by_node = {n: self._in_node_order(rules[n]) for n in ("allowed", "costs") if n in rules}
            plan = make_plan(self.domain_, m, dmin, **(rules | by_node))
        return self._optimiser().optimise(plan) if plan.is_open else plan

    def _optimiser(self) -> Optimiser:
        kept = self._prior
        prior = kept.for_search() if isinstance(kept, NewPlaces | AssumedField) else kept
        if isinstance(kept, NewPlaces):
            return Optimiser(prior, self._weights, self._noise_variance, _NEW_SITES)
        return Optimiser(prior, self._weights, self._noise_variance)
