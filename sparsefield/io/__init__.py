"""Reading and writing: grids, station tables, maps and model files."""

from sparsefield.io._fields import open_field
from sparsefield.io._stations import read_stations
