"""The paper's protocol on your own Daymet files: python daymet_protocol.py "tmax_*.nc"

To get the files, make a free NASA Earthdata account, and look up "Daymet: Daily Surface Weather
Data on a 1-km Grid for North America, Version 4 R1" at https://search.earthdata.nasa.gov.
Download tmax for each year; the paper uses 2020 to 2024. Whole continental files will do, since
only the region is read. The last year is the test period.
"""

import argparse

import sparsefield as sf

parser = argparse.ArgumentParser()
parser.add_argument("files", nargs="+")
parser.add_argument("--region", help="a GeoJSON outline of the city")
parser.add_argument("--steps", type=int, help="the network's training steps")
parser.add_argument("--budgets", type=int, nargs="+", default=[10, 20, 30, 40])
arguments = parser.parse_args()

estimators = {
    "IDW": sf.IDW(),
    "kriging": sf.OrdinaryKriging(variogram="snapshot"),
    "the paper's GNN": sf.GNNReconstructor(prior=None, calibrate=False, max_steps=arguments.steps),
}
study = sf.run_benchmark(
    sf.open_field(arguments.files, "tmax", arguments.region),
    estimators=estimators,
    selectors=["podqr", "farthest", "random"],
    budgets=arguments.budgets,
    dmin=4.0,
    threshold=32.5,
)
print(sf.summarize(study.table, ["rmse", "mae"]).to_string(index=False))
sf.report.write_report(study, "daymet.html")
