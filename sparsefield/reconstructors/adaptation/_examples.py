"""A few snapshots of the history, for a model that has no covariance to judge sensors by."""

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Remembering, spaced, storable
from ...covariance import MIN_SNAPSHOTS, Mixture, Regularisation, learn_with, unit_points

_EXAMPLES = (MIN_SNAPSHOTS, 64)  # snapshots, of the largest histories and of small ones
_EXAMPLE_VALUES = 2**20
CAUTIOUS = Regularisation(kernel_share=0.3, nugget=0.05)  # for a covariance that is not tuned


@storable
@dataclass(frozen=True, eq=False)
class Examples(Remembering):
    """Snapshots that are spread over the history."""

    values: np.ndarray  # (t, N), less the mean of each node

    @classmethod
    def of(cls, history: np.ndarray, mean: np.ndarray) -> "Examples":
        rows = np.flatnonzero([not np.isnan(row).all() for row in history])
        count = int(np.clip(_EXAMPLE_VALUES // len(mean), *_EXAMPLES))
        return cls((history[rows[spaced(len(rows), count, True)]] - mean).astype(np.float32))

    def mixture(self, nodes: np.ndarray, mean: np.ndarray, points: np.ndarray) -> Mixture:
        """A Gaussian on some nodes, given the history's mean and the positions of all."""

        def learn() -> Mixture:
            values = self.values[:, nodes].astype(float)
            values[:, np.isnan(values).all(axis=0)] = 0.0
            found = learn_with(CAUTIOUS, values + mean[nodes], unit_points(points)[nodes])
            return replace(found, moments=replace(found.moments, means=mean[None, nodes]))

        return self.remembered("mixture", learn, nodes.tobytes())
