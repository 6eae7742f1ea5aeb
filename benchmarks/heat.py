"""Counts, totals and heat stress at stations that were left out of the model altogether."""

import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts
from sparsefield.heat import count_days, degree_hours, heat_index, heat_island, map_heat_stress
from sparsefield.heat._days import Days

CLOCKS = {"bern2023": "Europe/Zurich", "vlinder": "Europe/Brussels"}
FOLDS = range(10)
_Z = 1.645
_DRAWS = 400

Row = dict[str, Any]


@cache
def network(name: str, variable: str = "temperature") -> xr.DataArray:
    with xr.open_dataset(data_folder() / "networks" / f"{name}.nc") as data:
        record = data[variable].load().astype(float)
    return record.assign_attrs(timezone="UTC", clock=CLOCKS[name]) if name in CLOCKS else record


def split(name: str, fold: int, variable: str = "temperature") -> tuple[xr.DataArray, xr.DataArray]:
    """The readings of the other folds, and those of this one."""
    record = network(name, variable)
    return record[:, record.fold != fold], record[:, record.fold == fold]


@cache
def gaussian(name: str, fold: int, variable: str = "temperature") -> sf.EmpiricalGaussian:
    return sf.EmpiricalGaussian().fit(split(name, fold, variable)[0])


@cache
def idw(name: str, fold: int) -> sf.IDW:
    return sf.IDW().fit(split(name, fold)[0])


def _rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _held(table: pd.DataFrame, low: str = "low", high: str = "high") -> float:
    return float(table.truth.between(table[low], table[high]).mean())


def _at(dataset: xr.Dataset, station: int) -> Row:
    return {str(name): float(layer[station]) for name, layer in dataset.items()}


def _night_counts(name: str, above: float) -> pd.DataFrame:
    """Each left-out station's count, over the nights on which it has a reading to compare."""
    rows, rng = [], np.random.default_rng(0)
    for fold in FOLDS:
        (kept, left), model = split(name, fold), gaussian(name, fold)
        target = sf.Domain.from_field(left)
        plain = sf.Domain.from_lonlat(target.lon, target.lat)
        for station, truth in enumerate(left.values.T):
            nights = ~np.isnan(truth) & kept.notnull().any("station").values
            readings = kept[nights]
            maps = model.reconstruct(readings, above, target=target)
            chances = maps["exceedance_probability"].values[:, station]
            apart = (rng.random((_DRAWS, len(chances))) < chances).sum(axis=1)
            baseline = idw(name, fold).reconstruct(readings, target=plain)["mean"][:, station]
            with_idw = _at(count_days(idw(name, fold), readings, above, target=plain), station)
            rows.append(
                _at(count_days(model, readings, above, target=target), station)
                | {f"idw_{key}": value for key, value in with_idw.items()}
                | {
                    "truth": (truth[nights].round(4) > above).sum(),
                    "idw_maps": int((baseline > above).sum()),
                    "apart_low": np.quantile(apart, 0.05, method="inverted_cdf"),
                    "apart_high": np.quantile(apart, 0.95, method="inverted_cdf"),
                }
            )
    return pd.DataFrame(rows)


def nights() -> list[Row]:
    """Nights above a threshold: the count's RMSE, and the share of stations in 90% intervals."""
    rows = []
    for name, above in (("bern2022", 18), ("biel", 18), ("bern2022", 20), ("biel", 20)):
        table = _night_counts(name, above)
        rows.append(
            {
                "network": name,
                "above": above,
                "mean count": table.truth.mean(),
                "RMSE": _rms(table["count"] - table.truth),
                "90%": _held(table),
                "width": (table.high - table.low).mean(),
                "90%, independent nights": _held(table, "apart_low", "apart_high"),
                "RMSE, counted in IDW's maps": _rms(table.idw_maps - table.truth),
                "RMSE, count_days with IDW": _rms(table.idw_count - table.truth),
                "90%, with IDW": _held(table, "idw_low", "idw_high"),
            }
        )
    return rows


def _statistics(record: xr.DataArray, of: str) -> pd.DataFrame:
    """Each whole night's minimum, or each whole day's maximum or mean, of an hourly record."""
    table = record.to_pandas().tz_localize("UTC").tz_convert(CLOCKS["bern2023"])
    if of == "min":
        table = table.between_time("20:00", "07:00").shift(-20, "h")
    days = table.groupby(table.index.date)
    return days.agg(of).where(days.count() == (12 if of == "min" else 24)).dropna(how="all")


