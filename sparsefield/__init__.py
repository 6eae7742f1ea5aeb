"""Temperature maps with honest uncertainty from a few sensors, and where to put them."""

import importlib as _importlib
import pkgutil as _pkgutil

import lazy_loader as _lazy_loader

from ._utils import FormerModules as _FormerModules
from .io import FORMER_MODULES as _FORMER_MODULES

# The public names are listed in __init__.pyi, and each loads when it is first used.
_load_public, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
_FormerModules(_FORMER_MODULES).install()


def __getattr__(name: str) -> object:
    layers = (module.name for module in _pkgutil.iter_modules(__path__))
    if not name.startswith("_") and name in layers:  # as in sparsefield.exceptions.DataWarning
        return _importlib.import_module(f"{__name__}.{name}")
    return _load_public(name)
