"""POD-QR placement (the paper's section 2.5)."""

import numpy as np

from .._utils import check_count, leading_modes, require_memory, storable, stores
from ..covariance import complete_history
from ..domain import Domain
from ._base import BaseSelector
from ._constraints import Plan
from ._spreading import spread_out

_SMALL_HISTORY = 1_000_000  # values
_MODES_IF_SMALL, _MODES_IF_LARGE = 1000, 128


@storable
@stores("modes_")
class PODQR(BaseSelector):
    """Pivoted QR on the history's leading modes, over the nodes that the constraints allow.

    Without constraints it picks what SciPy's pivoted QR picks (from randomised modes, if the
    history has over 1,000 of both snapshots and nodes). Once the modes are used up, further
    sensors go as far as possible from the others.

    Parameters
    ----------
    rank : int, optional
        The number of modes. By default as many as there are sensors, up to 1,000, or up to 128
        on a history of over a million values.
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Attributes
    ----------
    modes_ : ndarray of shape (N, r)
        The POD basis of the history less its mean over time.
    """

    def __init__(self, *, rank: int | None = None, domain: Domain | None = None) -> None:
        self.rank = rank
        self.domain = domain

    def _fit(self, Y: np.ndarray) -> None:
        usual = _MODES_IF_SMALL if Y.size <= _SMALL_HISTORY else _MODES_IF_LARGE
        rank = usual if self.rank is None else check_count("rank", self.rank)
        require_memory(16.0 * min(rank, len(Y)) * Y.shape[1], "This POD", "Lower the rank.")
        filled = complete_history(Y, self.domain_.points)
        mean = filled.mean(axis=0, dtype=float)
        self.modes_ = leading_modes(filled, mean, rank, sketch=True).basis

    def _extend(self, plan: Plan) -> None:
        modes = np.ascontiguousarray(self.modes_[:, : self.rank or plan.size])
        left = np.einsum("nr,nr->n", modes, modes)
        negligible = 1e-12 * left.max()
        directions, seen = np.empty((0, modes.shape[1])), 0
        while plan.is_open:
            for node in plan.sensors[seen:]:
                row = modes[node]
                for _ in range(2):  # a second pass restores what rounding lost
                    row = row - directions.T @ (directions @ row)
                if row @ row > negligible:
                    directions = np.vstack([directions, row / np.linalg.norm(row)])
                    left -= (modes @ directions[-1]) ** 2
            seen = len(plan.sensors)
            if left[plan.free].max() <= negligible:
                break
            plan.add_best(left)
        spread_out(plan)
