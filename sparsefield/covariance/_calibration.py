"""Scale each snapshot's variance so that intervals hold what they claim on held-out data."""

from bisect import bisect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from .._utils import LEVEL, counted, storable, warn
from ..exceptions import CalibrationWarning

MIN_SNAPSHOTS = 20  # fewer leave too little to hold out, so the intervals are widened by rule
LEAST_SCALE = 0.05  # on σ: held-out errors of zero must not make an interval vanish
_BUDGETS, _MOST_SENSORS = (1, 3, 6, 10, 18, 30, 55), 100
_APART = 1.25  # a budget any nearer to the largest would only repeat its trials
_TARGETS = 48
_SNAPSHOTS = 48
_LAYOUTS = 4  # for each budget, informed and random by turns
_CHANCE = 1.1  # the factor on σ that luck and a shorter history can explain


@dataclass(frozen=True)
class Evidence:
    """How many readings each snapshot has and how surprising they are, each of shape (n,)."""

    count: np.ndarray
    mahalanobis: np.ndarray
    leave_one_out: np.ndarray  # the sum of the squared, standardised leave-one-out residuals
    noise_share: np.ndarray  # the share of those residuals' variance that is sensor noise

    def take(self, rows: Any) -> "Evidence":
        return Evidence(**{name: values[rows] for name, values in vars(self).items()})

    @classmethod
    def join(cls, parts: list["Evidence"]) -> "Evidence":
        names = vars(parts[0])
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


TrialPrediction = tuple[
    np.ndarray, np.ndarray, Evidence
]  # the mean and the unscaled variance at targets
# From readings, sensors, their noise variance, and targets.
Predictor = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], TrialPrediction]


@dataclass(frozen=True)
class Outcome:
    """Standardised errors (n, targets) of one layout, and each snapshot's evidence."""

    budget: int
    errors: np.ndarray
    evidence: Evidence
    noisy: bool = False


@storable
@dataclass(frozen=True, eq=False)
class Calibration:
    """A variance factor from the number of readings and from how surprising they are."""

    budgets: np.ndarray = field(default_factory=lambda: np.ones(1))
    log_factors: np.ndarray = field(default_factory=lambda: np.zeros(1))
    prior_count: float = 4.0
    leave_one_out_share: float = 0.5
    exponent: float = 1.0
    noise_slope: float = 0.0
    log_widening: np.ndarray | float = 0.0  # beyond what the held-out blocks ask for

    def factor(self, evidence: Evidence) -> np.ndarray:
        """The factor for each snapshot."""
        count, mahalanobis = evidence.count, evidence.mahalanobis
        surprise = mahalanobis + self.leave_one_out_share * (evidence.leave_one_out - mahalanobis)
        scale = (self.prior_count + np.maximum(surprise, 0)) / (self.prior_count + count)
        typical = at_budget(count, self.budgets, self.log_factors + self.log_widening)
        return typical * np.exp(self.noise_slope * evidence.noise_share) * scale**self.exponent


def at_budget(count: Any, budgets: np.ndarray, log_factors: np.ndarray | float) -> Any:
    """A factor that is known at some budgets, at any number of readings."""
    known = np.broadcast_to(log_factors, budgets.shape)
    return np.exp(np.interp(np.log(np.maximum(count, 1)), np.log(budgets), known))


