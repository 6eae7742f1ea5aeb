"""What the network sees of one batch of readings: a graph and features (equations 5 to 11)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._utils import Remembering, k_nearest, storable
from .._readings import Readings
from ._second_opinions import Answers, Opinions


@dataclass(frozen=True, eq=False)
class Graph(Remembering):
    """Edges sorted by target, each with its reverse, and with a loop at every node.

    The global node, where there is one, comes last.
    """

    n_physical: int
    n_nodes: int
    sources: np.ndarray
    targets: np.ndarray

    @property
    def grid_edges(self) -> np.ndarray:
        """Pairs of neighbouring physical nodes, each once, of shape (2, edges)."""
        kept = (self.sources < self.targets) & (self.targets < self.n_physical)
        return np.stack([self.sources[kept], self.targets[kept]])


def interleave(n_nodes: int, limit: int) -> list[np.ndarray]:
    """Split the nodes into parts of at most `limit`, each spread over the whole domain."""
    n_parts = -(-n_nodes // limit)
    turns = np.tile(np.arange(n_parts), (-(-n_nodes // n_parts), 1))
    part = np.random.default_rng(0).permuted(turns, axis=1).ravel()[:n_nodes]
    return np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part))[:-1])


def build_graph(points: np.ndarray, k: int, global_node: bool) -> Graph:
    """The symmetrised kNN graph on some points (equations 5 and 6)."""
    count, nodes = len(points), np.arange(len(points))
    near = k_nearest(points, points, k + 1)
    pairs = [np.stack([np.repeat(nodes, near.shape[1]), near.ravel()])]
    if global_node:
        pairs.append(np.stack([nodes, np.full(count, count)]))
    size = count + global_node
    first, second = np.hstack([*pairs, np.tile(np.arange(size), (2, 1))])
    edges = np.sort(np.concatenate([first * size + second, second * size + first]))
    targets, sources = np.divmod(edges[np.diff(edges, prepend=-1) > 0], size)
    return Graph(count, size, sources, targets)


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
class Encoder(Remembering):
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
        graph = self.remembered("graphs", self._graph_maker)(nodes.astype(np.intp).tobytes())
        centre, scale = sensor_statistics(batch.values, self.floor)
        values = (batch.values - centre) / scale
        at_sensors, everywhere = [values, np.ones_like(values)], []
        summary = departures = None
        if opinions is not None:
            answers = answers or opinions.answer(nodes)
            view = opinions.consult(answers, centre, scale)
            at_sensors, everywhere = at_sensors + view.at_sensors, view.everywhere
            centre, scale = answers.mean, answers.std
            summary, departures = view.summary, answers.departures.T
        elif self.noise_channel:
            at_sensors.append(np.log1p(np.sqrt(batch.noise_variance) / scale))
        channels = len(at_sensors) + len(everywhere)
        dynamic = np.zeros((graph.n_nodes, len(values), channels), dtype=np.float32)
        # Noisy sensors may share a node, which then gets their average.
        slots = np.searchsorted(nodes, batch.sensors)
        sharers = np.bincount(slots)[slots, None, None]
        shares = np.stack(at_sensors, axis=-1).swapaxes(0, 1) / sharers
        np.add.at(dynamic[..., : len(at_sensors)], slots, shares)
        for channel, feature in enumerate(everywhere, len(at_sensors)):
            dynamic[: len(nodes), :, channel] = feature.T
        static = np.zeros((graph.n_nodes, 2 * self.projection.shape[1] + 1), dtype=np.float32)
        static[: len(nodes), :-1] = fourier_features(self.points[nodes], self.projection)
        static[len(nodes) :, -1] = 1.0
        return Inputs(graph, dynamic, static, centre, scale, summary, departures)

    def _graph_maker(self) -> Callable[[bytes], Graph]:
        """From nodes as bytes. The last few graphs are kept, since training repeats them."""
        points, shape = self.points, (self.n_neighbors, self.global_node)
        return lru_cache(4)(lambda raw: build_graph(points[np.frombuffer(raw, np.intp)], *shape))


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
