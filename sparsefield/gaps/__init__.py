"""Gaps in a record: short ones bridged by a line, and any filled in space and time. Internal."""

from ._filling import fill_record
from ._record import LONGEST_BRIDGE, RegularRecord, Runs, bridged
