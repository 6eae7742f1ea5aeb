"""Ordinary kriging from one set of nodes, for all bands of a kernel."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from sparsefield.covariance.places._kernel import Kernel
from sparsefield.covariance.places._surroundings import Sites


class System:
    """The inverse covariance of m nodes, with each snapshot's level left free.

    `noise` of shape (B, m) is the variance that each node has to itself.
    """

    def __init__(
        self, kernel: Kernel, sites: Sites, noise: np.ndarray, shapes: np.ndarray | None = None
    ) -> None:
        self.kernel, self.sites, self.noise = kernel, sites, noise
        covariance = kernel.shared(sites, sites, shapes)
        diagonal = np.einsum("bmm->bm", covariance)
        diagonal += noise + 1e-9 * diagonal.max(axis=1, keepdims=True)
        inverse = np.array([_inverse(band) for band in covariance])
        pull = inverse.sum(axis=2)
        self.level_variance = 1 / pull.sum(axis=1, keepdims=True)
        self.level_weights = pull * self.level_variance
        self.precision = inverse - pull[:, :, None] * self.level_weights[:, None]

    def weights(self, targets: Sites) -> tuple[np.ndarray, np.ndarray]:
        """The weights (B, n, m) and the variances of the errors (B, n) at other places."""
        cross = self.kernel.shared(targets, self.sites)
        weights = cross @ self.precision
        explained = np.einsum("bnm,bnm->bn", weights, cross)
        explained += 2 * (cross @ self.level_weights[..., None])[..., 0] - self.level_variance
        weights += self.level_weights[:, None]
        left = np.maximum(self.kernel.shared_variance(targets) - explained, 0)
        return weights, left + self.kernel.own_variance(targets)

    def left_out(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Leave out each of the first `count` nodes in turn.

        Gives the rows (B, count, m) that turn values into errors, and two variances (B, count)
        of those: for the nodes as they are known, and for new places in their stead.
        """
        known = 1 / np.einsum("bmm->bm", self.precision)[:, :count]
        own = self.kernel.own_variance(self.sites.take(slice(count)))
        new = np.maximum(known - self.noise[:, :count], 0) + own
        return self.precision[:, :count] * known[..., None], known, new


def _inverse(matrix: np.ndarray) -> np.ndarray:
    factor, failed = dpotrf(matrix, lower=1)
    if failed:
        return np.linalg.pinv(matrix, hermitian=True)
    lower = dpotri(factor, lower=1)[0]
    return lower + np.tril(lower, -1).T
