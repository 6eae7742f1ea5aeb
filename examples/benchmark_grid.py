"""Mix estimators and placements in one table. The city is synthetic."""

import sparsefield as sf

estimators = {
    "IDW, power 3": sf.IDW(power=3),
    "spherical kriging": sf.OrdinaryKriging(variogram_model="spherical"),
    "Gaussian": sf.EmpiricalGaussian(),
}
table = sf.cross_validate_budgets(
    estimators,
    sf.datasets.make_city(start="2024-01-01", end="2024-08-31"),
    budgets=[10, 30],
    dmin=2.0,
    selectors={"POD-QR": sf.PODQR(), "random": sf.RandomPlacement()},
    impairments=sf.Impairments(noise_std=0.1, outage_rate=0.1),
)
print("Scores on the synthetic city:")
print(sf.summarize(table, ["rmse", "crps", "coverage_90"]).to_string(index=False))
