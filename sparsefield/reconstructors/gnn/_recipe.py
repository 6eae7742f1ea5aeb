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


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The parameters of `GNNReconstructor` that training needs. None stands for the default."""

    prior: str | None
    n_members: int
    budget_range: tuple[int, int]
    max_steps: int | None
    width: int | None
    n_layers: int | None
    n_heads: int
    n_neighbors: int
    global_node: bool
    n_fourier: int | None
    fourier_scale: float
    dropout: float | None
    smoothness: float
    learning_rate: float
    batch_size: int | None
    patience: int
    max_nodes: int | None
    noise_std: Any
    calibrate: bool
    device: str
    verbose: bool | None


@dataclass(frozen=True, kw_only=True)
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
    def of(cls, settings: Settings) -> "Recipe":
        """The defaults, with whatever the user has set."""
        stated = {field.name: getattr(settings, field.name, None) for field in fields(cls)}
        defaults = _ALONE if settings.prior is None else _ON_A_PRIOR
        return replace(defaults, **{name: v for name, v in stated.items() if v is not None})


# A prior already knows each place, so features of position would only let the network overfit.
_ON_A_PRIOR = Recipe(
    max_steps=500,
    width=32,
    n_layers=2,
    n_fourier=0,
    dropout=0.1,
    batch_size=24,
    max_nodes=160,
    steps_per_snapshot=3,
)
_ALONE = Recipe(
    max_steps=2000,
    width=64,
    n_layers=3,
    n_fourier=256,
    dropout=0.02,
    batch_size=12,
    max_nodes=700,
    steps_per_snapshot=18,
)


@dataclass(frozen=True)
class Schedule:
    """How long and how fast to train."""

    steps: int
    learning_rate: float
    smoothness: float
    patience: int
    verbose: bool | None
