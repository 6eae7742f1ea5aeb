"""Fill a record's gaps by a blend of guesses, as more gaps that are made on purpose advise."""

from collections.abc import Callable

import numpy as np

from sparsefield._utils.progress import progress_bar
from sparsefield._utils.spatial import central_patch
from sparsefield.gaps._blend import GapTrial, blend
from sparsefield.gaps._candidates import Guesses
from sparsefield.gaps._record import RegularRecord, Runs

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
