"""The symmetrised kNN graph with its global node (equations 5 and 6)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree


@dataclass(frozen=True, eq=False)
class Graph:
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


def build_graph(points: np.ndarray, k: int, global_node: bool) -> Graph:
    """The graph on some points. Recent graphs are kept, since training repeats them."""
    return _build(points.tobytes(), points.shape[1], k, global_node)


def interleave(n_nodes: int, limit: int) -> list[np.ndarray]:
    """Split the nodes into parts of at most `limit`, each spread over the whole domain."""
    n_parts = -(-n_nodes // limit)
    turns = np.tile(np.arange(n_parts), (-(-n_nodes // n_parts), 1))
    part = np.random.default_rng(0).permuted(turns, axis=1).ravel()[:n_nodes]
    return np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part))[:-1])


@lru_cache(maxsize=4)
def _build(content: bytes, n_dims: int, k: int, global_node: bool) -> Graph:
    points = np.frombuffer(content).reshape(-1, n_dims)
    count, nodes = len(points), np.arange(len(points))
    near = KDTree(points).query(points, min(k + 1, count))[1].reshape(count, -1)
    pairs = [np.stack([np.repeat(nodes, near.shape[1]), near.ravel()])]
    if global_node:
        pairs.append(np.stack([nodes, np.full(count, count)]))
    size = count + global_node
    first, second = np.hstack([*pairs, np.tile(np.arange(size), (2, 1))])
    edges = np.sort(np.concatenate([first * size + second, second * size + first]))
    targets, sources = np.divmod(edges[np.diff(edges, prepend=-1) > 0], size)
    return Graph(count, size, sources, targets)
