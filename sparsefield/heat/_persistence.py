"""How the error at a place carries over from one snapshot to another."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

_BLOCK_DAYS = 3.0  # about one spell of weather
_CAUTION = 2.0  # stations' worth of belief that errors persist wholly
_POOLING = 20.0  # stations' worth of belief that a snapshot is like the others
_MOST_LASTING = 0.995  # leaves a passing part, by whose size its memory is divided
_NEXT_STEP = 1.5  # usual gaps, from which a snapshot is missing between two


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
        scaled = np.nan_to_num(errors)
        if not n_stations or not scaled.any():
            return cls(np.full(len(times), _MOST_LASTING), np.ones(len(times)), 0)
        scaled /= np.sqrt(weights @ (scaled**2).sum(axis=1) / (weights @ seen.sum(axis=1)))
        loadings, shared = _loadings(scaled, seen, half, weights)
        fading = _Fading.of(scaled, seen, times, weights)
        loadings *= np.sqrt(fading.lasting_part(shared, loadings, half, weights * seen.sum(axis=1)))
        loadings = np.sqrt((n_stations * loadings**2 + _CAUTION) / (n_stations + _CAUTION))
        loadings = np.minimum(loadings, _MOST_LASTING)
        memory = fading.memory(loadings) ** np.diff(fading.steps)
        return cls(loadings, np.concatenate([[0.0], memory]), n_stations)

    @property
    def attrs(self) -> dict[str, str]:
        """What a result says of its interval."""
        if not self.n_stations:
            return {"persistence": "unknown, so errors are taken to last the whole record"}
        return {"persistence": f"learned from {self.n_stations} left-out stations"}


def _alternate_blocks(times: np.ndarray) -> np.ndarray:
    """A mask of every other few days. The two halves share what lasts, and little that passes."""
    elapsed = times - times[0]
    length = min(_BLOCK_DAYS, elapsed[-1] / 3) or 1.0
    return elapsed // length % 2 == 0


def _loadings(
    errors: np.ndarray, seen: np.ndarray, half: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Each snapshot's correlation with what the halves share, and the variance of that."""
    products, squares, counts = np.zeros((3, len(errors)))
    for rows in (half, ~half):
        total = weights[~rows] @ seen[~rows]
        usual = weights[~rows] @ errors[~rows] / np.where(total > 0, total, 1.0)
        products[rows] = errors[rows] @ usual
        squares[rows] = errors[rows] ** 2 @ (total > 0)
        counts[rows] = seen[rows] @ (total > 0).astype(float)
    shared = weights @ products / (weights @ counts)
    if shared <= 0:
        return np.zeros(len(errors)), 0.0
    covariance = (products + _POOLING * shared) / (counts + _POOLING)
    variance = (squares + _POOLING) / (counts + _POOLING)
    return np.clip(covariance / np.sqrt(shared * variance), 0, 1), shared


@dataclass(frozen=True)
class _Fading:
    """How fast the passing error fades, for any guess of the lasting one."""

    steps: np.ndarray  # the snapshots' times, in their usual gap
    pairs: np.ndarray  # the weight of each snapshot together with the next
    correlation: float  # of the whole errors in those pairs, and one if there are none

    @classmethod
    def of(
        cls, errors: np.ndarray, seen: np.ndarray, times: np.ndarray, weights: np.ndarray
    ) -> "_Fading":
        gaps = np.diff(times)
        usual = np.median(gaps) or gaps.max()  # most stamps may be repeated
        pairs = (seen[1:] & seen[:-1]) * (weights[1:] * (gaps < _NEXT_STEP * usual))[:, None]
        later, earlier = errors[1:], errors[:-1]
        spread = np.sqrt((pairs * later**2).sum() * (pairs * earlier**2).sum())
        steps = (times - times[0]) / usual
        if not spread:
            return cls(steps, np.ones(len(gaps)), 1.0)
        return cls(steps, pairs.sum(axis=1), (pairs * later * earlier).sum() / spread)

    def memory(self, loadings: np.ndarray) -> float:
        """The correlation of the passing errors one step apart."""
        lasting = self._lasting(loadings)
        return float(np.clip((self.correlation - lasting) / (1 - lasting), 0, 1))

    def lasting_part(
        self, shared: float, loadings: np.ndarray, half: np.ndarray, weights: np.ndarray
    ) -> float:
        """How much of the variance that the halves share truly lasts.

        The rest is the passing error, which reaches from each block into the next. Left in, it
        would count twice in a total: as lasting, and again by its memory.
        """

        def surplus(part: float) -> float:
            own = np.sqrt(part) * loadings
            carried = _across_halves(self.memory(own), self.steps, half, weights)
            return (1 - self._lasting(own)) * carried - (1 - part) * shared

        if self.correlation > 1 - 1e-9:  # nothing is seen to fade
            return 1.0
        return 0.0 if surplus(0.0) >= 0 else brentq(surplus, 0.0, 1.0, xtol=1e-9)

    def _lasting(self, loadings: np.ndarray) -> float:
        return min(np.average(loadings[1:] * loadings[:-1], weights=self.pairs), _MOST_LASTING**2)


def _across_halves(
    memory: float, steps: np.ndarray, half: np.ndarray, weights: np.ndarray
) -> float:
    """The weighted mean of ``memory**lag`` over all pairs with one snapshot in each half."""
    if not memory:
        return 0.0
    faded, total = -np.log(memory) * steps, 0.0
    for rows in (half, ~half):
        with np.errstate(divide="ignore"):
            earlier = np.logaddexp.accumulate(np.log(weights * ~rows) + faded)
        total += weights[rows] @ np.exp(earlier - faded)[rows]
    return total / (weights[half].sum() * weights[~half].sum())
