"""Coherent fields for the reconstructors that know how their errors co-vary."""

from typing import Any

import numpy as np

from sparsefield._utils.checks import as_generator, check_count
from sparsefield._utils.memory import require_memory
from sparsefield.covariance.nodes._posterior import Posterior
from sparsefield.covariance.nodes._sampling import standard_draws
from sparsefield.reconstructors._base import BaseReconstructor
from sparsefield.reconstructors._readings import Readings


class Sampler(BaseReconstructor):
    """A reconstructor that can draw whole fields."""

    def sample(self, y_S: Any, S: Any = None, n: int = 100, *, random_state: Any = 0) -> np.ndarray:
        """Draw spatially coherent fields that agree with the readings.

        At each node the draws have the μ and σ that `predict` gives.

        Parameters
        ----------
        y_S, S
            As for `predict`.
        n : int, default 100
            The number of draws.
        random_state : int, Generator or None, default 0

        Returns
        -------
        array of shape (n, N), or (n, snapshots, N) for several snapshots
        """
        readings, single = self.read_array(y_S, S)
        shape = (check_count("n", n), len(readings.values), self.domain_.n_nodes)
        require_memory(24.0 * np.prod(shape, dtype=float), "Sampling", "Draw fewer at a time.")
        if np.isnan(readings.values).all(axis=1).any():
            raise ValueError("Sampling needs at least one reading in every snapshot.")
        rng, draws = as_generator(random_state), np.empty(shape)
        for rows, batch in readings.merged(self.domain_.points)[0].batches(joint=True):
            draws[:, rows] = standard_draws(self._posterior(batch), n, rng)
        mean, std = self.estimate(readings)
        draws *= std
        draws += mean
        return draws[:, 0] if single else draws

    def _posterior(self, batch: Readings) -> Posterior:
        raise NotImplementedError
