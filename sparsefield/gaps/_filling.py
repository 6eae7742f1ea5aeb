"""Fill a record's gaps by a blend of guesses, as more gaps that are made on purpose advise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from .._utils import LEVEL, REACH, central_patch, progress_bar
from ._candidates import GROWING, GUESSES, Guesses
from ._record import RegularRecord, Runs

_TRIAL_STATIONS = 128
_TRIAL_VALUES = 250_000
_TRIALS = 6
_OWN_SHARE = 0.04
_STATION_SHARE = 0.025
_DARK_SHARE = 0.03
_SCORED_CELLS = 4000
_FEW_STATIONS = 4
_LONGEST_RUN = 72
_LONGEST_BLACKOUT = 24

# A model's μ and σ from values at some columns of a record, and whether any were hidden on purpose.
Expectation = Callable[[np.ndarray, np.ndarray, bool], tuple[np.ndarray, np.ndarray]]
_OUTLIER = 30.0  # times the best guess's usual error
_PRIOR_CELLS = 3.0  # the weight of the starting values, against that of the trial's cells
_LEAST_CELLS = 30  # a smaller trial is mostly chance, so the starting values stay
_START = {"bounded": 1.5, "autoregression": 1.0, "model": 1.0, "model_and_departure": 1.0}


@dataclass(frozen=True)
class GapTrial:
    """Guesses at readings that were hidden, those readings, and how much each one counts."""

    guesses: Guesses
    truth: np.ndarray
    weights: np.ndarray  # cells of one gap err together, and so count for less than one


def fill_record(
    values: np.ndarray,
    gaps: np.ndarray,
    points: np.ndarray,
    day_phase: np.ndarray | None,
    expect: Expectation,
) -> tuple[np.ndarray, np.ndarray]:
    """μ and σ (T, N) of a record on a regular clock, with these gaps filled. A reading has no σ."""
    mean, std = values.copy(), np.where(np.isnan(values), np.nan, 0.0)
    if not gaps.any():
        return mean, std
    with progress_bar(None, "Filling gaps", total=2) as bar:
        expected = expect(values, np.arange(len(points)), False)
        record = RegularRecord(values, points, day_phase, *expected)
        guesses = Guesses.of(record, gaps)
        bar.update()
        mean[gaps], std[gaps] = blend(guesses, _trial(record, expect))
    return mean, std


def _trial(record: RegularRecord, expect: Expectation) -> GapTrial | None:
    rows, columns = _trial_part(~np.isnan(record.values), record.points)
    values, points = record.values[rows][:, columns], record.points[columns]
    phase = None if record.day_phase is None else record.day_phase[rows]
    rng = np.random.default_rng(record.values.shape)
    guesses, truth, weights = [], [], []
    for _ in range(_TRIALS):
        hidden = _draw_gaps(~np.isnan(values), rng)
        left = np.where(hidden, np.nan, values)
        if not hidden.any() or np.isnan(left).all():
            continue
        scored, counts = _sample_cells(hidden, ~np.isnan(left), rng)
        thinned = RegularRecord(left, points, phase, *expect(left, columns, True))
        guesses.append(Guesses.of(thinned, scored))
        truth.append(values[scored])
        weights.append(counts)
    if not truth:
        return None
    return GapTrial(Guesses.join(guesses), np.concatenate(truth), np.concatenate(weights))


def _trial_part(observed: np.ndarray, points: np.ndarray) -> tuple[slice, np.ndarray]:
    """A patch of stations in the middle of the network, over its best recorded period."""
    columns = np.flatnonzero(observed.any(axis=0))
    columns = columns[central_patch(points[columns], _TRIAL_STATIONS)]
    length = min(len(observed), _TRIAL_VALUES // len(columns))
    running = np.r_[0, np.cumsum(observed[:, columns].sum(axis=1))]
    start = int(np.argmax(running[length:] - running[:-length]))
    return slice(start, start + length), columns


def _draw_gaps(observed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A mask of readings to hide: the record's own gaps shifted, single runs, and blackouts."""
    n_rows, n_stations = observed.shape
    longest = max(1, n_rows // 8)
    own = np.roll(~observed & (Runs.of(observed).length <= longest), rng.integers(n_rows), axis=0)
    days = rng.random(1 + n_rows // _LONGEST_RUN) < _OWN_SHARE / max(own.mean(), _OWN_SHARE)
    hidden = own & np.repeat(days, _LONGEST_RUN)[:n_rows, None]
    for length in _lengths(_STATION_SHARE * observed.size, min(longest, _LONGEST_RUN), rng):
        start = rng.integers(n_rows)
        hidden[start : start + length, rng.integers(n_stations)] = True
    for length in _lengths(_DARK_SHARE * n_rows, min(longest, _LONGEST_BLACKOUT), rng):
        start = rng.integers(n_rows)
        hidden[start : start + length] = True
    return hidden & observed


def _sample_cells(
    hidden: np.ndarray, left: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A mask of some of the hidden cells, and how much independent evidence each one is."""
    at_once = np.maximum(hidden.sum(axis=1, keepdims=True), 1)
    sharing = np.sqrt(Runs.of(left).length.clip(1) * np.maximum(at_once / _FEW_STATIONS, 1))
    chance = np.minimum(_SCORED_CELLS / (hidden / sharing).sum() / sharing, 1)
    scored = hidden & (rng.random(hidden.shape) < chance)
    return scored, np.minimum(1 / (sharing * chance), 1)[scored]


def _lengths(total: float, longest: int, rng: np.random.Generator) -> np.ndarray:
    """Run lengths that add up to about `total`, with as many cells in short runs as in long."""
    lengths = np.arange(1, longest + 1)
    chances = lengths**-1.7 / (lengths**-1.7).sum()
    return rng.choice(lengths, int(np.ceil(total / (chances @ lengths))), p=chances)


@dataclass(frozen=True)
class Blend:
    """Log-linear weights and a log-linear factor on the rough σ, both in a gap's context."""

    gate: np.ndarray  # (context, GUESSES)
    widening: np.ndarray  # (context,)

    @classmethod
    def untrained(cls, like: Guesses) -> "Blend":
        gate = np.zeros((_gate_design(like).shape[1], len(GUESSES)))
        gate[0] = [_START.get(name, 0.0) for name in GUESSES]
        return cls(gate, np.zeros(1 + len(like.context)))

    @classmethod
    def fit(cls, guesses: Guesses, truth: np.ndarray, weights: np.ndarray) -> "Blend":
        start, design = cls.untrained(guesses), _gate_design(guesses)
        if len(truth) < _LEAST_CELLS:
            return start
        gate = _fit_gate(design, guesses.values - truth[:, None], weights, start.gate)
        errors = np.abs(cls(gate, start.widening).mean(guesses) - truth) / guesses.rough_std
        lower = [None, *(0.0 if name in GROWING else None for name in guesses.context)]
        return cls(gate, _fit_widening(_design(guesses), errors, lower))

    def mean(self, guesses: Guesses) -> np.ndarray:
        shares = _shares(_gate_design(guesses) @ self.gate, np.isnan(guesses.values))
        return (shares * np.nan_to_num(guesses.values)).sum(axis=1)

    def std(self, guesses: Guesses) -> np.ndarray:
        factor = np.exp((_design(guesses) @ self.widening).clip(-5, 3))
        return np.maximum(guesses.rough_std * factor, guesses.least_std)


def blend(guesses: Guesses, trial: GapTrial | None) -> tuple[np.ndarray, np.ndarray]:
    """μ and σ at each cell. Blackouts are a case apart, and have a blend of their own."""
    mean, std = np.empty((2, len(guesses.values)))
    for dark in np.unique(guesses.is_dark):
        cells = guesses.is_dark == dark
        own = guesses.take(cells)
        fitted = Blend.untrained(own)
        if trial is not None:
            alike = trial.guesses.is_dark == dark
            fitted = Blend.fit(trial.guesses.take(alike), trial.truth[alike], trial.weights[alike])
        mean[cells], std[cells] = fitted.mean(own), fitted.std(own)
    return mean, std


def _design(guesses: Guesses) -> np.ndarray:
    return np.column_stack([np.ones(len(guesses.values)), *guesses.context.values()])


def _gate_design(guesses: Guesses) -> np.ndarray:
    """The weights also go by how far the guesses differ, which would make σ jitter in a gap."""
    apart = np.abs(guesses.values[:, 1:] - guesses.values[:, :1]) / guesses.rough_std[:, None]
    return np.hstack([_design(guesses), np.nan_to_num(np.log1p(apart))])


def _shares(logits: np.ndarray, lacking: np.ndarray) -> np.ndarray:
    """A softmax over the guesses, which NumPy reduces far faster along the first axis."""
    logits = np.ascontiguousarray(np.where(lacking, -np.inf, logits).T)
    return softmax(logits, axis=0).T


def _fit_gate(
    design: np.ndarray, errors: np.ndarray, weights: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Least squares, with outliers counting only in proportion."""
    lacking, count = np.isnan(errors), weights.sum()
    usual = np.nanmin(np.abs(errors), axis=1).mean() + 1e-6 * np.nanmax(np.abs(errors))
    errors = np.nan_to_num(errors) / (_OUTLIER * usual or 1.0)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        gate = flat.reshape(start.shape)
        shares = _shares(design @ gate, lacking)
        error = np.einsum("cg,cg->c", shares, errors)
        size = np.sqrt(1 + error**2)
        pull = (weights * error / size)[:, None] * shares * (errors - error[:, None])
        total, away = weights @ (size - 1) + 1e-300, gate - start
        value = count * np.log(total) + _PRIOR_CELLS * (away**2).sum()
        slope = count * design.T @ pull / total + 2 * _PRIOR_CELLS * away
        return value / count, slope.ravel() / count

    found = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 60})
    return found.x.reshape(start.shape)


def _fit_widening(design: np.ndarray, errors: np.ndarray, lower: list[float | None]) -> np.ndarray:
    """A quantile regression, so that 90% intervals hold in every context despite heavy tails."""
    logs = np.log(errors / REACH + 1e-3)
    prior = np.r_[0.1, np.ones(design.shape[1] - 1)] * _PRIOR_CELLS

    def loss(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        excess = logs - design @ slopes
        soft = np.sqrt(excess**2 + 0.01)
        value = (soft / 2 + (LEVEL - 0.5) * excess).sum() + prior @ slopes**2
        slope = 2 * prior * slopes - design.T @ (excess / soft / 2 + LEVEL - 0.5)
        return value / len(logs), slope / len(logs)

    bounds = [(low, None) for low in lower]
    return minimize(loss, np.zeros(len(lower)), jac=True, method="L-BFGS-B", bounds=bounds).x
