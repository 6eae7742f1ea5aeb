"""Choose the regularisation by how well each block of time is predicted from the others."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from ..._utils import Remembering, one_thread, pivot_rows, spaced
from .._calibration import usable_rows
from ._mixture import Mixture, Regularisation
from ._moments import Decomposition, Moments, decompose, fit_moments
from ._posterior import Posterior

N_FOLDS = 5
_FOLD_SNAPSHOTS = 2000
_MAX_SITES = 1000
_BUDGETS = (10, 30)
_TARGETS = 96
_SNAPSHOTS = 60
_REGIME_GAIN = 0.005  # in log loss: regimes cost a solve each, so they must gain half a percent
_STEP_GAIN = 3e-4  # and a step of the search must gain more than rounding could
_SURE = 2.2  # standard errors, beyond which a step is judged without its remaining trials
# With so many readings the regimes' disagreement, which is half of a map's cost, no longer helps σ.
_SPREAD_ENDS = 20
_POOLED_BOUNDS = {
    "kernel_share": (1e-5, 30.0),
    "nugget": (1e-5, 10.0),  # less gains next to nothing, and later years punish it
    "kernel_range": (0.02, 5.0),
    "taper_range": (0.05, 300.0),
    "contrast_range": (0.3, 100.0),
}
_REGIME_BOUNDS = {
    "pooling": (1.0, 2000.0),
    "sharpness": (0.05, 1.5),
    "kernel_share": _POOLED_BOUNDS["kernel_share"],
    "nugget": _POOLED_BOUNDS["nugget"],
    "level": (1.0, 300.0),
    "tail": (2.0, 60.0),
}


@dataclass(frozen=True)
class Fold:
    """The history without one block of time, its moments, and that block's true values."""

    history: Decomposition
    moments: Moments
    held_out: np.ndarray
    filled: np.ndarray  # the held-out block with its gaps filled


