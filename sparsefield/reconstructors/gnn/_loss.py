"""Training objectives (equations 16 to 20), on tensors of shape (snapshots, nodes)."""

import math

import torch
from torch import Tensor


def gaussian_nll(truth: Tensor, mean: Tensor, log_variance: Tensor, scored: Tensor) -> Tensor:
    """The negative log-likelihood of each snapshot's scored nodes, averaged over snapshots."""
    terms = math.log(2 * math.pi) + log_variance + (truth - mean) ** 2 * torch.exp(-log_variance)
    return masked_mean(0.5 * terms, scored)


def gaussian_crps(truth: Tensor, mean: Tensor, log_variance: Tensor) -> Tensor:
    """The CRPS of each entry."""
    std = torch.exp(0.5 * log_variance)
    z = (truth - mean) / std
    twice_density = math.sqrt(2 / math.pi) * torch.exp(-0.5 * (z**2).clamp(max=60))
    return std * (z * torch.erf(z / math.sqrt(2)) + twice_density - 1 / math.sqrt(math.pi))


def smoothness_penalty(mean: Tensor, edges: Tensor) -> Tensor:
    """The mean squared step between neighbouring physical nodes."""
    by_node = mean.T.contiguous()
    steps = by_node.index_select(0, edges[0]) - by_node.index_select(0, edges[1])
    return (steps**2).sum() / max(1, steps.numel())


def masked_mean(terms: Tensor, scored: Tensor) -> Tensor:
    """The mean over each snapshot's scored nodes, then over snapshots."""
    return ((terms * scored).sum(dim=1) / scored.sum(dim=1).clamp(min=1)).mean()
