"""Reading and writing: grids, station tables, maps and model files."""

from sparsefield.io._exports import write_maps, write_sensors
from sparsefield.io._fields import open_field
from sparsefield.io._models import load, save
from sparsefield.io._stations import read_stations

__all__ = ["load", "open_field", "read_stations", "save", "write_maps", "write_sensors"]
