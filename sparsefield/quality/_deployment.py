"""Readings from before a logger was hung, or after it was taken down."""

import numpy as np

from sparsefield.quality._record import Record
from sparsefield.quality._series import runs

_LOOKALIKES = ("indoors", "offset", "spike", "stuck")


def name_undeployed(record: Record) -> None:
    """Rename what opens or closes a station's record: days in a room, or hours in a bag."""
    kinds = np.array([kind for kind, _ in record.findings] + [""])
    lookalike, brief = np.isin(kinds, _LOOKALIKES), record.window * record.clock.slots_per_block
    for station in np.flatnonzero(lookalike[record.finding].any(axis=1)):
        slots = np.flatnonzero(record.present[station])
        found = record.finding[station, slots]
        for run in runs(lookalike[found]):
            length, opens = run.stop - run.start, run.start == 0
            indoors = (kinds[found[run]] == "indoors").any()
            if opens == (run.stop == len(slots)) or not 2 <= length <= len(slots) / 2:
                continue
            if (kinds[found[run]] == "stuck").mean() > 0.5:
                continue
            if indoors or length <= min(brief, len(slots) / 10):
                when = "before it was hung" if opens else "after it was taken down"
                record.finding[station, slots[run]] = len(record.findings)
                record.findings.append(("undeployed", f"seems to be from {when}"))
