"""`GATConv` for many snapshots on one graph, without a copy of the features for every edge."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.linalg import vecdot
from torch.nn.functional import embedding_bag, leaky_relu, linear
from torch_geometric.nn import GATConv

from sparsefield.reconstructors.gnn._features import Graph

_SAFE_LOGIT = 30.0  # exp() of this neither overflows nor turns denormal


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
        context: Any,
        values: Tensor,
        source: Tensor,
        target: Tensor,
        index: _EdgeIndex,
        slope: float,
    ) -> Tensor:
        logits = source.index_select(0, index.sources).add_(target.index_select(0, index.targets))
        weights = leaky_relu(logits, slope)
        if source.abs().max() + target.abs().max() > _SAFE_LOGIT:
            largest = embedding_bag(index.edges, weights, index.starts, mode="max")
            weights.sub_(largest.index_select(0, index.targets)).clamp_(min=-_SAFE_LOGIT)
        weights.exp_().div_(index.total(weights).index_select(0, index.targets))
        sums = index.gather(values, weights).contiguous()
        context.save_for_backward(values, logits, weights, sums)
        context.index, context.slope = index, slope
        return sums

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        values, logits, weights, sums = context.saved_tensors
        index, slope, gradient = context.index, context.slope, gradient.contiguous()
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
