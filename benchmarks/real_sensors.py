"""Real sensors on a gridded history: what `adapt` recovers, and when a model warns without it."""

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone

import sparsefield as sf
from benchmarks.cases import NAMES, data_folder, load_case, score, scores
from benchmarks.reporting import run_parts

_TRAINING_DAYS, _SEEN_DAYS, _SPAIN_DRAWS = 1354, 90, 20
_NOISES = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
_GRIDS, _SENSORS, _DRAWS = ("london", "montreal", "graz"), 20, 8
_OFFSET, _NOISE = 0.7, 0.2


@cache
def spain_data() -> tuple[xr.DataArray, xr.DataArray]:
    folder = data_folder() / "weather"
    stations = xr.load_dataset(folder / "spain.nc").temperature
    return sf.open_field(folder / "spain_eobs.nc"), stations


def spanish_networks(domain: sf.Domain, size: int) -> Iterator[tuple[xr.DataArray, np.ndarray]]:
    """Random stations on cells of their own, and those cells."""
    stations = spain_data()[1]
    nodes, _, outside = domain.nearest(stations.lon.values, stations.lat.values)
    for seed in range(_SPAIN_DRAWS):
        order = np.random.default_rng(seed).permutation(np.flatnonzero(~outside))
        chosen = order[np.sort(np.unique(nodes[order], return_index=True)[1])][:size]
        yield stations[:, chosen], nodes[chosen]


def cell(table: pd.DataFrame) -> str:
    return f"{table['rmse'].mean():.3g}, {table['90%'].mean():.0%}"


def spain() -> list[dict[str, Any]]:
    """Spanish stations on E-OBS: RMSE in °C, and the share in 90% intervals"""
    grid = spain_data()[0]
    train, seen = grid[:_TRAINING_DAYS], slice(_TRAINING_DAYS - _SEEN_DAYS, _TRAINING_DAYS)
    gaussian, idw = sf.EmpiricalGaussian().fit(train), sf.IDW().fit(train)
    truth = gaussian.domain_.flatten(grid[_TRAINING_DAYS:]).astype(float)
    noisy = {noise: clone(gaussian).set_params(noise_std=noise).fit(train) for noise in _NOISES}
    columns = {}
    for size in (10, 30):
        rows = []
        for stations, nodes in spanish_networks(gaussian.domain_, size):
            later, hidden = stations[_TRAINING_DAYS:].values, truth.copy()
            hidden[:, nodes] = np.nan
            runs = {
                "the grid's own values as sensors": (gaussian, truth[:, nodes]),
                "not adapted": (gaussian, later),
                **{noise: (model, later) for noise, model in noisy.items()},
                "adapted, with the grid": (gaussian.adapt(stations[seen], grid[seen]), later),
                "adapted, without it": (gaussian.adapt(stations[seen]), later),
                "adapted on 7 days, with the grid": (
                    gaussian.adapt(stations[seen][-7:], grid),
                    later,
                ),
                "adapted on 7 days, without it": (gaussian.adapt(stations[seen][-7:]), later),
                "IDW, not adapted": (idw, later),
                "IDW, adapted with the grid": (idw.adapt(stations[seen], grid[seen]), later),
                "IDW, adapted without it": (idw.adapt(stations[seen]), later),
            }
            for name, (model, readings) in runs.items():
                rows.append({"name": name, **scores(hidden, *model.predict(readings, nodes, True))})
        table = pd.DataFrame(rows)
        best = table[table.name.isin(_NOISES)].groupby("name").rmse.mean().idxmin()
        table["name"] = table.name.replace({best: "the best single `noise_std`"})
        groups = table[~table.name.isin(_NOISES)].groupby("name", sort=False)
        columns[f"{size} stations"] = {name: cell(group) for name, group in groups}
    return pd.DataFrame(columns).rename_axis("").reset_index().to_dict("records")


def ghent() -> list[dict[str, Any]]:
    """Ghent's hourly stations on ERA5-Land: RMSE in °C, and the share in 90% intervals"""
    data = xr.load_dataset(data_folder() / "weather" / "ghent.nc")
    stations, product = data.temperature, data.background.assign_attrs(covariates="")
    model, rows = sf.EmpiricalGaussian().fit(product[:240]), []
    for seed in range(_SPAIN_DRAWS):
        nodes = np.random.default_rng(seed).permutation(stations.sizes["station"])[:10]
        seen, hidden = stations[120:240, nodes], product[240:].values.astype(float)
        hidden[:, nodes] = np.nan
        runs = {"not adapted": model, "adapted, with the grid": model.adapt(seen, product)}
        for name, one in (runs | {"adapted, without it": model.adapt(seen)}).items():
            maps = one.reconstruct(stations[240:, nodes])
            rows.append({"": name, **scores(hidden, maps["mean"].values, maps["std"].values)})
    table = pd.DataFrame(rows).groupby("", sort=False).apply(cell).rename("10 stations")
    return table.reset_index().to_dict("records")