def run_trials(
    predict: Predictor,
    held_out: np.ndarray,
    draw_sensors: Callable[[int, bool, np.random.Generator], np.ndarray],
    rng: np.random.Generator,
    filled: np.ndarray | None = None,
    n_noisy: int = _LAYOUTS,
) -> Iterable[Outcome]:
    """Hide all but a few nodes of held-out snapshots, for every budget, with and without noise.

    With `filled`, sensors read that table, which saves their outages. Only real values are scored.
    """
    n_nodes = held_out.shape[1]
    most = min(_MOST_SENSORS, n_nodes * 3 // 4)
    for budget in sorted({most, *(b for b in _BUDGETS if _APART * b <= most)} - {0}):
        for layout in range(_LAYOUTS):
            sensors = draw_sensors(budget, layout % 2 == 0, rng)
            targets = rng.permutation(np.delete(np.arange(n_nodes), sensors))[:_TARGETS]
            rows = rng.permutation(len(held_out))[:_SNAPSHOTS, None]
            rows = rows[usable_rows(held_out[rows, sensors], held_out[rows, targets])]
            if not len(rows):
                continue
            readings = (held_out if filled is None else filled)[rows, sensors]
            truth, noise = held_out[rows, targets], 0.0
            for noisy in (False, True)[: 1 + (budget > 3 and layout < n_noisy)]:
                readings = readings + noise * rng.standard_normal(readings.shape)
                mean, variance, evidence = predict(
                    readings, sensors, np.full(budget, noise**2), targets
                )
                spread = np.sqrt(np.where(variance > 0, variance, np.nan))
                yield Outcome(budget, np.abs(mean - truth) / spread, evidence, noisy)
                noise = np.sqrt(np.nanmean((mean - truth) ** 2)) * np.exp(rng.uniform(-1, 2))


def usable_rows(readings: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Which snapshots of a trial have both a reading and a value to score."""
    return np.isfinite(readings).any(axis=1) & np.isfinite(truth).any(axis=1)


def fit_calibration(outcomes: Iterable[Outcome]) -> Calibration:
    """First how the factor follows the evidence, then its level at each budget."""
    pooled, noisy = _by_budget(outcomes)
    if not pooled:
        return Calibration()
    shape = _fit_shape(pooled)
    counts = np.array([evidence.count.mean() for _, evidence in pooled])
    calibration = replace(
        shape,
        budgets=np.maximum.accumulate(np.maximum(counts, 1)),
        log_factors=np.array([_log_factor(shape, *group) for group in pooled]),
    )
    if noisy:
        errors, evidence = _stack(noisy)

        @cache
        def excess(slope: float) -> float:
            return -_log_factor(replace(calibration, noise_slope=slope), errors, evidence)

        slopes = np.linspace(-3, 3, 25).tolist()
        above = bisect(slopes, 0.0, 1, len(slopes) - 1, key=excess)
        near = slopes[above - 1], slopes[above], 0.0
        best = min(near, key=lambda slope: abs(excess(slope)) + 1e-3 * abs(slope))
        calibration = replace(calibration, noise_slope=best)
    return calibration


def widen_for_drift(calibration: Calibration, outcomes: Iterable[Outcome]) -> Calibration:
    """Widen the intervals at the budgets where a long held-out period was far harder to predict."""
    pooled = _by_budget(outcomes)[0]
    if not pooled:
        return calibration
    counts = np.maximum.accumulate([max(evidence.count.mean(), 1) for _, evidence in pooled])
    excess = np.array([_log_factor(calibration, *group) for group in pooled])
    widening = at_budget(calibration.budgets, counts, np.maximum(excess - 2 * np.log(_CHANCE), 0))
    return replace(calibration, log_widening=np.log(widening))


def widen_if_short(calibration: Calibration, n_snapshots: int) -> Calibration:
    """Warn of a history too short to calibrate on, and widen the intervals up to twofold."""
    if n_snapshots >= MIN_SNAPSHOTS:
        return calibration
    widening = 2 - n_snapshots / MIN_SNAPSHOTS
    warn(
        f"{counted(n_snapshots, 'snapshot', 'is/are')} too little history to calibrate the "
        f"intervals, so they are widened {widening:.2f} times. "
        f"Fit on {MIN_SNAPSHOTS} snapshots or more.",
        CalibrationWarning,
    )
    return replace(calibration, log_widening=calibration.log_widening + 2 * np.log(widening))


def scale_for(errors: np.ndarray, levels: Any = LEVEL) -> Any:
    """The factor on σ with which an interval holds its share of standardised absolute errors."""
    return np.nanquantile(errors, levels) / ndtri(0.5 + np.asarray(levels) / 2)


def interval_scale(errors: np.ndarray) -> float:
    """The factor on σ that best serves both the 50% and the 90% interval.

    Errors have heavier tails than a Gaussian, so no single factor is exact for both.
    """
    half, most = scale_for(errors, [0.5, LEVEL])
    return max(float(half**0.35 * most**0.65), LEAST_SCALE)


def _by_budget(outcomes: Iterable[Outcome]) -> tuple[list[Any], list[Outcome]]:
    """Exact sensors' errors and evidence for each budget in order, and the noisy outcomes."""
    groups: dict[int, list[Outcome]] = {}
    noisy: list[Outcome] = []
    for outcome in outcomes:
        rows = np.isfinite(outcome.errors).any(axis=1)
        outcome = replace(
            outcome, errors=outcome.errors[rows], evidence=outcome.evidence.take(rows)
        )
        if rows.any():
            (noisy if outcome.noisy else groups.setdefault(outcome.budget, [])).append(outcome)
    return [_stack(groups[budget]) for budget in sorted(groups)], noisy


def _stack(outcomes: list[Outcome]) -> tuple[np.ndarray, Evidence]:
    width = max(outcome.errors.shape[1] for outcome in outcomes)
    padded = [
        np.hstack([o.errors, np.full((len(o.errors), width - o.errors.shape[1]), np.nan)])
        for o in outcomes
    ]
    return np.vstack(padded), Evidence.join([outcome.evidence for outcome in outcomes])


def _log_factor(calibration: Calibration, errors: np.ndarray, evidence: Evidence) -> float:
    return 2 * np.log(interval_scale(errors / np.sqrt(calibration.factor(evidence))[:, None]))


def _fit_shape(pooled: list[tuple[np.ndarray, Evidence]]) -> Calibration:
    error = np.concatenate([np.nanmean(errors, axis=1) + 1e-6 for errors, _ in pooled])
    evidence = Evidence.join([evidence for _, evidence in pooled])
    sizes = [len(errors) for errors, _ in pooled]
    average = np.repeat(np.eye(len(sizes)) / sizes, sizes, axis=1)  # over each budget
    start = np.array([np.log(4.0), 0.5, 1.0])

    def shape(x: np.ndarray) -> Calibration:
        log_count, share, exponent = x.tolist()
        return Calibration(
            prior_count=float(np.exp(log_count)), leave_one_out_share=share, exponent=exponent
        )

    def loss(x: np.ndarray) -> float:
        spread = np.sqrt(shape(x).factor(evidence))
        widths = average @ np.log(spread) + np.log(average @ (error / spread))
        return widths.mean() + 2e-3 * float(((x - start) ** 2).sum())

    # The exponent's floor keeps σ responsive to weather that the history never saw.
    bounds = [(-1.0, 4.0), (0.0, 1.0), (0.5, 1.2)]
    return shape(minimize(loss, start, method="L-BFGS-B", bounds=bounds).x.round(2))
