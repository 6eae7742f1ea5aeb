"""How real sensors stand to the cells of a history: their offsets and their noise."""
