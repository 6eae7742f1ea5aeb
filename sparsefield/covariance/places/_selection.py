"""Decide how much each covariate may matter, from the evidence of all bands together."""

import numpy as np
from scipy.special import expit, logit

from sparsefield.covariance.places._surroundings import feature_owners

# The prior on a slope's variance, relative to its band's, if the covariate matters at all.
_SIZES = np.array([0.0, 0.003, 0.015, 0.06, 0.25, 1.0])
_SIZE_CHANCES = np.array([0.15, 0.25, 0.25, 0.2, 0.1, 0.05])
_BEND_SIZE = 0.3  # of a wave, against a straight slope
_BEND_CHANCE = 0.2  # that an effect bends, if there is one
_DROPPED_BELOW = 0.15


class Selection:
    """A spike-and-slab prior on the slopes, approximated by one variance for each.

    A covariate is in or out for all bands at once, so a chance correlation with one pattern
    does not let it in. The share of covariates that are in is learned too.
    """

    def __init__(self, n_bands: int, n_covariates: int) -> None:
        owners = feature_owners(n_covariates)
        self._straight = np.arange(len(owners)) < n_covariates
        # A covariate has two terms, the straight one and its waves.
        self._terms = np.where(self._straight, owners, owners + n_covariates)
        self._members = self._terms[:, None] == np.arange(2 * n_covariates)
        self._share = 0.5
        self.chances = np.full(n_covariates, self._share)
        self.slopes = np.tile(self._straight * 0.1 / max(n_covariates, 1), (n_bands, 1))

    def update(
        self, information: np.ndarray, signal: np.ndarray, replicates: np.ndarray, sill: np.ndarray
    ) -> None:
        """One damped step, from each feature's z'Qz and mean (z'Qy)², of shape (blocks, B, F)."""
        # What the data say of one slope when its own prior is taken away.
        rest = np.maximum(1 - self.slopes * information, 1e-6)
        information, signal = np.maximum(information, 1e-12) / rest, signal / rest**2
        sizes = np.sqrt(sill)[:, None] * np.where(self._straight, 1, _BEND_SIZE)
        sizes = _SIZES[:, None, None] * sizes
        ratio = sizes[:, None] * information
        evidence = (signal * sizes[:, None] / (1 + ratio) - np.log1p(ratio)).sum(axis=1)
        evidence = 0.5 * replicates[:, None] * evidence @ self._members
        evidence += np.log(_SIZE_CHANCES)[:, None, None]
        total = np.logaddexp.reduce(evidence, axis=0)
        for_straight, for_bend = np.split(total.sum(axis=0), 2)
        straight = expit(for_straight + logit(self._share))
        bent = expit(for_bend + logit(_BEND_CHANCE * straight + 1e-4))
        self.chances = np.maximum(straight, bent)

        # The variance that shrinks a slope as much as the posterior does on average.
        typical = information.mean(axis=0)
        posterior = np.exp(evidence - total)[..., self._terms]
        kept = (posterior * sizes * typical / (1 + sizes * typical)).sum(axis=0)
        kept *= np.concatenate([straight, bent])[self._terms]
        kept = (kept + self.slopes * typical / (1 + self.slopes * typical)) / 2
        self.slopes = kept / (np.maximum(1 - kept, 1e-12) * typical)

    def learn_share(self) -> None:
        """Expect as many covariates to matter as now seem to."""
        self._share = (self.chances.sum() + 1) / (len(self.chances) + 2)

    def drop_unlikely(self) -> None:
        """Take out altogether the covariates that very likely do nothing."""
        self.slopes = (
            self.slopes * (self.chances >= _DROPPED_BELOW)[feature_owners(len(self.chances))]
        )
