"""Temperature maps with honest uncertainty from a few sensors, and where to put them."""

import lazy_loader as _lazy_loader

# The public names are listed in __init__.pyi, and each loads when it is first used.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
