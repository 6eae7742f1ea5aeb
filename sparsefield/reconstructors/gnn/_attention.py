"""`GATConv` for many snapshots on one graph, without a copy of the features for every edge."""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, leaky_relu
from torch_geometric.nn import GATConv

from sparsefield.reconstructors.gnn._graph import Graph


class StockAttention(GATConv):
    """Attention on features of shape (nodes, snapshots, width), by disjoint copies of the graph."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__(width, width // heads, heads=heads, add_self_loops=False)

    def attend(self, features: Tensor, graph: Graph) -> Tensor:
        edges = _copied_edges(graph, features.shape[1], features.device)
        return self(features.flatten(0, 1), edges).view_as(features)


class SharedAttention(StockAttention):
    """The same parameters and result. Each weighted sum is one fused `embedding_bag`."""

    def attend(self, features: Tensor, graph: Graph) -> Tensor:
        n_nodes, n_snapshots, _ = features.shape
        plan = _plan(graph, n_snapshots * self.heads, features.device)
        values = self.lin(features)
        to_scores = [torch.block_diag(*a[0, :, :, None]) for a in (self.att_src, self.att_dst)]
        source, target = ((values @ matrix).view(n_nodes, -1) for matrix in to_scores)
        with torch.no_grad():  # each node's largest logit, which keeps the softmax finite
            largest = embedding_bag(plan.sources, source, plan.starts, mode="max") + target
            shift = leaky_relu(largest, self.negative_slope).index_select(0, plan.targets)
        logits = source.index_select(0, plan.sources) + target.index_select(0, plan.targets)
        weights = (leaky_relu(logits, self.negative_slope) - shift).exp()
        totals = torch.zeros_like(source).index_add(0, plan.targets, weights)
        rows = values.view(-1, self.out_channels)
        sums = _PassGradient.apply(plan.sum(rows.detach(), weights), rows, weights.detach(), plan)
        return (sums / totals[..., None]).reshape(features.shape) + self.bias


class _Plan:
    """Index tensors for `copies` weighted sums over one graph."""

    def __init__(self, graph: Graph, copies: int, device: torch.device) -> None:
        starts = np.searchsorted(graph.targets, np.arange(graph.n_nodes))
        reverse = np.argsort(graph.sources, kind="stable")
        self.sources, self.targets, self.starts, self.reverse = (
            torch.as_tensor(a, device=device) for a in (graph.sources, graph.targets, starts, reverse)
        )
        copy = torch.arange(copies, device=device)[:, None]
        self.rows = (self.sources * copies + copy).ravel()
        self.bags = (self.starts + copy * len(self.sources)).ravel()

    def sum(self, rows: Tensor, weights: Tensor) -> Tensor:
        """Each node's sum of its neighbours' rows, of shape (nodes, copies, channels)."""
        flat = weights.T.reshape(-1)
        sums = embedding_bag(self.rows, rows, self.bags, mode="sum", per_sample_weights=flat)
        return sums.view(weights.shape[1], -1, rows.shape[1]).transpose(0, 1)


class _PassGradient(torch.autograd.Function):
    """The gradient for the summed rows. On a symmetric graph it is the same kind of sum."""

    @staticmethod
    def forward(context: Any, sums: Tensor, rows: Tensor, weights: Tensor, plan: _Plan) -> Tensor:
        context.weights, context.plan, context.shape = weights, plan, rows.shape
        return sums.contiguous()

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        reverse = context.weights.index_select(0, context.plan.reverse)
        back = context.plan.sum(gradient.reshape(context.shape), reverse)
        return gradient, back.reshape(context.shape), None, None


_plan = lru_cache(maxsize=4)(_Plan)


@lru_cache(maxsize=4)
def _copied_edges(graph: Graph, copies: int, device: torch.device) -> Tensor:
    edges = np.stack([graph.sources, graph.targets])[..., None] * copies + np.arange(copies)
    return torch.as_tensor(edges.reshape(2, -1), device=device)
