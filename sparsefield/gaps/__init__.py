"""Gaps in a record: short ones bridged by a line, and any filled in space and time. Internal."""

from sparsefield.gaps._blend import GapTrial, blend
from sparsefield.gaps._bridging import LONGEST_BRIDGE, bridged
from sparsefield.gaps._candidates import Guesses
from sparsefield.gaps._record import RegularRecord
from sparsefield.gaps._runs import Runs
from sparsefield.gaps._trials import draw_gaps, sample_cells
