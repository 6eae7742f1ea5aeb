"""All that prediction needs of a trained ensemble, held without torch."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sparsefield._utils.storable import storable
from sparsefield.covariance._calibration import at_budget
from sparsefield.reconstructors.gnn._features import Encoder
from sparsefield.reconstructors.gnn._recipe import Shape
from sparsefield.reconstructors.gnn._second_opinions import SecondOpinions

# Kept apart from the model, so that predicting never changes what is pickled or saved.
_RESTORED: "WeakKeyDictionary[TrainedEnsemble, dict[str, Any]]" = WeakKeyDictionary()


@storable
@dataclass(frozen=True, eq=False)
class TrainedEnsemble:
    """Each member's weights, and the factor on the variance at some budgets."""

    encoder: Encoder
    panel: SecondOpinions | None
    shape: Shape
    weights: list[dict[str, np.ndarray]]
    max_nodes: int
    max_sensors: int
    budgets: np.ndarray
    log_factors: np.ndarray

    def members(self, device: str) -> Any:
        """The networks, built on first use."""
        from sparsefield.reconstructors.gnn._network import Members

        restored = _RESTORED.setdefault(self, {})
        if device not in restored:
            restored[device] = Members.restore(self.shape, self.weights, device)
        return restored[device]

    def factor(self, count: int) -> float:
        return float(at_budget(count, self.budgets, self.log_factors))
