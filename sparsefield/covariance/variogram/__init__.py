"""Variograms, and ordinary kriging with them: in one system, in a window, or with a drift."""
