"""The network's size and its training schedule, as plain values."""

from dataclasses import dataclass, fields, replace
from typing import Any

from sparsefield._utils.storable import storable


@storable
@dataclass(frozen=True)
class Shape:
    """Numbers of input channels, and the size of the network."""

    dynamic: int
    static: int
    summary: int
    opinions: int
    width: int
    layers: int
    heads: int
    dropout: float


@dataclass(frozen=True)
class Recipe:
    """The settings whose best value depends on whether there is a prior."""

    max_steps: int
    width: int
    n_layers: int
    n_fourier: int
    dropout: float
    batch_size: int
    max_nodes: int
    steps_per_snapshot: int  # the cap on the default steps, for a short history

    @classmethod
    def of(cls, model: Any) -> "Recipe":
        """The defaults, with whatever the model sets itself."""
        stated = {field.name: getattr(model, field.name, None) for field in fields(cls)}
        defaults = _ALONE if model.prior is None else _ON_A_PRIOR
        return replace(defaults, **{name: v for name, v in stated.items() if v is not None})


# A prior already knows each place, so features of position would only let the network overfit.
_ON_A_PRIOR = Recipe(500, 32, 2, 0, 0.1, 24, 160, 3)
_ALONE = Recipe(2000, 64, 3, 256, 0.02, 12, 700, 18)


@dataclass(frozen=True)
class Schedule:
    """How long and how fast to train."""

    steps: int
    learning_rate: float
    smoothness: float
    patience: int
    verbose: bool | None
