"""Practice problems: a random sensor set, some snapshots, and the truth at the other nodes."""

from dataclasses import dataclass

import numpy as np

from sparsefield._utils.linalg import leading_modes, spaced
from sparsefield.covariance import draw_sensors
from sparsefield.reconstructors._readings import Readings
from sparsefield.reconstructors.gnn._features import Encoder, Inputs, interleave
from sparsefield.reconstructors.gnn._second_opinions import Opinions, SecondOpinions

_NOISY_SHARE = 0.2


@dataclass(frozen=True)
class Episode:
    """Inputs, and the truth (n, nodes), which is NaN at sensors and wherever it is unknown."""

    inputs: Inputs
    truth: np.ndarray
    budget: int


@dataclass(frozen=True)
class Period:
    """Snapshots to practise on, and a panel that never saw them.

    Readings come from `complete`, in which gaps are filled. Only `truth` is ever scored.
    """

    truth: np.ndarray
    complete: np.ndarray
    basis: np.ndarray
    panel: SecondOpinions | None = None


def split_in_time(
    truth: np.ndarray, complete: np.ndarray, fraction: float, rank: int
) -> tuple[Period, Period]:
    """The training period, and the block at its end that decides when to stop."""
    cut = len(truth) - max(1, round(fraction * len(truth)))
    early, late = slice(max(cut, 1)), slice(cut, None)
    sample = complete[spaced(max(cut, 1), 500, jitter=True)].astype(float)
    basis = leading_modes(sample, sample.mean(axis=0), rank).basis
    return Period(truth[early], complete[early], basis), Period(truth[late], complete[late], basis)


class EpisodeSource:
    """Draws episodes on a graph of bounded size, whatever the size of the domain."""

    def __init__(
        self,
        encoder: Encoder,
        budgets: tuple[int, int],
        max_nodes: int,
        noise_variance: np.ndarray,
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
        inputs = self.encoder.encode(batch, nodes, opinions)
        return Episode(inputs, truth, budget)