def draw_sensors(
    basis: np.ndarray, count: int, informed: bool, rng: np.random.Generator
) -> np.ndarray:
    """A random layout, or one chosen as a planner would from a random half of the sites."""
    n_nodes, rank = basis.shape
    order = rng.choice(n_nodes, min(n_nodes, _MAX_SITES + count), replace=False)
    if not informed or rank < count:
        return order[:count]
    sites = order[: max(n_nodes // 2, min(n_nodes, 2 * count))]
    return sites[pivot_rows(basis[sites, :count], count)]


@one_thread()
def make_folds(
    values: np.ndarray,
    filled: np.ndarray,
    doubt: np.ndarray,
    points: np.ndarray,
    nodes: np.ndarray,
    n_regimes: int,
) -> list[Fold]:
    """Five consecutive blocks, then the first and the last third.

    The thirds expose patterns that change slowly, such as from month to month, and which short
    blocks share with their neighbours. Nodes and snapshots are bounded, and so is the cost.
    """
    rows = spaced(len(values), _FOLD_SNAPSHOTS, jitter=True)
    truth, complete = (table[np.ix_(rows, nodes)].astype(float) for table in (values, filled))
    order = np.arange(len(rows))
    folds = []
    for block in np.array_split(order, N_FOLDS) + np.array_split(order, 3)[::2]:
        history = decompose(np.delete(complete, block, 0), doubt[nodes])
        moments = fit_moments(history, points[nodes], n_regimes)
        folds.append(Fold(history, moments, truth[block], complete[block]))
    return folds


@dataclass(frozen=True)
class _TuningTrial(Remembering):
    """One layout on one fold. Its sensors read the filled block, and real values are scored."""

    moments: Moments
    sensors: np.ndarray
    targets: np.ndarray
    readings: np.ndarray
    truth: np.ndarray
    losses: dict[Regularisation, float] = field(default_factory=dict)

    def loss(self, settings: Regularisation) -> float:
        """Log error plus the log width that calibrated intervals would have."""
        if settings in self.losses:
            return self.losses[settings]
        mixture, count = Mixture(self.moments, settings), len(self.sensors)
        block = partial(mixture.block, self.sensors, np.concatenate([self.sensors, self.targets]))
        covariance = mixture.assemble(self.remembered("block", block, settings.pooling))
        posterior = Posterior(
            mixture, self.readings, self.sensors, np.zeros(count), covariance[..., :count]
        )
        mean, variance = posterior.moments(self.targets, covariance[..., count:])
        known = np.isfinite(self.truth)
        floor = 1e-12 * self.moments.scales[0]
        squared = np.where(known, mean - self.truth, 0.0) ** 2 + floor
        variance += floor
        per_snapshot = known.sum(axis=1)
        error = np.sqrt(squared.sum(axis=1) / per_snapshot).mean()
        spread = np.sqrt((squared / variance).sum(axis=1) / per_snapshot)
        width = 0.5 * np.log(variance).mean() + np.log(spread).mean()
        return self.losses.setdefault(settings, 0.75 * np.log(error) + 0.25 * width)


@one_thread()
def tune(folds: list[Fold], keep_regimes: bool) -> tuple[Regularisation, bool]:
    """The best settings, and whether they use the regimes."""
    pooled_trials = _trials([replace(fold, moments=fold.moments.pooled()) for fold in folds])
    if not pooled_trials:
        return Regularisation(), False
    pooled = _search(pooled_trials, Regularisation(), _POOLED_BOUNDS, (6.0, 2.5, 1.6))
    if len(folds[0].moments.counts) == 1:
        return pooled, False
    trials = _trials(folds)
    mixed = _search(trials, pooled, _REGIME_BOUNDS, (3.0, 1.7))
    # The regimes' spread is dear and hardly moves the best settings, so the search goes without.
    mixed = replace(mixed, counts_regime_spread=True, spread_ends=_SPREAD_ENDS)
    gains = [a.loss(pooled) - b.loss(mixed) for a, b in zip(pooled_trials, trials, strict=True)]
    has_regimes = keep_regimes or bool(np.mean(gains) > _REGIME_GAIN)
    return (mixed if has_regimes else pooled), has_regimes


def _trials(folds: list[Fold]) -> list[_TuningTrial]:
    """Each kind of layout on each fold, in an order in which any few are a fair sample."""
    rng = np.random.default_rng(0)
    n_nodes = folds[0].held_out.shape[1]
    counts = sorted({min(budget, max(1, n_nodes * 2 // 3)) for budget in _BUDGETS})
    kinds = list(product(counts, (True, False)))
    trials = {}
    for (number, fold), (kind, (count, informed)) in product(enumerate(folds), enumerate(kinds)):
        sensors = draw_sensors(fold.moments.basis, count, informed, rng)
        targets = rng.permutation(np.delete(np.arange(n_nodes), sensors))[:_TARGETS]
        rows = spaced(len(fold.held_out), _SNAPSHOTS, jitter=True)[:, None]
        rows = rows[usable_rows(fold.held_out[rows, sensors], fold.held_out[rows, targets])]
        if len(rows):
            readings, truth = fold.filled[rows, sensors], fold.held_out[rows, targets]
            trial = _TuningTrial(fold.moments, sensors, targets, readings, truth)
            trials[(kind - number) % len(kinds), number] = trial
    return [trials[turn] for turn in sorted(trials)]


def _search(
    trials: list[_TuningTrial],
    best: Regularisation,
    bounds: dict[str, tuple[float, float]],
    steps: tuple[float, ...],
) -> Regularisation:
    """Coordinate descent on a ladder, which rounding errors in the data cannot sway."""
    for step, (name, (low, high)) in product(steps, bounds.items()):
        before = best
        for factor in (step, 1 / step):
            while low <= (value := getattr(best, name) * factor) <= high:
                candidate = replace(best, **{name: value})
                if not _is_better(trials, candidate, best):
                    break
                best = candidate
            if best is not before:
                break
    return best


def _is_better(trials: list[_TuningTrial], candidate: Regularisation, best: Regularisation) -> bool:
    """Whether the mean loss is lower, judged as soon as the other trials could hardly change it."""
    total = squares = 0.0
    for count, trial in enumerate(trials, 1):
        gain = trial.loss(best) - trial.loss(candidate) - _STEP_GAIN
        total, squares = total + gain, squares + gain**2
        if count >= N_FOLDS:
            variance = (squares - total**2 / count) / (count - 1)
            if total**2 > _SURE**2 * variance * count * (1 - count / len(trials)):
                break
    return total > 0
