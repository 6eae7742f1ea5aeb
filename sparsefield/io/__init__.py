"""Reading and writing: grids, station tables, maps and model files."""
