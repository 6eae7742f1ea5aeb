"""Real sensors on a gridded history: learn their offsets, take them off, and allow for the rest."""
