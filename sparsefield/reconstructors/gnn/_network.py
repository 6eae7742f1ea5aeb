"""The residual attention network and its two outputs (equations 12 to 15).

Its `GATConv` takes many snapshots on one graph, without a copy of the features for every edge.
"""

import copy
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, nn
from torch.linalg import vecdot
from torch.nn.functional import embedding_bag, gelu, leaky_relu, linear
from torch_geometric.nn import GATConv

from ..._utils import progress_bar
from ._features import Graph, Inputs
from ._recipe import Shape

_SAFE_LOGIT = 30.0  # exp() of this neither overflows nor turns denormal
LOG_VARIANCE_BOUNDS = (-12.0, 4.0)
_MOST_THREADS = 4  # beyond this, they wait for the interpreter
_SEEDING = threading.Lock()


class StockAttention(GATConv):
    """Attention on features of shape (nodes, snapshots, width), by disjoint copies of the graph."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__(width, width // heads, heads=heads, add_self_loops=False)

    def attend(self, features: Tensor, graph: Graph) -> Tensor:
        key = features.shape[1], features.device
        edges = graph.remembered("copies", partial(_copied_edges, graph, *key), key)
        return self(features.flatten(0, 1), edges).view_as(features)


class SharedAttention(StockAttention):
    """The same parameters and result. Each weighted sum is one fused `embedding_bag`."""

    def attend(self, features: Tensor, graph: Graph) -> Tensor:
        n_nodes, n_snapshots, width = features.shape
        key = n_snapshots * self.heads, features.device
        index = graph.remembered("index", partial(_EdgeIndex, graph, *key), key)
        per_head = self.lin.weight.view(self.heads, -1, width)
        to_scores = (torch.cat([self.att_src, self.att_dst])[..., None] * per_head).sum(dim=2)
        scores = linear(features, to_scores.flatten(0, 1)).view(n_nodes, n_snapshots, 2, -1)
        source, target = scores.permute(2, 0, 1, 3).reshape(2, n_nodes, -1)
        values = self.lin(features).view(n_nodes, -1, self.out_channels)
        sums = _Attend.apply(values, source, target, index, self.negative_slope)
        return sums.view_as(features) + self.bias


class _EdgeIndex:
    """Index tensors for `copies` weighted sums over one graph."""

    def __init__(self, graph: Graph, copies: int, device: torch.device) -> None:
        starts = np.searchsorted(graph.targets, np.arange(graph.n_nodes))
        self.sources, self.targets, self.starts = (
            torch.as_tensor(a, device=device) for a in (graph.sources, graph.targets, starts)
        )
        self.edges = torch.arange(len(graph.sources), device=device)
        copy = torch.arange(copies, device=device)[:, None]
        self.rows = (self.sources * copies + copy).ravel()
        self.bags = (self.starts + copy * len(self.sources)).ravel()

    @cached_property
    def reverse(self) -> Tensor:
        """Where each edge's reverse is. Only gradients need it."""
        return torch.argsort(self.sources, stable=True)

    def gather(self, values: Tensor, weights: Tensor) -> Tensor:
        """Each node's weighted sum of its neighbours' values (nodes, copies, channels)."""
        rows, flat = values.flatten(0, 1), weights.T.reshape(-1)
        sums = embedding_bag(self.rows, rows, self.bags, mode="sum", per_sample_weights=flat)
        return sums.view(weights.shape[1], -1, rows.shape[1]).transpose(0, 1)

    def total(self, on_edges: Tensor) -> Tensor:
        """Each node's sum over the edges that reach it."""
        return embedding_bag(self.edges, on_edges, self.starts, mode="sum")


