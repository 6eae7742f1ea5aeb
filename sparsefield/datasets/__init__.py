"""A synthetic city to try things on. No figure from it says how a method does on real data."""

from ._city import make_city
from ._project import TIMEZONE, write_city_project
from ._weather import write_city_forecast

__all__ = ["make_city", "write_city_project"]
