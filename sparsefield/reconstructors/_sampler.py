"""Coherent fields for the reconstructors that know how their errors co-vary."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._utils import as_generator, check_count, require_memory
from ..covariance import Places, Posterior, standard_draws
from ..domain import Domain
from ._base import BaseReconstructor
from ._filling import FromMaps, FromPrior
from ._readings import Readings

_LEAST_NODE_DRAWS = 256  # enough to tell how much of a cell's variance comes from the nodes


class Sampler(BaseReconstructor):
    """A reconstructor that can draw whole fields."""

    @property
    def _weighs_noise(self) -> bool:
        return self.gaussian is not None

    def sample(
        self,
        y_S: Any,
        S: Any = None,
        n: int = 100,
        *,
        target: Domain | None = None,
        random_state: Any = 0,
    ) -> np.ndarray:
        """Draw spatially coherent fields that agree with the readings.

        At each node the draws have the μ and σ that `predict` gives.

        Parameters
        ----------
        y_S, S
            As for `predict`.
        n : int, default 100
            The number of draws.
        target : Domain, optional
            Other places to draw at, as for `predict`.
        random_state : int, Generator or None, default 0

        Returns
        -------
        array of shape (n, N), or (n, snapshots, N) for several snapshots
            With a `target`, N is the number of its nodes.
        """
        readings, single = self.read_array(y_S, S)
        count, rng = check_count("n", n), as_generator(random_state)
        if np.isnan(readings.values).all(axis=1).any():
            raise ValueError("Sampling needs at least one reading in every snapshot.")
        self.doubt(readings)
        draws = self.draw(readings, count, target, rng)
        return draws[:, 0] if single else draws

    def covariate_effects(self) -> pd.DataFrame:
        """Tell what each covariate does to the maps between the stations.

        One covariate at a time is varied at the stations' sites while the others stay as they
        are. Related covariates share their effect, so it describes the map and not a cause.

        Returns
        -------
        DataFrame
            A row for each covariate, the most important first, with the columns:

            - `share`: its part of the variance that the covariates explain; these sum to 1.
            - `effect`: the mean change, in the data's units, as it goes from `low` to `high`.
            - `effect_p05`, `effect_p95`: how that change varies over the history's snapshots.
            - `low`, `high`: its 5th and 95th percentiles over the stations.
            - `probability`: roughly, the chance that it has any effect.
            - `dropped`: whether the maps ignore it.

        Examples
        --------
        >>> from sparsefield import EmpiricalGaussian
        >>> rng = np.random.default_rng(0)
        >>> x, y, trees, dice = rng.uniform(0, 1, (4, 40))
        >>> history = rng.normal(20, 3, (30, 1)) - 2 * trees + rng.normal(0, 0.2, (30, 40))
        >>> stations = Domain.from_xy(x, y).with_covariates(trees=trees, dice=dice)
        >>> effects = EmpiricalGaussian(domain=stations).fit(history).covariate_effects()
        >>> effects.index[0], round(effects.loc["trees", "effect"])
        ('trees', -2)
        """
        check_is_fitted(self)
        if self.gaussian is None:
            raise ValueError("Covariates need a prior. Fit with prior='gaussian', the default.")
        return self.gaussian.places_.contributions()

    def draw(
        self, readings: Readings, n: int, target: Domain | None, rng: np.random.Generator
    ) -> np.ndarray:
        """Fields (n, snapshots, places). This is not in the public reference."""
        weighed = replace(readings, unweighed=None)
        if target is None:
            draws = self._standard_draws(weighed, n, rng)
            mean, std = self.estimate(weighed)
            draws *= std
        else:
            mean, std = self.estimate(weighed, target)
            draws = self._departures_on(target, weighed, std, n, rng)
        draws += mean
        if (unweighed := readings.unweighed) is not None:
            errors, n_lasting = (
                np.hstack([unweighed.lasting, unweighed.passing]),
                unweighed.lasting.shape[1],
            )
            amounts = rng.standard_normal((n, len(mean), errors.shape[1]))
            amounts[..., :n_lasting] = amounts[:, :1, :n_lasting]
            for rows, moves in self.moves(readings, errors, target):
                draws[:, rows] += amounts[:, rows] @ moves
        return draws

    def _standard_draws(self, readings: Readings, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draws (n, snapshots, N) with mean 0 and variance 1 at each node."""
        shape = (n, len(readings.values), self.domain_.n_nodes)
        require_memory(24.0 * np.prod(shape, dtype=float), "Sampling", "Draw fewer at a time.")
        draws = np.empty(shape)
        for rows, batch in readings.merged(self.domain_.points)[0].batches(joint=True):
            draws[:, rows] = standard_draws(self._posterior(batch), n, rng)
        return draws

    def _departures_on(
        self, target: Domain, readings: Readings, std: np.ndarray, n: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The errors at the nodes, carried to a target, plus errors of its own up to `std`."""
        places: Places = self.gaussian.places_
        n_carried = max(n, _LEAST_NODE_DRAWS)
        needed = 8.0 * target.n_nodes * (n * len(std) + 2 * n_carried)
        require_memory(needed, "Sampling", "Draw fewer at a time, or on fewer cells.")
        draws = places.error_draws(target, n * len(std), rng).astype(float, order="C")
        draws = draws.reshape(n, *std.shape)
        for row, node_std in enumerate(self.gaussian.estimate(readings)[1]):
            if not node_std.any():
                draws[:, row] *= std[row]
                continue
            snapshot = readings.take(slice(row, row + 1), slice(None))
            at_nodes = self._standard_draws(snapshot, n_carried, rng)[:, 0]
            at_nodes *= node_std / np.sqrt(np.mean(at_nodes**2, axis=0) + 1e-300)
            carried = places.weights_for(target).carry_departures(at_nodes)
            spread = np.sqrt(np.einsum("dm,dm->m", carried, carried) / n_carried)
            kept = np.minimum(spread, std[row])  # weights of both signs can carry more than σ
            draws[:, row] *= np.sqrt(std[row] ** 2 - kept**2)
            draws[:, row] += carried[:n] * (kept / np.maximum(spread, 1e-300))
        return draws

    def _expectation(self, readings: Readings) -> FromMaps | FromPrior:
        if self.gaussian is None:
            return super()._expectation(readings)
        return FromPrior.of(self.gaussian.nodes_, readings)

    def _unfamiliar(self, target: Domain) -> np.ndarray | None:
        return self.places.unfamiliar(target) if self.places and target.covariates else None

    def _posterior(self, batch: Readings) -> Posterior:
        raise NotImplementedError
