"""What the network sees of one batch of readings (equations 7 to 11)."""

from dataclasses import dataclass

import numpy as np

from sparsefield._utils.storable import storable
from sparsefield.reconstructors._readings import Readings
from sparsefield.reconstructors.gnn._graph import Graph, build_graph
from sparsefield.reconstructors.gnn._second_opinions import Answers, Opinions


@dataclass(frozen=True)
class Inputs:
    """Features, and the centre and scale that turn the network's outputs into a prediction."""

    graph: Graph
    dynamic: np.ndarray  # (graph nodes, n, channels), what depends on the readings
    static: np.ndarray  # (graph nodes, channels)
    centre: np.ndarray  # (n, 1), or (n, nodes) from a prior
    scale: np.ndarray
    summary: np.ndarray | None = None  # (n, channels)
    departures: np.ndarray | None = None  # (nodes, n, opinions), in units of the scale


@storable
@dataclass(frozen=True, eq=False)
class Encoder:
    """The fixed part of the model: positions, the Fourier matrix B, and the floor on s."""

    points: np.ndarray
    projection: np.ndarray
    floor: float
    n_neighbors: int
    global_node: bool
    noise_channel: bool

    def encode(
        self,
        batch: Readings,
        nodes: np.ndarray,
        opinions: Opinions | None,
        answers: Answers | None = None,
    ) -> Inputs:
        """Inputs on sorted `nodes`, which include the sensors'. No reading may be missing."""
        graph = build_graph(self.points[nodes], self.n_neighbors, self.global_node)
        centre, scale = sensor_statistics(batch.values, self.floor)
        values = (batch.values - centre) / scale
        at_sensors, everywhere = [values, np.ones_like(values)], []
        summary = departures = None
        if opinions is not None:
            view = opinions.consult(answers or opinions.answer(nodes), centre, scale)
            at_sensors, everywhere = at_sensors + view.at_sensors, view.everywhere
            centre, scale, summary, departures = view.mean, view.std, view.summary, view.departures
        elif self.noise_channel:
            at_sensors.append(np.log1p(np.sqrt(batch.noise_variance) / scale))
        channels = len(at_sensors) + len(everywhere)
        dynamic = np.zeros((graph.n_nodes, len(values), channels), dtype=np.float32)
        # Noisy sensors may share a node, which then gets their average.
        slots = np.searchsorted(nodes, batch.sensors)
        shares = (
            np.stack(at_sensors, axis=-1).swapaxes(0, 1) / np.bincount(slots)[slots, None, None]
        )
        np.add.at(dynamic[..., : len(at_sensors)], slots, shares)
        for channel, feature in enumerate(everywhere, len(at_sensors)):
            dynamic[: len(nodes), :, channel] = feature.T
        static = np.zeros((graph.n_nodes, 2 * self.projection.shape[1] + 1), dtype=np.float32)
        static[: len(nodes), :-1] = fourier_features(self.points[nodes], self.projection)
        static[len(nodes) :, -1] = 1.0
        return Inputs(graph, dynamic, static, centre, scale, summary, departures)


def sensor_statistics(values: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Each snapshot's sensor mean, and its standard deviation with a lower bound."""
    spread = values.std(axis=1, ddof=min(1, values.shape[1] - 1), keepdims=True)
    return values.mean(axis=1, keepdims=True), np.maximum(spread, floor)


def fourier_features(points: np.ndarray, projection: np.ndarray) -> np.ndarray:
    """``[sin(2π Bᵀp), cos(2π Bᵀp)]`` for each point."""
    angles = (2 * np.pi * points @ projection).astype(np.float32)
    return np.hstack([np.sin(angles), np.cos(angles)])


def draw_projection(n_dims: int, count: int, scale: float, rng: np.random.Generator) -> np.ndarray:
    """B, with frequencies from the domain's size up to `scale` waves across it."""
    return rng.standard_normal((n_dims, count)) * scale * np.geomspace(1 / 30, 1, count)
