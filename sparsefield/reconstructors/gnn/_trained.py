"""All that prediction needs of a trained ensemble, held without torch."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._utils import Remembering, chunks, storable
from ...covariance import at_budget
from .._readings import Readings
from ._features import Encoder, interleave
from ._recipe import Shape
from ._second_opinions import Opinions, SecondOpinions

_TILE_NODES = 1000


@storable
@dataclass(frozen=True, eq=False)
class TrainedEnsemble(Remembering):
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
        from ._network import Members

        return self.remembered(device, partial(Members.restore, self.shape, self.weights, device))

    def predict(self, batch: Readings, device: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """μ, and the aleatoric and epistemic σ, from readings without NaN."""
        members, n_nodes = self.members(device), len(self.encoder.points)
        fields = np.empty((3, len(batch.values), n_nodes))
        parts = interleave(n_nodes, self.max_nodes)
        tiles = [parts[tile] for tile in chunks(len(parts), len(parts[0]), _TILE_NODES)]
        for rows in chunks(len(batch.values), len(parts[0]) + len(batch.sensors), budget=2**14):
            some = batch.take(rows, slice(None))
            opinions = None if self.panel is None else Opinions(self.panel, some)
            write = partial(self._write_tile, members, some, opinions, fields[:, rows])
            members.for_each(write, tiles)
        mean, aleatoric, epistemic = fields
        return mean, aleatoric, epistemic

    def _write_tile(
        self,
        members: Any,
        batch: Readings,
        opinions: Opinions | None,
        fields: np.ndarray,
        parts: list[np.ndarray],
    ) -> None:
        """Predict on several graphs, whose opinions are found at once."""
        everywhere = np.union1d(np.concatenate(parts), batch.sensors)
        answers = None if opinions is None else opinions.answer(everywhere)
        factor = float(at_budget(len(batch.sensors), self.budgets, self.log_factors))
        for part in parts:
            nodes = np.union1d(part, batch.sensors)
            own_answers = answers and answers.take(np.searchsorted(everywhere, nodes))
            found = members.predict(self.encoder.encode(batch, nodes, opinions, own_answers))
            mean, *variances = (values[:, np.searchsorted(nodes, part)] for values in found)
            fields[:, :, part] = mean, *np.sqrt(factor * np.array(variances))