@cache
def fitted(name: str, method: type) -> Any:
    return method().fit(load_case(name).train)


def grids() -> list[dict[str, Any]]:
    """Made-up offsets on real grids: RMSE in °C, and the share in 90% intervals"""
    rows = []
    for name in _GRIDS:
        case = load_case(name)
        sensors = sf.VarianceReduction(noise_std=_NOISE).fit(case.train).select(_SENSORS, case.dmin)
        for label, method in {"Gaussian": sf.EmpiricalGaussian, "GNN": sf.GNNReconstructor}.items():
            model = fitted(name, method)
            told = method(noise_std=_NOISE).fit(case.train)
            truth = model.domain_.flatten(case.test).astype(float)
            for seed in range(_DRAWS):
                rng = np.random.default_rng(seed)
                noisy = rng.normal(truth[:, sensors], _NOISE)
                real = noisy + rng.normal(0, _OFFSET, len(sensors))
                runs = {"the noise alone": (told, noisy), "not adapted": (model, real)}
                for grid, words in ((truth, "with the grid"), (None, "without it")):
                    for count in (7, 30, 90):
                        product = None if grid is None else grid[:count]
                        adapted = model.adapt(real[:count], product, S=sensors)
                        runs[f"{count} snapshots, {words}"] = adapted, real
                for run, (one, readings) in runs.items():
                    found = score(one, case, sensors, readings)
                    rows.append({"run": run, "column": f"{name}, {label}", **found})
    table = pd.DataFrame(rows).groupby(["run", "column"], sort=False).apply(cell)
    return table.unstack(sort=False).rename_axis("").reset_index().to_dict("records")


def planning() -> list[dict[str, Any]]:
    """RMSE in °C that `VarianceReduction` forecasts for such sensors, and that they then give"""
    rows = []
    for name in _GRIDS:
        case, model = load_case(name), fitted(name, sf.EmpiricalGaussian)
        truth = model.domain_.flatten(case.test).astype(float)
        impairments = sf.Impairments(noise_std=_NOISE, offset_std=_OFFSET)
        planners = {
            "exact sensors": sf.VarianceReduction(),
            "noise and offsets": sf.VarianceReduction(noise_std=_NOISE, offset_std=_OFFSET),
        }
        for label, planner in planners.items():
            sensors = planner.fit(case.train).select(_SENSORS, case.dmin)
            records = [impairments.apply(truth[:, sensors], seed) for seed in range(2 * _DRAWS)]
            found = [score(model.adapt(y[:30], S=sensors), case, sensors, y) for y in records]
            forecast, real = planner.error_of(sensors), pd.DataFrame(found).rmse.mean()
            rows.append({"case": name, "planned for": label, "forecast": forecast, "found": real})
    return rows


def warns(model: Any, readings: np.ndarray, sensors: np.ndarray) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.doubt(model.read_array(readings, sensors)[0])
    return any(getattr(one.message, "kind", "") == "offsets" for one in caught)


def warning() -> list[dict[str, Any]]:
    """The share of calls that get the warning"""
    rows = []
    for name in NAMES:
        row: dict[str, Any] = {"case": name}
        for label, method in {"Gaussian": sf.EmpiricalGaussian, "IDW": sf.IDW}.items():
            model, rng = fitted(name, method), np.random.default_rng(0)
            truth = model.domain_.flatten(load_case(name).test).astype(float)
            planner, exact, off = sf.PODQR().fit(load_case(name).train), [], []
            for size in (5, 10, 20, 30, 40):
                layouts = [rng.choice(truth.shape[1], size, replace=False) for _ in range(5)]
                for sensors in [planner.select(size), *layouts]:
                    for length in (1, 1, 1, 3, 3, 7, 7, 30, 30, 90, len(truth)):
                        first = rng.integers(len(truth) - length + 1)
                        exact.append(warns(model, truth[first : first + length, sensors], sensors))
                    if size >= _SENSORS:
                        real = truth[:, sensors] + rng.normal(0, _OFFSET, size)
                        off.append(warns(model, rng.normal(real, _NOISE), sensors))
            row |= {f"{label}, own values": np.mean(exact), f"{label}, offsets": np.mean(off)}
        rows.append(row)
    row = {"case": "30 Spanish stations"}
    for label, method in {"Gaussian": sf.EmpiricalGaussian, "IDW": sf.IDW}.items():
        model = method().fit(spain_data()[0][:_TRAINING_DAYS])
        truth = model.domain_.flatten(spain_data()[0][_TRAINING_DAYS:])
        networks = list(spanish_networks(model.domain_, 30))
        row[f"{label}, own values"] = np.mean([warns(model, truth[:, S], S) for _, S in networks])
        later = [(stations[_TRAINING_DAYS:].values, nodes) for stations, nodes in networks]
        row[f"{label}, offsets"] = np.mean([warns(model, *pair) for pair in later])
    return [*rows, row]


if __name__ == "__main__":
    warnings.simplefilter("ignore", sf.DataWarning)
    run_parts(__doc__, spain, ghent, grids, planning, warning)
