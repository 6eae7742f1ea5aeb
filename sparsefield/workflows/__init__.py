"""Whole jobs, from files or a history to results."""
