"""Slow checks of the docs and of installation. CI runs them after the tests."""
