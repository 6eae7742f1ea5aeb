"""Checks of readings: find the faulty ones, tell of them, and leave them out."""

from ._boxes import BOX, TRANSIT, box_offsets, find_absence
from ._dropping import drop_flagged
from ._network import check_network
from ._record import as_readings
from ._sensors import check_sensors
from ._summary import summarize_flags
from .checks._neighbours import neighbours_of
from .checks._requirements import KINDS
from .flags._locate import given_flags, locate_flags
from .flags._table import write_flags

__all__ = ["check_network", "check_sensors", "drop_flagged", "summarize_flags"]
