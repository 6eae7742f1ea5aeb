"""All that prediction needs of a trained ensemble, held without torch."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sparsefield._utils.memory import chunks
from sparsefield._utils.progress import progress_bar
from sparsefield._utils.storable import storable
from sparsefield.covariance._calibration import at_budget
from sparsefield.reconstructors._readings import Readings
from sparsefield.reconstructors.gnn._features import Encoder
from sparsefield.reconstructors.gnn._graph import interleave
from sparsefield.reconstructors.gnn._recipe import Shape
from sparsefield.reconstructors.gnn._second_opinions import Answers, Opinions, SecondOpinions

_TILE_NODES = 1000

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

    def predict(self, batch: Readings, device: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """μ, and the aleatoric and epistemic σ, from readings without NaN."""
        members, factor = self.members(device), self.factor(len(batch.sensors))
        n_nodes = len(self.encoder.points)
        mean, aleatoric, epistemic = (np.empty((len(batch.values), n_nodes)) for _ in "mae")
        parts = interleave(n_nodes, self.max_nodes)
        for rows in chunks(len(mean), len(parts[0]) + len(batch.sensors), budget=2**14):
            some = batch.take(rows, slice(None))
            opinions = None if self.panel is None else Opinions(self.panel, some)
            for part, nodes, answers in _in_tiles(parts, batch.sensors, opinions):
                own = np.searchsorted(nodes, part)
                inputs = self.encoder.encode(some, nodes, opinions, answers)
                centre, *variances = (values[:, own] for values in members.predict(inputs))
                mean[rows, part] = centre
                aleatoric[rows, part], epistemic[rows, part] = np.sqrt(factor * np.array(variances))
        return mean, aleatoric, epistemic

    def factor(self, count: int) -> float:
        return float(at_budget(count, self.budgets, self.log_factors))


def _in_tiles(
    parts: list[np.ndarray], sensors: np.ndarray, opinions: Opinions | None
) -> Iterator[tuple[np.ndarray, np.ndarray, Answers | None]]:
    """Each part, its graph's nodes, and their opinions, which are found for many parts at once."""
    for tile in progress_bar(list(chunks(len(parts), len(parts[0]), _TILE_NODES)), "Predicting"):
        everywhere = np.union1d(np.concatenate(parts[tile]), sensors)
        answers = None if opinions is None else opinions.answer(everywhere)
        for part in parts[tile]:
            nodes = np.union1d(part, sensors)
            yield part, nodes, answers and answers.take(np.searchsorted(everywhere, nodes))