def order() -> list[Row]:
    """Bern 2023, hourly: map each day's statistic, or take the statistic of the hourly maps."""
    found: dict[str, list[np.ndarray]] = {"min": [], "max": [], "mean": []}
    for fold in FOLDS:
        (kept, left), model = split("bern2023", fold), gaussian("bern2023", fold)
        target = sf.Domain.from_field(left)
        hourly = model.reconstruct(kept, target=target)["mean"]
        for of, parts in found.items():
            days = Days.of(
                model, model.match_readings(kept), (20, 8) if of == "min" else None, None
            )
            mean, std = model.estimate(days.statistic(of).readings, target)
            dates = pd.date_range(days.attrs["first_day"], days.attrs["last_day"]).date
            truth, after = (_statistics(x, of).reindex(dates).to_numpy() for x in (left, hourly))
            parts.append(np.stack([mean - truth, after - truth, std])[:, ~np.isnan(truth)])
    rows = []
    for of, parts in found.items():
        first, after, std = np.hstack(parts)
        rows.append(
            {
                "statistic": of,
                "RMSE, map of the statistic": _rms(first),
                "its bias": first.mean(),
                "its 90%": np.mean(np.abs(first) <= _Z * std),
                "RMSE, statistic of the maps": _rms(after),
                "that one's bias": after.mean(),
            }
        )
    return rows


def totals() -> list[Row]:
    """Bern 2023, hourly: totals at each left-out station, over the days that it has whole."""
    record = network("bern2023")
    # At a model's own stations, totals are those of the readings themselves.
    everywhere = sf.IDW().fit(record)
    rows: dict[str, list[Row]] = {}
    for station in record.station.values[record.notnull().mean("time") > 0.5]:
        fold = int(record.fold.sel(station=station))
        same_gaps = record.where(record.sel(station=station, drop=True).notnull())
        kept, model = same_gaps[:, record.fold != fold], gaussian("bern2023", fold)
        reference = str(kept.count("time").idxmax().item())
        pair = same_gaps.sel(station=[station, reference])
        target = sf.Domain.from_field(pair[:, :1])
        jobs: dict[str, tuple[Callable[..., xr.Dataset], tuple[Any, ...]]] = {
            "nights above 14 °C": (count_days, (14, "min")),
            "days above 25 °C": (count_days, (25, "max")),
            "degree-hours above 25 °C": (degree_hours, (25,)),
            "heat island": (heat_island, (reference,)),
        }
        for label, (job, arguments) in jobs.items():
            truth = next(iter(job(everywhere, pair, *arguments).values())).sel(station=station)
            value, low, high = _at(job(model, kept, *arguments, target), 0).values()
            row = {"truth": float(truth), "value": value, "low": low, "high": high}
            rows.setdefault(label, []).append(row)
    return [
        {
            "total": label,
            "stations": len(table),
            "mean": table.truth.mean(),
            "RMSE": _rms(table.value - table.truth),
            "90%": _held(table),
        }
        for label, table in ((label, pd.DataFrame(found)) for label, found in rows.items())
    ]


def stress() -> list[Row]:
    """The heat index at left-out stations, in all hours and where it is mapped above 26 °C."""
    rows = []
    for name in CLOCKS:
        parts, correlations = [], []
        for fold in FOLDS:
            (warm, left), (moist, left_moist) = split(name, fold), split(name, fold, "humidity")
            models = gaussian(name, fold), gaussian(name, fold, "humidity")
            maps = map_heat_stress(*models, warm, moist, target=sf.Domain.from_field(left))
            error = (maps["mean"] - heat_index(left, left_moist)).values
            parts.append(np.stack([error, maps["mean"], maps["std"]])[:, ~np.isnan(error)])
            correlations.append(maps.attrs["error_correlation"])
        error, mean, std = np.hstack(parts)
        held, hot = np.abs(error) <= _Z * std, mean > 26
        rows.append(
            {
                "network": name,
                "errors' correlation": np.mean(correlations),
                "RMSE": _rms(error),
                "90%": held.mean(),
                "share above 26": hot.mean(),
                "RMSE there": _rms(error[hot]),
                "90% there": held[hot].mean(),
            }
        )
    return rows


def cost() -> list[Row]:
    """CPU time for 120 days at ten minutes on 200,000 cells, over that of 120 plain maps."""
    hourly, model = split("bern2023", 0)[0], gaussian("bern2023", 0)
    stamps = pd.date_range("2023-05-15", periods=120 * 144, freq="10min")
    readings = hourly[np.arange(len(stamps)) // 6 % 840].assign_coords(time=stamps)
    size = np.sqrt(model.domain_.make_grid(0.1).n_nodes / 200_000)
    target = model.domain_.make_grid(0.1 * size)
    model.reconstruct(readings[:1], target=target)  # the weights are made once
    jobs: dict[str, Callable[[], Any]] = {
        "120 maps": lambda: model.reconstruct(readings[::144], target=target),
        "count_days": lambda: count_days(model, readings, 14, "min", target),
        "heat_island": lambda: heat_island(model, readings, None, target),
        "degree_hours": lambda: degree_hours(model, readings, 25, target),
    }
    seconds = {}
    for label, job in jobs.items():
        start = time.process_time()
        job()
        seconds[label] = time.process_time() - start
    return [
        {"job": label, "seconds": spent, "ratio": spent / seconds["120 maps"]}
        for label, spent in seconds.items()
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", sf.DataWarning)
    run_parts(__doc__, nights, order, totals, stress, cost)
