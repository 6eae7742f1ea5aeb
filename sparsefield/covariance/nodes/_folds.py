"""Blocked cross-validation in time: each block is predicted by the moments of the others."""

from dataclasses import dataclass

import numpy as np

from sparsefield._utils.linalg import pivot_rows, spaced
from sparsefield.covariance.nodes._moments import Decomposition, Moments, decompose, fit_moments

N_FOLDS = 5
_MAX_SNAPSHOTS = 2000
_MAX_SITES = 1000


@dataclass(frozen=True)
class Fold:
    """The history without one block of time, its moments, and that block's true values."""

    history: Decomposition
    moments: Moments
    held_out: np.ndarray
    filled: np.ndarray  # the held-out block with its gaps filled


def draw_sensors(
    basis: np.ndarray, count: int, informed: bool, rng: np.random.Generator
) -> np.ndarray:
    """A random layout, or one chosen as a planner would from a random half of the sites."""
    n_nodes, rank = basis.shape
    order = rng.choice(n_nodes, min(n_nodes, _MAX_SITES + count), replace=False)
    if not informed or rank < count:
        return order[:count]
    sites = order[: max(n_nodes // 2, min(n_nodes, 2 * count))]
    return sites[pivot_rows(basis[sites, :count], count)]


def make_folds(
    values: np.ndarray,
    filled: np.ndarray,
    doubt: np.ndarray,
    points: np.ndarray,
    nodes: np.ndarray,
    n_regimes: int,
) -> list[Fold]:
    """Five consecutive blocks, then the first and the last third.

    The thirds expose patterns that change slowly, such as from month to month, and which short
    blocks share with their neighbours. Nodes and snapshots are bounded, and so is the cost.
    """
    rows = spaced(len(values), _MAX_SNAPSHOTS, jitter=True)
    truth, complete = (table[np.ix_(rows, nodes)].astype(float) for table in (values, filled))
    order = np.arange(len(rows))
    folds = []
    for block in np.array_split(order, N_FOLDS) + np.array_split(order, 3)[::2]:
        history = decompose(np.delete(complete, block, 0), doubt[nodes])
        moments = fit_moments(history, points[nodes], n_regimes)
        folds.append(Fold(history, moments, truth[block], complete[block]))
    return folds
