"""Pin what a release does: ``python -m tests.releases.pinning FOLDER``, in its checkout.

The pins of a release are never written again.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sparsefield as sf
from sparsefield._utils import STORABLE
from sparsefield.cli import main
from tests.releases import interface
from tests.stored_models import READINGS, SENSORS, Warmer, history

DATA = Path(__file__).parents[1] / "data"
ZONE = "-03:00"
PLACES = sf.Domain.from_lonlat([7.405, 7.43], [46.905, 46.91])
DISTRICT = {
    "type": "Polygon",
    "coordinates": [[[-43.21, -22.91], [-43.13, -22.91], [-43.16, -22.83], [-43.21, -22.91]]],
}


def stored_estimators():
    return sorted(p for end in ("pickle", "sparsefield") for p in DATA.glob(f"*/stations/*.{end}"))


def opened(path):
    return pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else sf.load(path)


def moments(model):
    """μ and σ at the nodes, and on a target without and with a covariate."""
    if hasattr(model, "select"):
        return {"sensors": model.select(3).tolist()}
    targets = {"nodes": None, "plain": PLACES, "high": PLACES.with_covariates(elevation=[5, 9])}
    if not type(model).__module__.startswith("sparsefield") or not getattr(model, "prior", True):
        targets = targets if isinstance(model, Warmer) else {"nodes": None}
    predict = sf.BaseReconstructor.predict  # the subclass's own adds to μ, and knows no σ
    return {
        name: np.array(predict(model, READINGS, SENSORS, True, target=target)).tolist()
        for name, target in targets.items()
    }


def town():
    """Four days of six loggers on a clock three hours behind UTC, with a gap and a spike."""
    rng, hours = np.random.default_rng(0), np.arange(96)
    weather = 25 + 5 * np.cos((hours - 15) * np.pi / 12) + np.sin(hours / 17)
    values = weather[:, None] + rng.normal(0, 0.7, 6) + rng.normal(0, 0.2, (96, 6))
    values[50:52, 1], values[61, 2] = np.nan, values[61, 2] + 9
    time = pd.date_range("2024-01-01", periods=96, freq="h", name="time")
    table = pd.DataFrame(values.round(2), time, list("abcdef")).reset_index()
    east, north = rng.uniform(0, 0.05, (2, 6))
    return table, pd.DataFrame({"station": list("abcdef"), "lon": east - 43.2, "lat": north - 22.9})


def use_results(results):
    """What a user goes on to do with stored results, as numbers."""
    readings, model = results["readings"], results["model"]
    found = {
        name: sf.summarize_areas(results[name], DISTRICT).select_dtypes("number").to_numpy()
        for name in ("nights", "island", "at_nodes", "stress")
    }
    found["mean_night"] = sf.heat_island(model, readings, "a").attrs["reference_mean"]
    found["dropped"] = sf.drop_flagged(readings, results["flags"]).count()
    found["sites"] = results["planner"].select(8, dmin=0.5)
    found["error"] = results["planner"].error_of([0, 1])
    found["mapped"] = results["mapping"].maps["mean_night"].mean()
    found["areas"] = results["mapping"].areas.table["mean_night"]
    found["scores"] = results["study"].table["rmse"]
    return {name: np.asarray(value, dtype=float).tolist() for name, value in found.items()}


def _write_results(folder):
    table, sites = town()
    readings = sf.read_stations(table, sites, units="degC", timezone=ZONE)
    humidity = (150 - 3.5 * readings).assign_attrs(readings.attrs, units="%")
    model = sf.EmpiricalGaussian(n_regimes=1).fit(readings)
    grid = model.domain_.make_grid(1.0)
    options = {"resolution": 1, "n_sites": 1, "areas": DISTRICT, "read_options": {"units": "degC"}}
    results = {
        "readings": readings,
        "model": model,
        "flags": sf.check_network(readings),
        "nights": sf.count_days(model, readings, 20, target=grid),
        "island": sf.heat_island(model, readings, target=grid),
        "at_nodes": sf.count_days(model, readings[:, :4], 20),
        "stress": sf.map_heat_stress(
            model, sf.IDW().fit(humidity), readings[14:16], humidity[14:16], target=grid
        ),
        "planner": sf.VarianceReduction(target=grid).fit(readings),
        "mapping": sf.run_mapping(table, sites, timezone=ZONE, method="idw", **options),
        "study": sf.run_benchmark(
            history(), estimators=["idw"], selectors=["podqr"], budgets=[3], dmin=0
        ),
    }
    (folder / "results.pickle").write_bytes(pickle.dumps(results, protocol=4))
    sf.save(model, folder / "with_target.sparsefield", target=grid)
    sf.save(results["planner"], folder / "planner.sparsefield")
    return use_results(results)


def _write_files(folder):
    table, sites = town()
    table.to_csv(folder / "loggers.csv", index=False)
    sites.to_csv(folder / "sites.csv", index=False)
    source = [folder / "loggers.csv", "--locations", folder / "sites.csv", "--units", "degC"]
    commands = [
        ["read", *source, f"--timezone={ZONE}", "-o", folder / f"record.{end}"]
        for end in ("nc", "csv", "parquet")
    ]
    commands += [
        ["check", folder / "record.nc", "-o", folder / "flags.csv"],
        ["check", folder / "with_target.sparsefield", folder / "record.nc"],
    ]
    commands[-1] += ["-o", folder / "sensor_flags.csv"]
    for command in commands:
        try:
            main([str(word) for word in command])
        except SystemExit as stop:
            assert not stop.code, command
    for name in ("loggers.csv", "sites.csv"):
        (folder / name).unlink()


def _homes():
    """The module that a pickle names for each public function and class, and each stored class."""
    modules = [sys.modules[f"sparsefield{suffix}"] for suffix in interface.MODULES]
    items = [getattr(module, name) for module in modules for name in module.__all__]
    named = [item for item in [*items, *STORABLE.values()] if hasattr(item, "__qualname__")]
    return sorted({f"{item.__module__}:{item.__qualname__}" for item in named})


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    pins = {"callables": interface.callables(), "flags": interface.flags(), "homes": _homes()}
    answers = {
        "estimators": {
            path.relative_to(DATA).as_posix(): moments(opened(path)) for path in stored_estimators()
        },
        "results": _write_results(folder),
        "written_with": {"pandas": pd.__version__, "xarray": xr.__version__},
    }
    _write_files(folder)
    for name, content in (("interface", pins), ("answers", answers)):
        (folder / f"{name}.json").write_text(json.dumps(content))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
