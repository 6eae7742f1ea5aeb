"""Spatially coherent draws from a posterior, with unit variance at every node."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from sparsefield._utils.linalg import spaced
from sparsefield._utils.memory import chunks
from sparsefield.covariance.nodes._mixture import Mixture
from sparsefield.covariance.nodes._posterior import Posterior

_EXACT_NODES = 1000
_LANDMARKS = 600


def standard_draws(posterior: Posterior, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of shape (n_draws, snapshots, N), each with the correlation of one drawn regime.

    Beyond 1,000 nodes the correlation passes through 600 landmarks (Nyström's method), and what
    they leave unexplained is independent from node to node.
    """
    mixture = posterior.mixture
    n_nodes, n_snapshots = len(mixture.moments.basis), len(posterior.counts)
    landmarks = spaced(n_nodes, n_nodes if n_nodes <= _EXACT_NODES else _LANDMARKS, jitter=True)
    thresholds = np.cumsum(posterior.weights, axis=0)[:-1, None]
    regimes = (rng.random((n_draws, n_snapshots)) > thresholds).sum(axis=0)
    draws = np.empty((n_draws, n_snapshots, n_nodes))
    for regime in np.unique(regimes):
        draw, snapshot = np.nonzero(regimes == regime)
        component, whitener = mixture.component(regime), posterior.whitener[regime]
        anchors, factor, anchor_gain = _factor(component, posterior.sensors, whitener, landmarks)
        shared = rng.standard_normal((len(draw), len(anchors)))
        # A sensor that is down gives back the variance that it would have removed.
        returned = np.zeros((len(draw), len(whitener)))
        free = [(o.rows, o.unmixer[regime] @ whitener.T[o.down]) for o in posterior.outages]
        for rows, directions in free:
            for row, own in zip(rows, directions, strict=True):
                mine = snapshot == row
                returned[mine] = rng.standard_normal((mine.sum(), len(own))) @ own
        for nodes in chunks(n_nodes, len(anchors) + len(draw), budget=2**22):
            gain = whitener @ component.covariance(posterior.sensors, nodes)[0]
            cross = component.covariance(anchors, nodes)[0] - anchor_gain.T @ gain
            loadings = solve_triangular(factor, cross, lower=True)
            explained = (loadings**2).sum(axis=0)
            left = np.maximum(component.variances(nodes)[0] - (gain**2).sum(axis=0) - explained, 0)
            fields = shared @ loadings + returned @ gain
            fields += np.sqrt(left) * rng.standard_normal(fields.shape)
            variance = np.tile(explained + left, (n_snapshots, 1))
            for rows, directions in free:
                variance[rows] += ((directions @ gain) ** 2).sum(axis=1)
            draws[draw, snapshot, nodes] = fields / np.sqrt(variance[snapshot] + 1e-300)
    return draws


def _factor(
    component: Mixture, sensors: np.ndarray, whitener: np.ndarray, landmarks: np.ndarray
) -> tuple[np.ndarray, ...]:
    """A pivoted Cholesky factor of the posterior at the landmarks, less the redundant ones."""
    gain = whitener @ component.covariance(sensors, landmarks)[0]
    prior = component.covariance(landmarks, landmarks)[0]
    tolerance = 1e-13 * prior.diagonal().max()
    factor, order, rank, _ = dpstrf(prior - gain.T @ gain, lower=1, tol=tolerance)
    if rank == 0:
        return landmarks[:1], np.full((1, 1), np.sqrt(prior[0, 0])), gain[:, :1]
    kept = order[:rank] - 1
    return landmarks[kept], np.tril(factor[:rank, :rank]), gain[:, kept]