class _Attend(torch.autograd.Function):
    """Softmax attention. On a symmetric graph each gradient is the same kind of weighted sum."""

    @staticmethod
    def forward(
        ctx: Any, values: Tensor, source: Tensor, target: Tensor, index: _EdgeIndex, slope: float
    ) -> Tensor:
        logits = source.index_select(0, index.sources).add_(target.index_select(0, index.targets))
        weights = leaky_relu(logits, slope)
        if source.abs().max() + target.abs().max() > _SAFE_LOGIT:
            largest = embedding_bag(index.edges, weights, index.starts, mode="max")
            weights.sub_(largest.index_select(0, index.targets)).clamp_(min=-_SAFE_LOGIT)
        weights.exp_().div_(index.total(weights).index_select(0, index.targets))
        sums = index.gather(values, weights).contiguous()
        ctx.save_for_backward(values, logits, weights, sums)
        ctx.index, ctx.slope = index, slope
        return sums

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        values, logits, weights, sums = ctx.saved_tensors
        index, slope, gradient = ctx.index, ctx.slope, gradient.contiguous()
        # An edge's logit has the gradient: its slope × weight × gradient · (its value − the sum).
        sloped = (logits > 0).to(weights.dtype).mul_(1 - slope).add_(slope).mul_(weights)
        along = vecdot(gradient, sums)
        to_target = vecdot(gradient, index.gather(values, sloped)) - along * index.total(sloped)
        sloped = sloped.index_select(0, index.reverse)
        to_source = vecdot(values, index.gather(gradient, sloped))
        to_source -= index.total(sloped * along.index_select(0, index.sources))
        to_values = index.gather(gradient, weights.index_select(0, index.reverse))
        return to_values, to_source, to_target, None, None


def _copied_edges(graph: Graph, copies: int, device: torch.device) -> Tensor:
    edges = np.stack([graph.sources, graph.targets])[..., None] * copies + np.arange(copies)
    return torch.as_tensor(edges.reshape(2, -1), device=device)


class AttentionBlock(nn.Module):
    """``h + F(h, neighbours)``: layer norm, attention, a nonlinearity, and dropout."""

    def __init__(self, shape: Shape, attention: type[StockAttention]) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(shape.width)
        self.attention = attention(shape.width, shape.heads)
        self.own = nn.Linear(shape.width, shape.width, bias=False)
        self.out = nn.Linear(shape.width, shape.width)
        # A field is amplitudes times patterns, and a gate gives such products directly.
        self.gate = None if shape.summary else nn.Linear(shape.width, shape.width)
        self.dropout = shape.dropout

    def forward(self, hidden: Tensor, graph: Graph, rng: np.random.Generator | None) -> Tensor:
        normed = self.norm(hidden)
        update = self.attention.attend(normed, graph) + self.own(normed)
        update = gelu(update) if self.gate is None else update * self.gate(normed)
        if rng is not None and self.dropout:
            # Whole channels drop out, since neighbouring nodes would stand in for each other.
            kept = rng.random(hidden.shape[1:]) >= self.dropout
            update = update * hidden.new_tensor(kept / (1 - self.dropout))
        return hidden + self.out(update)


