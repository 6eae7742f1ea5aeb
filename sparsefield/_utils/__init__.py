"""Helpers that every layer shares: checks, units, linear algebra, memory and warnings."""
