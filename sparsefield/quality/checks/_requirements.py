"""What each check needs of a record, and the words for those that cannot run."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...reconstructors import LEAST_STATIONS, LEAST_STEPS, STUCK_STEPS
from ._copies import COPY_BLOCKS
from ._state import CheckState
from ._sun import daylight

KINDS = (
    *("impossible", "stuck", "duplicate", "clock", "indoors"),
    *("sun", "offset", "drift", "spike", "undeployed"),
)
_COPY_STEPS, _SUN_BLOCKS, _SUN_DAYS = 24, 4, 1.9  # a copy must change often, and sun must return
# Just under whole windows, so that a few lost readings do not switch a check off.
_WINDOWS_NEEDED = {"indoors": 0.9, "undeployed": 0.9, "clock": 1.5, "offset": 1.9, "drift": 3.8}


class Obstacle(NamedTuple):
    reason: str
    for_lack_of_data: bool = True


def obstacles(state: CheckState) -> dict[str, Obstacle]:
    """The checks that cannot run. If that of spikes cannot, no comparison with neighbours can."""
    reporting = np.isfinite(state.blocks()).sum(axis=0)
    compared = [kind for kind in KINDS if kind not in ("impossible", "stuck", "duplicate")]
    blocks = int((reporting >= LEAST_STATIONS).sum())
    steps = int((state.present.sum(axis=0) >= LEAST_STATIONS - 1).sum())
    found: dict[str, Obstacle] = {}
    if not blocks:
        most = reporting.max()
        reason = f"{LEAST_STATIONS} stations must report at once, and at most {most} do"
        found = dict.fromkeys(compared, Obstacle(reason))
    elif steps < LEAST_STEPS:
        found = dict.fromkeys(compared, Obstacle(f"the record has under {LEAST_STEPS} steps"))
    if state.present.any(axis=1).sum() < 2:
        found["duplicate"] = Obstacle("there is only one station")
    elif state.present.sum(axis=1).max() < _COPY_STEPS or (reporting > 1).sum() < COPY_BLOCKS:
        found["duplicate"] = Obstacle("the record is too short to tell a copy from chance")
    if state.present.sum(axis=1).max() < STUCK_STEPS:
        found["stuck"] = Obstacle(f"the record has under {STUCK_STEPS} steps")
    length = state.duration(blocks * state.clock.block_hours)
    short = Obstacle(f"a record of {length} is too short")
    for kind, windows in _WINDOWS_NEEDED.items():
        if blocks < windows * state.window:
            found.setdefault(kind, short)
    if state.clock.blocks_per_day < _SUN_BLOCKS:
        found["sun"] = Obstacle("the readings do not follow the time of day", False)
    elif blocks < _SUN_DAYS * state.clock.blocks_per_day:
        found.setdefault("sun", short)
    elif "sun" not in found and daylight(state) is None:
        found["sun"] = Obstacle("the network shows no daily cycle", False)
    return {kind: found[kind] for kind in KINDS if kind in found}


def unchecked_stations(state: CheckState) -> list[tuple[int, str, str]]:
    """Stations whose record is too short for the lasting faults, in a network whose is not."""
    counts = np.isfinite(state.clock.to_blocks(np.where(state.present, 0.0, np.nan))).sum(axis=1)
    short = (counts > 0) & (counts < state.window) & (counts.max() >= 2 * state.window)
    reason = "has too few readings to be checked for lasting faults"
    return [(int(station), "short", reason) for station in np.flatnonzero(short)]


def skipped_in_words(skipped: Mapping[str, str]) -> list[str]:
    """A sentence for each reason."""
    return [
        f"Not checked for {', '.join(kind for kind in skipped if skipped[kind] == reason)}: "
        f"{reason}."
        for reason in dict.fromkeys(skipped.values())
    ]
