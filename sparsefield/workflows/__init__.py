"""Whole jobs, from files or a history to results."""

import lazy_loader as _lazy_loader

# Each name in __init__.pyi loads when it is first used.
__getattr__, __dir__, _ = _lazy_loader.attach_stub(__name__, __file__)
__all__ = ["run_benchmark", "run_mapping"]