class Network(nn.Module):
    """From `Inputs` to the normalised residual r and log-variance ℓ, each (n, nodes)."""

    def __init__(self, shape: Shape, attention: type[StockAttention]) -> None:
        super().__init__()
        width = shape.width
        self.dynamic = nn.Linear(shape.dynamic, width)
        self.static = nn.Linear(shape.static, width, bias=False)
        self.blocks = nn.ModuleList(AttentionBlock(shape, attention) for _ in range(shape.layers))
        self.head = nn.Linear(width, 2 + shape.opinions)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        if shape.summary:
            self.summary = nn.Sequential(
                nn.Linear(shape.summary, width), nn.GELU(), nn.Linear(width, width)
            )
            self.static.weight.data *= 0.3  # a node's position should matter only if it proves to
        else:
            self._attend_to_readings()

    def _attend_to_readings(self) -> None:
        """Start with half of the heads on the sensors, and half on the global node.

        Even attention would drown a few readings among hundreds of empty nodes.
        """
        dynamic, static = self.dynamic.weight.data, self.static.weight.data
        dynamic *= 2.0
        static[:, -1].normal_()
        nn.init.zeros_(self.dynamic.bias)
        marks = [column - column.mean() for column in (dynamic[:, 1], static[:, -1])]
        for layer in self.modules():
            if isinstance(layer, StockAttention):
                layer.att_src.data *= 0.2
                layer.att_src.data[..., 0] = 1.0
                for head, row in enumerate(layer.lin.weight.data[:: layer.out_channels]):
                    row.copy_(nn.functional.normalize(marks[head % 2], dim=0))

    def forward(
        self, inputs: Inputs, rng: np.random.Generator | None = None
    ) -> tuple[Tensor, Tensor]:
        """Dropout is active where a generator is given."""
        hidden = self.dynamic(self.tensor(inputs.dynamic))
        hidden = hidden + self.static(self.tensor(inputs.static))[:, None]
        if inputs.summary is not None:
            hidden = hidden + self.summary(self.tensor(inputs.summary))
        for block in self.blocks:
            hidden = block(hidden, inputs.graph, rng)
        outputs = self.head(hidden[: inputs.graph.n_physical])
        residual = outputs[..., 0]
        if inputs.departures is not None:
            residual = 0.1 * residual + (outputs[..., 2:] * self.tensor(inputs.departures)).sum(-1)
        return residual.T, bounded(outputs[..., 1]).T

    def tensor(self, values: np.ndarray) -> Tensor:
        like = self.head.weight
        return torch.as_tensor(values, dtype=like.dtype, device=like.device)

    def duplicate(self) -> "Network":
        """A copy. Some releases of torch-geometric draw random numbers while copying."""
        with _SEEDING, torch.random.fork_rng(devices=[]):
            return copy.deepcopy(self)

    def weights(self) -> dict[str, np.ndarray]:
        """The parameters as arrays, which pickle and save without torch."""
        return {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}


@dataclass(frozen=True)
class Members:
    """The networks of an ensemble."""

    networks: list[Network]

    @classmethod
    def restore(cls, shape: Shape, weights: list[dict[str, np.ndarray]], device: str) -> "Members":
        networks = [make_network(shape, 0, device) for _ in weights]
        for network, arrays in zip(networks, weights, strict=True):
            network.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
        return cls(networks)

    def for_each(self, work: Callable[[Any], None], tiles: list[Any]) -> None:
        """Work on tiles side by side. Their products are too small to share among the cores."""
        n_threads = min(torch.get_num_threads(), len(tiles) // 2, _MOST_THREADS)
        if n_threads < 2 or threading.current_thread() is not threading.main_thread():
            for tile in progress_bar(tiles, "Predicting"):
                work(tile)
            return
        with threadpool_limits(1, "blas"):
            pool = ThreadPoolExecutor(n_threads, initializer=_keep_to_one_core)
            try:
                for _ in progress_bar(pool.map(work, tiles), "Predicting", total=len(tiles)):
                    pass
            finally:
                pool.shutdown(cancel_futures=True)

    def predict(self, inputs: Inputs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """μ, and the aleatoric and epistemic variances, in the data's units."""
        with torch.no_grad():
            outputs = [torch.stack(network(inputs)).cpu().numpy() for network in self.networks]
        residuals, log_variances = np.array(outputs, dtype=float).swapaxes(0, 1)
        return (
            inputs.centre + inputs.scale * residuals.mean(axis=0),
            inputs.scale**2 * np.exp(log_variances).mean(axis=0),
            inputs.scale**2 * residuals.var(axis=0),
        )


def _keep_to_one_core() -> None:
    """OpenMP's limit is each thread's own, and torch sets it when a thread first asks."""
    torch.get_num_threads()
    threadpool_limits(1, "openmp")


def bounded(log_variance: Tensor) -> Tensor:
    """A smooth bound that leaves values near zero alone, and never stops the gradient."""
    low, high = LOG_VARIANCE_BOUNDS
    limit = torch.where(log_variance < 0, -low, high)
    return limit * torch.tanh(log_variance / limit)


def make_network(
    shape: Shape, seed: int, device: str, attention: type[StockAttention] = SharedAttention
) -> Network:
    """A seeded network. Torch's global random state is left as it was."""
    with _SEEDING, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        network = Network(shape, attention)
    try:
        return network.to(torch.device(device))
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"The device {device!r} cannot be used ({reason}). Try 'cpu'.") from None
