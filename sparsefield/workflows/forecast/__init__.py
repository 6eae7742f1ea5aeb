"""From a mapped city and a forecast to its coming days and nights."""
