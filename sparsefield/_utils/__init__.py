"""What every layer shares: checks, units, time, files, linear algebra, memory and messages."""

import lazy_loader as _lazy_loader

# Each name in __init__.pyi loads when it is first used.
__getattr__, __dir__, _ = _lazy_loader.attach_stub(__name__, __file__)
