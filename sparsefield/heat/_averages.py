"""Weighted means and shares over areas, with intervals from the errors' correlation."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from sparsefield._utils.memory import chunks
from sparsefield._utils.normal import LEVEL, REACH
from sparsefield.heat._layers import Cells

Interval = tuple[np.ndarray, np.ndarray, np.ndarray]  # the estimate, its low end and its high end
_ENDS = (0.5 - LEVEL / 2, 0.5 + LEVEL / 2)


@dataclass(frozen=True)
class Averages:
    """One snapshot over all areas. Without `draws`, all errors are taken to go together."""

    weights: csr_array  # (areas, cells), each row summing to one or being empty
    cells: Cells
    draws: np.ndarray | None  # (cells, draws)

    @classmethod
    def of(cls, amounts: csr_array, cells: Cells, draws: np.ndarray | None) -> "Averages":
        """Weighted by the amounts on those cells that have a value."""
        amounts = csr_array(amounts.multiply(np.isfinite(cells.expected + cells.up + cells.down)))
        totals = amounts.sum(axis=1)
        weights = csr_array(amounts.multiply(1 / np.where(totals > 0, totals, 1.0)[:, None]))
        weights.eliminate_zeros()
        return cls(weights, cells, draws)

    def mean(self) -> Interval:
        cells, weights = self.cells, self.weights
        expected = weights @ cells.expected
        if self.draws is None:
            low, high = (weights @ (cells.median + REACH * s) for s in (-cells.down, cells.up))
            return self._interval(expected, low, high)
        # A cell's departure is u times its mean slope, plus |u| times half their difference.
        odd = weights.multiply((cells.up + cells.down) / 2).tocsr().astype(np.float32)
        even = weights.multiply((cells.up - cells.down) / 2).tocsr().astype(np.float32)
        even.eliminate_zeros()
        straight = odd @ self.draws
        bent = even @ np.abs(self.draws) if even.nnz else 0 * straight
        # The first part is Gaussian, and its σ is surer than the draws' quantiles are.
        sampled = np.quantile(np.abs(straight), LEVEL, axis=1, keepdims=True)
        exact = REACH * np.sqrt(np.mean(straight**2, axis=1, keepdims=True))
        straight *= exact / np.where(sampled > 0, sampled, 1.0)
        bent -= bent.mean(axis=1, keepdims=True)
        low, high = np.quantile(np.hstack([bent + straight, bent - straight]), _ENDS, axis=1)
        return self._interval(expected, expected + low, expected + high)

    def share_above(self, threshold: float) -> Interval:
        crossing = self.cells.crossing(threshold)
        chance = ndtr(-crossing)
        expected = self.weights @ chance
        if self.draws is None:
            # Errors that all go together hide a small chance, which separate ones would show.
            apart = REACH * np.sqrt(self.weights.power(2) @ (chance * (1 - chance)))
            low = np.minimum(self.weights @ (crossing < -REACH), expected - apart)
            high = np.maximum(self.weights @ (crossing < REACH), expected + apart)
        else:
            shares = [
                self.weights @ (sign * self.draws[:, part] > crossing[:, None])
                for part in chunks(self.draws.shape[1], len(crossing), 2**22)
                for sign in (1, -1)
            ]
            low, high = np.quantile(np.hstack(shares), _ENDS, axis=1)
        return self._interval(*(np.clip(share, 0, 1) for share in (expected, low, high)))

    def _interval(self, expected: np.ndarray, low: np.ndarray, high: np.ndarray) -> Interval:
        blank = np.where(np.diff(self.weights.indptr) > 0, 0.0, np.nan)
        expected = expected + blank
        return expected, np.minimum(low, expected), np.maximum(high, expected)
