"""Readings from before a logger was hung, or after it was taken down."""

import numpy as np

from sparsefield._utils.robust import median, runs, spread, typical
from sparsefield.quality._neighbours import Surroundings
from sparsefield.quality._record import Record

_LOOKALIKES = ("indoors", "offset", "spike", "stuck")
_BEFORE, _AFTER = "seems to be from before it was hung", "seems to be from after it was taken down"
_ROOM_SWING = 2.0  # °C either way


def flag_shared_room(record: Record, around: Surroundings, factor: float) -> None:
    """Most loggers in one box at an end of the record, where no neighbour would disagree.

    They then read a steady room temperature, closer together than they ever are outdoors, and
    without the differences that their places give them.
    """
    celsius = record.in_celsius(record.blocks())
    busy = np.flatnonzero(np.isfinite(celsius).sum(axis=0) >= 4)
    least = max(8 * factor / record.clock.block_hours, 3)
    for order, evidence in ((1, _BEFORE), (-1, _AFTER)):
        columns = busy[::order]
        centre = median(celsius[:, columns].T)
        room = typical(centre[:3])
        length = _steady(centre, room)
        if not (least <= length < len(columns) / 2 and 15 <= room <= 30):
            continue
        apart, during = spread(celsius[:, columns].T), columns[:length]
        closest = np.quantile(apart[length:], 0.02)
        if typical(apart[:length]) > closest or abs(typical(around.contrast[during])) > 0.25:
            continue
        boxed = np.abs(median(celsius[:, during] - centre[:length])) < _ROOM_SWING / 2
        for station in np.flatnonzero(boxed).tolist():
            known = np.flatnonzero(np.isfinite(celsius[station]))[::order]
            stay = _steady(celsius[station, known], room)
            record.flag_blocks(station, known[:stay], "undeployed", evidence)


def _steady(series: np.ndarray, room: float) -> int:
    """How many values pass before the first that is not the room's."""
    return int(np.append(np.abs(series - room) > _ROOM_SWING, True).argmax())


def name_undeployed(record: Record, factor: float) -> None:
    """Rename what opens or closes a sound record: days in a room, or hours in a bag."""
    kinds = np.array([kind for kind, _ in record.findings] + [""])
    lookalike = np.isin(kinds, _LOOKALIKES)
    brief = record.window * record.clock.slots_per_block / (2 * factor)
    for station in np.flatnonzero(lookalike[record.finding].any(axis=1)):
        slots = np.flatnonzero(record.present[station])
        found = record.finding[station, slots]
        if (found < 0).mean() < 0.5:
            continue
        for run in runs(lookalike[found]):
            length, opens, named = run.stop - run.start, run.start == 0, kinds[found[run]]
            if not (opens or run.stop == len(slots)) or (named == "stuck").mean() > 0.5:
                continue
            if "indoors" in named or 2 <= length <= min(brief, len(slots) / 10):
                record.finding[station, slots[run]] = len(record.findings)
                record.findings.append(("undeployed", _BEFORE if opens else _AFTER))
