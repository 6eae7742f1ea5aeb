"""Heat as planners count it: warm nights, the heat island, heat stress, and districts."""

from sparsefield.heat._areas import summarize_areas
from sparsefield.heat._counts import count_days
from sparsefield.heat._days import LONGEST_STEP, NoWholeDay
from sparsefield.heat._degree_hours import degree_hours
from sparsefield.heat._indices import heat_index, humidex
from sparsefield.heat._island import heat_island
from sparsefield.heat._mean import mean_temperature
from sparsefield.heat._stress import map_heat_stress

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
