"""Gaps in a record: short ones bridged by a line, and any filled in space and time. Internal."""

from sparsefield.gaps._blend import GapTrial, blend
from sparsefield.gaps._candidates import Guesses
from sparsefield.gaps._filling import draw_gaps, sample_cells
from sparsefield.gaps._record import LONGEST_BRIDGE, RegularRecord, Runs, bridged
