"""Split snapshots into the history's leading patterns and the rest."""

from dataclasses import dataclass

import numpy as np

from sparsefield._utils.linalg import leading_modes
from sparsefield._utils.storable import storable

_PATTERNS = 2
_MIN_SIDE = 12  # with fewer snapshots or nodes, a pattern is mostly chance
_MAX_REPLICATES = 10.0  # snapshots repeat each other, however many there are


@storable
@dataclass(frozen=True, eq=False)
class Bands:
    """Each of K patterns is a band, and what they leave of a snapshot is the last one.

    The first pattern is usually the heat island or the relief, and the second the difference
    between day and night. How much of each a snapshot holds tells its weather.
    """

    patterns: np.ndarray  # (K, N), each with mean 0 and mean square 1
    energies: np.ndarray  # (K + 1,), each band's mean square in the history
    replicates: np.ndarray  # (K + 1,), the number of independent fields that each is worth

    @classmethod
    def fit(cls, history: np.ndarray) -> "Bands":
        """From complete snapshots."""
        n_nodes = history.shape[1]
        level = history.mean(axis=1, dtype=float)
        total = float(history.var(axis=1, dtype=float).mean())
        if not total > 1e-24 * (level**2).mean():  # no contrast: only the swing gives a scale
            swing = level.var() if level.var() > 1e-24 * (level**2).mean() else 1.0
            return cls(np.empty((0, n_nodes)), np.array([swing]), np.zeros(1))
        modes = leading_modes(history, np.zeros(n_nodes), 30, level)
        energies = modes.strengths**2 / history.size
        count = _PATTERNS if min(history.shape) >= _MIN_SIDE else 0
        while count and total - energies[:count].sum() < 1e-6 * total:
            count -= 1
        rest = total - energies[:count].sum()
        worth = np.clip(rest**2 / (energies[count:] ** 2).sum(), 1, _MAX_REPLICATES)
        patterns = np.ascontiguousarray(modes.basis[:, :count].T) * np.sqrt(n_nodes)
        return cls(patterns, np.append(energies[:count], rest), np.append(np.ones(count), worth))

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each snapshot's level (n, 1), its amount of each pattern (n, K), and the rest (n, N)."""
        level = values.mean(axis=1, keepdims=True, dtype=float)
        rest = values - level
        amounts = rest @ self.patterns.T / values.shape[1]
        rest -= amounts @ self.patterns
        return level, amounts, rest

    def moments(self, rest: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Each band's second moments at some nodes, over its energy, of shape (B, m, m)."""
        patterns, local = self.patterns[:, nodes], rest[:, nodes]
        last = local.T @ local / (len(local) * self.energies[-1])
        return np.concatenate([patterns[:, :, None] * patterns[:, None], last[None]])
