"""Gaps in a record: short ones bridged by a line, and any filled in space and time. Internal."""

from sparsefield.gaps._filling import fill_record
from sparsefield.gaps._record import LONGEST_BRIDGE, RegularRecord, Runs, bridged
