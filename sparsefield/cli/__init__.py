"""The `sparsefield` command. It parses arguments; everything it does is a library call.

Commands import the library inside their bodies, so that help and mistakes answer at once.
"""

from ._main import main

__all__ = ["main"]
