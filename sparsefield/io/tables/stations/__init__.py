"""From a table's cells to stations: their series, names, positions and common clock."""
