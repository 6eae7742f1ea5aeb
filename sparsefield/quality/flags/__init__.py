"""The table of flags: made, written, read back, and matched to readings."""
