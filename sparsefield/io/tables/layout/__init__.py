"""Which columns hold readings, of what, and whose they are."""
