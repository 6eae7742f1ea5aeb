"""The network's size and its training schedule, as plain values."""

from dataclasses import dataclass, fields
from typing import Any

from ..._utils import storable

# On a prior, and without one. A prior already knows each place, so features of position would
# only let the network overfit.
_DEFAULTS = {
    "max_steps": (500, 2000),
    "width": (32, 64),
    "n_layers": (2, 3),
    "n_fourier": (0, 256),
    "dropout": (0.1, 0.02),
    "batch_size": (24, 12),
    "max_nodes": (160, 700),
    "steps_per_snapshot": (3, 18),
}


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


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The parameters of `GNNReconstructor` that training needs, with their defaults filled in."""

    n_members: int
    budget_range: tuple[int, int]
    max_steps: int
    width: int
    n_layers: int
    n_heads: int
    n_neighbors: int
    global_node: bool
    n_fourier: int
    fourier_scale: float
    dropout: float
    smoothness: float
    learning_rate: float
    batch_size: int
    patience: int
    max_nodes: int
    noise_std: Any
    calibrate: bool
    device: str
    verbose: bool | None
    steps_per_snapshot: int  # the cap on the steps, for a short history

    @classmethod
    def of(cls, estimator: Any) -> "Settings":
        stated = {"steps_per_snapshot": estimator.max_steps}  # a short history does not cut those
        stated |= {f.name: getattr(estimator, f.name) for f in fields(cls) if f.name not in stated}
        for name, (on_a_prior, alone) in _DEFAULTS.items():
            if stated[name] is None:
                stated[name] = alone if estimator.prior is None else on_a_prior
        return cls(**stated)


@dataclass(frozen=True)
class Schedule:
    """How long and how fast to train."""

    steps: int
    learning_rate: float
    smoothness: float
    patience: int
    verbose: bool | None
