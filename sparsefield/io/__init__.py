"""Reading and writing: grids, station tables, maps and model files."""

import lazy_loader as _lazy_loader

# Each name in __init__.pyi loads when it is first used.
__getattr__, __dir__, _ = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "load",
    "open_field",
    "read_stations",
    "read_weather",
    "save",
    "write_maps",
    "write_readings",
    "write_sensors",
]
