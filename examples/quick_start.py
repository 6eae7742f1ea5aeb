"""Place sensors, map a hot day, and draw it. The city is synthetic."""

import sparsefield as sf

city = sf.datasets.make_city(start="2023-01-01")
train, today = city.sel(time="2023"), city.sel(time="2024-07-20")

sensors = sf.PODQR().fit(train).select(m=20, dmin=4.0)
model = sf.EmpiricalGaussian().fit(train)

truth = model.domain_.flatten(today)
mu, sigma = model.predict(truth[sensors], sensors, return_std=True)
print(f"RMSE on the synthetic city: {sf.metrics.rmse(truth, mu):.2f} °C")

axes = sf.plotting.plot_reconstruction(
    model.domain_, truth, mu, sigma, sensors=sensors, units=model.units_
)
axes[0].figure.savefig("quick_start.png", dpi=80, bbox_inches="tight")
