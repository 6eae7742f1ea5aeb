"""From stamps as they are written to times."""
