"""Stations that hold a copy of another's record."""

from functools import partial

import numpy as np
import pandas as pd

from ..._utils import mean, median, runs, typical
from ...reconstructors import SURPRISE
from ._neighbours import Surroundings
from ._state import CheckState

COPY_BLOCKS, _COPY_CHANGES = 12, 20  # a shorter or calmer run can be equal by chance
_SURE_CHANGES, _SURE_SHARE = 100, 0.9  # so many, or so much of the record, cannot
_MOSTLY, _ROUNDING = 0.8, 0.1  # of the readings are the very same; and of the tolerance
_WORSE_FIT = 1.1  # unless the first station fits clearly worse, the second is the copy


def flag_copies(state: CheckState, around: Surroundings | None, factor: float) -> None:
    """Of two stations with the very same readings, flag the one whose neighbours they fit less."""
    for first, second in _pairs_with_equal_pieces(state.blocks()):
        shared = np.flatnonzero(np.isfinite(state.values[first] + state.values[second]))
        series = state.values[first, shared]
        copied = np.zeros(state.clock.n_slots, dtype=bool)
        equal = series == state.values[second, shared]
        if equal.mean() > _MOSTLY:  # two exports of one record may round a reading differently
            equal = np.abs(series - state.values[second, shared]) < _ROUNDING * state.tolerance
        for run in runs(equal):
            changes = np.count_nonzero(np.diff(series[run]))
            length = run.stop - run.start
            long = length >= COPY_BLOCKS * state.clock.slots_per_block
            # Coarse sensors side by side agree often, and now and then for long.
            chance = (equal.sum() - length + 1) / (len(equal) - length + 2)
            rare = -np.log(chance) * length / state.clock.slots_per_block > SURPRISE * factor
            rare |= changes >= _SURE_CHANGES * factor or length > _SURE_SHARE * len(equal)
            if long and rare and changes >= _COPY_CHANGES * factor:
                copied[shared[run]] = True
        if not copied.any():
            continue
        misfit = partial(_misfit, state, around, at=copied) if around else None
        if misfit and misfit(first, second) > _WORSE_FIT * misfit(second, first):
            first, second = second, first
        state.flag((second, copied), "duplicate", f"the same readings as {state.names[first]}")
        reason = f"has the same readings as {state.names[second]}, and either may be the copy"
        state.suspect(first, "duplicate", reason)


def _pairs_with_equal_pieces(blocks: np.ndarray, length: int = 8) -> list[tuple[int, int]]:
    """Sorting the pieces' fingerprints finds the pairs without trying them all."""
    pieces = blocks[:, : blocks.shape[1] // length * length].reshape(len(blocks), -1, length)
    station, piece = np.nonzero((np.abs(np.diff(pieces)) > 0).sum(axis=2) >= length // 2)
    weights = np.random.default_rng(0).uniform(1, 2, length)
    prints = (np.nan_to_num(pieces[station, piece], nan=np.pi) * weights).sum(axis=1)
    table = pd.DataFrame({"station": station, "piece": piece, "print": prints})
    table["first"] = table.groupby(["piece", "print"]).station.transform("min")
    counts = table[table.station != table["first"]].value_counts(["first", "station"])
    return sorted(counts.index)


def _misfit(
    state: CheckState, around: Surroundings, station: int, twin: int, at: np.ndarray
) -> float:
    """How far readings are from the station's own usual place among its nearest neighbours."""
    others = [other for other in around.candidates[station] if other != twin][:4]
    gaps = state.values[station] - state.values[others]
    usual = np.nan_to_num(median(gaps[:, ~at], least=state.window))
    return typical(mean(np.abs(gaps[:, at] - usual[:, None])))
