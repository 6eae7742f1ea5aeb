"""How the error at a place carries over from one snapshot to another."""

from dataclasses import dataclass

import numpy as np

_BLOCK_DAYS = 3.0
_CAUTION = 2.0  # stations' worth of belief that errors persist wholly
_POOLING = 20.0  # stations' worth of belief that a snapshot is like the others
_MOST_LASTING = 0.995
_WILDEST = 4.0  # a faulty station must not speak for all


@dataclass(frozen=True)
class Persistence:
    """A standardised error as ``loading * u + sqrt(1 - loading**2) * e``.

    `u` belongs to the place and lasts. `e` passes: `memory` is its correlation with the
    snapshot before, and it is a Markov chain.
    """

    loadings: np.ndarray
    memory: np.ndarray
    n_stations: int  # that it was learned from

    @classmethod
    def learn(cls, errors: np.ndarray, times: np.ndarray, weights: np.ndarray) -> "Persistence":
        """From left-out errors (T, m) at times in days, mostly where the `weights` are large."""
        seen = ~np.isnan(errors)
        weights = weights / (weights.max() or 1.0) + 1e-3
        half = _alternate_blocks(times)
        n_stations = int((seen[half].any(axis=0) & seen[~half].any(axis=0)).sum())
        scaled = np.clip(np.nan_to_num(errors), -_WILDEST, _WILDEST)
        if not n_stations or not scaled.any():
            return cls(np.full(len(times), _MOST_LASTING), np.ones(len(times)), 0)
        scaled /= np.sqrt(weights @ (scaled**2).sum(axis=1) / (weights @ seen.sum(axis=1)))
        loadings = _loadings(scaled, seen, half, weights)
        loadings = np.sqrt((n_stations * loadings**2 + _CAUTION) / (n_stations + _CAUTION))
        loadings = np.minimum(loadings, _MOST_LASTING)
        return cls(loadings, _memory(scaled, seen, times, weights, loadings), n_stations)

    @property
    def attrs(self) -> dict[str, str]:
        """What a result says of its interval."""
        if not self.n_stations:
            return {"persistence": "unknown, so errors are taken to last the whole record"}
        return {"persistence": f"learned from {self.n_stations} left-out stations"}


def _alternate_blocks(times: np.ndarray) -> np.ndarray:
    """A mask of every other few days. What the two halves share is what lasts."""
    elapsed = times - times[0]
    length = min(_BLOCK_DAYS, elapsed[-1] / 3) or 1.0
    return elapsed // length % 2 == 0


def _loadings(
    errors: np.ndarray, seen: np.ndarray, half: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Each snapshot's correlation with the lasting error, as the other half measures that."""
    products, squares, counts = np.zeros((3, len(errors)))
    for rows in (half, ~half):
        total = weights[~rows] @ seen[~rows]
        usual = weights[~rows] @ errors[~rows] / np.where(total > 0, total, 1.0)
        products[rows] = errors[rows] @ usual
        squares[rows] = errors[rows] ** 2 @ (total > 0)
        counts[rows] = seen[rows] @ (total > 0).astype(float)
    shared = weights @ products / (weights @ counts)
    if shared <= 0:
        return np.zeros(len(errors))
    covariance = (products + _POOLING * shared) / (counts + _POOLING)
    variance = (squares + _POOLING) / (counts + _POOLING)
    return np.clip(covariance / np.sqrt(shared * variance), 0, 1)


def _memory(
    errors: np.ndarray,
    seen: np.ndarray,
    times: np.ndarray,
    weights: np.ndarray,
    loadings: np.ndarray,
) -> np.ndarray:
    """The correlation of each snapshot's passing error with that of the one before."""
    gaps = np.diff(times)
    usual = np.median(gaps)
    pairs = (seen[1:] & seen[:-1]) * (weights[1:] * (gaps < 1.5 * usual))[:, None]
    later, earlier = errors[1:], errors[:-1]
    spread = np.sqrt((pairs * later**2).sum() * (pairs * earlier**2).sum())
    if not spread:
        return np.ones(len(times))
    lasting = np.average(loadings[1:] * loadings[:-1], weights=pairs.sum(axis=1))
    passing = ((pairs * later * earlier).sum() / spread - lasting) / (1 - lasting)
    return np.concatenate([[0.0], np.clip(passing, 0, 1) ** (gaps / usual)])
