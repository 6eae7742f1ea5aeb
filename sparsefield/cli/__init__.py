"""The `sparsefield` command. It parses arguments; everything it does is a library call."""

from sparsefield.cli._main import main

__all__ = ["main"]
