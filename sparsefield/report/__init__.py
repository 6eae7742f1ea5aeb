"""A benchmark's results as one self-contained page, with its tables and figures beside it."""

import lazy_loader as _lazy_loader

# Each name in __init__.pyi loads when it is first used.
__getattr__, __dir__, _ = _lazy_loader.attach_stub(__name__, __file__)
__all__ = ["write_report", "write_results"]
