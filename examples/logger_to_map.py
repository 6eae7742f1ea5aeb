"""From a logger's CSV to a heat map: python logger_to_map.py READINGS LOCATIONS"""

import sys

import sparsefield as sf

record = sf.read_stations(sys.argv[1], sys.argv[2], units="degC")
history, recent = record[:-24], record[-24:]

model = sf.EmpiricalGaussian(noise_std=0.1).fit(history)
sf.save(model, "network.sparsefield")
print(sf.check_sensors(model, recent).value_counts(["station", "kind"]).to_string())

grid = model.domain_.make_grid(0.25)
maps = model.reconstruct(
    recent, threshold=round(float(recent[-1].median())), target=grid, drop_faulty=True
)
sf.write_maps(maps.isel(time=-1), "latest.tif")
sf.plotting.plot_maps(maps.isel(time=-1))[0].figure.savefig("latest.png")
