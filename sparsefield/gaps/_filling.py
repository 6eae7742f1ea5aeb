"""Make more gaps in a record, of its own kinds and of others, to learn how to fill them."""

import numpy as np

from sparsefield.gaps._record import Runs

_OWN_SHARE = 0.04
_STATION_SHARE = 0.025
_DARK_SHARE = 0.03
_SCORED_CELLS = 4000
_FEW_STATIONS = 4
_LONGEST_RUN = 72
_LONGEST_BLACKOUT = 24


def draw_gaps(observed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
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


def sample_cells(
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
