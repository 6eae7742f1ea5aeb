"""Checks of readings: find the faulty ones, tell of them, and leave them out."""

from sparsefield.quality._dropping import drop_flagged
from sparsefield.quality._input import as_readings
from sparsefield.quality._network import check_network
from sparsefield.quality._sensors import check_sensors
from sparsefield.quality._summary import summarize_flags
from sparsefield.quality.checks._neighbours import neighbours_of
from sparsefield.quality.checks._requirements import KINDS
from sparsefield.quality.flags._locate import given_flags, locate_flags
from sparsefield.quality.flags._table import write_flags

__all__ = ["check_network", "check_sensors", "drop_flagged", "summarize_flags"]
