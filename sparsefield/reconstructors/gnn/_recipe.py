"""The network's size and its training schedule, as plain values."""

from dataclasses import dataclass

from sparsefield._storable import storable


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
class Schedule:
    """How long and how fast to train."""

    steps: int
    learning_rate: float
    smoothness: float
    patience: int
    verbose: bool | None
