"""Heat as planners count it: warm nights, the heat island, heat stress, and districts."""

from ._areas import summarize_areas
from ._counts import count_days, count_of, exceeds
from ._days import LONGEST_STEP, NoWholeDay, Tally, by_day
from ._degree_hours import degree_hours
from ._from_weather import tally_weather
from ._indices import heat_index, humidex
from ._island import heat_island, map_days, mean_of, mean_temperature
from ._stress import map_heat_stress, map_stress

__all__ = [
    "count_days",
    "degree_hours",
    "heat_index",
    "heat_island",
    "humidex",
    "map_heat_stress",
    "mean_temperature",
    "summarize_areas",
]
