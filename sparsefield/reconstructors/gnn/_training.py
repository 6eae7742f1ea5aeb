"""Train one network, keeping the weights that did best on the validation block.

The objectives (equations 16 to 20) take tensors of shape (snapshots, nodes).
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from sparsefield._utils.normal import mean_crps
from sparsefield._utils.progress import progress_bar
from sparsefield.reconstructors.gnn._episodes import Episode
from sparsefield.reconstructors.gnn._network import Members, Network
from sparsefield.reconstructors.gnn._recipe import Schedule

_CHECKS = 10
_MIN_INTERVAL = 10


@dataclass(frozen=True)
class TrainingResult:
    """The best weights, and rows of (step, seconds, validation CRPS)."""

    weights: dict[str, np.ndarray]
    log: list[tuple[int, float, float]]


def train(
    network: Network,
    draw: Callable[[], Episode],
    validation: list[Episode],
    schedule: Schedule,
    unit: float,
    rng: np.random.Generator,
) -> TrainingResult:
    """`unit` is the field's typical spatial spread, which frees the loss of the data's units."""
    optimiser = torch.optim.AdamW(network.parameters(), betas=(0.9, 0.98), foreach=True)
    average = network.duplicate()
    interval, start = max(_MIN_INTERVAL, schedule.steps // _CHECKS), time.perf_counter()
    log = [(0, 0.0, validation_crps(Members([average]), validation))]
    best, since_best = average.weights(), 0
    with progress_bar(range(1, schedule.steps + 1), "Training", schedule.verbose) as bar:
        for step in bar:
            # Warm up, hold, then fall to zero.
            share = step / (schedule.steps + 1)
            optimiser.param_groups[0]["lr"] = schedule.learning_rate * min(
                30 * share, 1, 1.6 * (1 - share)
            )
            optimiser.zero_grad()
            with torch.enable_grad():
                objective(network, draw(), schedule.smoothness, unit, rng).backward()
            if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
                optimiser.step()
            with torch.no_grad():
                for slow, fast in zip(average.parameters(), network.parameters(), strict=True):
                    slow.lerp_(fast, max(2 / interval, 1 / step))
            if step % interval and step < schedule.steps:
                continue
            score = validation_crps(Members([average]), validation)
            since_best += 1
            if score < min(row[2] for row in log):
                best, since_best = average.weights(), 0
            log.append((step, time.perf_counter() - start, score))
            bar.set_postfix(validation_crps=f"{score:.4g}", refresh=False)
            if since_best >= schedule.patience:
                break
    return TrainingResult(best, log)


def objective(
    network: Network,
    episode: Episode,
    smoothness: float,
    unit: float,
    rng: np.random.Generator | None,
) -> Tensor:
    """The paper's loss, or for a correction to a prior the CRPS relative to the prior's σ."""
    inputs, tensor = episode.inputs, network.tensor
    residual, log_variance = network(inputs, rng)
    scored = tensor(np.isfinite(episode.truth))
    target = tensor(np.nan_to_num((episode.truth - inputs.centre) / inputs.scale))
    if inputs.departures is None:
        # Equation 14's shift by 2 log s is the same for every network, so it is left out.
        loss = gaussian_nll(target, residual, log_variance, scored)
    else:
        unit = float(inputs.scale.mean())
        terms = gaussian_crps(target, residual, log_variance) * tensor(inputs.scale / unit)
        loss = masked_mean(terms, scored)
    if not smoothness:
        return loss
    edges = torch.as_tensor(inputs.graph.grid_edges, device=residual.device)
    return loss + smoothness * smoothness_penalty(residual * tensor(inputs.scale / unit), edges)


def validation_crps(members: Members, episodes: list[Episode]) -> float:
    """The geometric mean over episodes, so that every budget counts alike."""
    scores = []
    for episode in episodes:
        mean, aleatoric, epistemic = members.predict(episode.inputs)
        scores.append(mean_crps(episode.truth, mean, np.sqrt(aleatoric + epistemic)))
    return float(np.exp(np.mean(np.log(np.maximum(scores, 1e-300)))))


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
