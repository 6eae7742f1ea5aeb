"""Extend a network under real constraints. The city and its people are synthetic."""

import numpy as np

import sparsefield as sf

history = sf.datasets.make_city(start="2024-05-01", end="2024-09-30")
domain = sf.Domain.from_field(history)
from_centre = domain.distances([domain.n_nodes // 2])[0]

planner = sf.VarianceReduction(weights=np.exp(-from_centre / 8), noise_std=0.1).fit(history)
rules = {"existing": [40, 500], "allowed": from_centre < 15}
print(planner.expected_error([5, 10, 20], dmin=2.0, **rules).to_string(index=False))
print("Sensors for 0.2 °C in the synthetic city:", planner.sensors_needed(0.2, dmin=2.0, **rules))

sensors = planner.select(12, dmin=2.0, costs=300 + 20 * from_centre, max_cost=4500, **rules)
sf.write_sensors(domain, sensors, "plan.geojson")
sf.plotting.plot_sensors(domain, sensors, dmin=2.0).figure.savefig("plan.png")
