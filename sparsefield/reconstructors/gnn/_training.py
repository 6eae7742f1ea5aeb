"""Train one network on practice problems, keeping the weights that did best in validation."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..._utils import leading_modes, mean_crps, progress_bar, spaced
from ...covariance import draw_sensors
from .._readings import Readings
from ._features import Encoder, Inputs, interleave
from ._network import Members, Network
from ._recipe import Schedule
from ._second_opinions import Opinions, SecondOpinions

_CHECKS = 10
_MIN_INTERVAL = 10
_NOISY_SHARE = 0.2


@dataclass(frozen=True)
class Period:
    """Snapshots to practise on, and a panel that never saw them.

    Readings come from `complete`, in which gaps are filled. Only `truth` is ever scored.
    """

    truth: np.ndarray
    complete: np.ndarray
    basis: np.ndarray
    panel: SecondOpinions | None = None


@dataclass(frozen=True)
class Episode:
    """Inputs, and the truth (n, nodes), which is NaN at sensors and wherever it is unknown."""

    inputs: Inputs
    truth: np.ndarray
    budget: int


class EpisodeSource:
    """Draws episodes on a graph of bounded size, whatever the size of the domain."""

    def __init__(
        self, encoder: Encoder, budgets: tuple[int, int], max_nodes: int, noise_variance: np.ndarray
    ) -> None:
        self.encoder, self.noise_variance = encoder, noise_variance
        n_nodes = len(encoder.points)
        self.budgets = np.clip(budgets, 1, max(1, n_nodes * 3 // 4))
        self.parts = interleave(n_nodes, max_nodes)

    def draw_from(self, periods: list[Period], size: int, rng: np.random.Generator) -> Episode:
        return self.draw(periods[rng.integers(len(periods))], size, rng)

    def draw(
        self, period: Period, size: int, rng: np.random.Generator, at: float | None = None
    ) -> Episode:
        """An episode whose budget is log-uniform, or `at` that quantile of the range."""
        low, high = np.log(self.budgets)
        budget = round(np.exp(low + (high - low) * (rng.random() if at is None else at)))
        sensors = np.sort(draw_sensors(period.basis, budget, rng.random() < 0.6, rng))
        nodes = np.union1d(self.parts[rng.integers(len(self.parts))], sensors)
        rows = rng.choice(len(period.truth), min(size, len(period.truth)), replace=False)
        readings = period.complete[np.ix_(rows, sensors)].astype(float)
        truth = period.truth[np.ix_(rows, nodes)].astype(float)
        truth[:, np.searchsorted(nodes, sensors)] = np.nan
        noise = self.noise_variance[sensors]
        if noise.any():
            noise = noise * np.exp(rng.uniform(-0.7, 0.7))
        elif period.panel is not None and at is None and rng.random() < _NOISY_SHARE:
            noise = noise + period.panel.prior.moments.scales[0] * 10 ** rng.uniform(-3, -0.5)
        readings += np.sqrt(noise) * rng.standard_normal(readings.shape)
        batch = Readings(readings, sensors, noise)
        opinions = None if period.panel is None else Opinions(period.panel, batch)
        return Episode(self.encoder.encode(batch, nodes, opinions), truth, budget)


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
            pace = min(30 * share, 1, 1.6 * (1 - share))
            optimiser.param_groups[0]["lr"] = schedule.learning_rate * pace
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


def split_in_time(
    truth: np.ndarray, complete: np.ndarray, fraction: float, rank: int
) -> tuple[Period, Period]:
    """The training period, and the block at its end that decides when to stop."""
    cut = len(truth) - max(1, round(fraction * len(truth)))
    early, late = slice(max(cut, 1)), slice(cut, None)
    sample = complete[spaced(max(cut, 1), 500, jitter=True)].astype(float)
    basis = leading_modes(sample, sample.mean(axis=0), rank).basis
    return Period(truth[early], complete[early], basis), Period(truth[late], complete[late], basis)
