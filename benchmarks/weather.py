"""A campaign carried to other days by the weather alone, beside simpler ways and live loggers."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.ensemble import HistGradientBoostingRegressor

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts

NAMES = ("bern", "berlin", "ghent", "spain", "northwest")
_BERLIN = {"timezone": "UTC", "clock": "Europe/Berlin"}
_LIVE_DRAWS = 5


@dataclass(frozen=True)
class WeatherSet:
    weather: xr.Dataset
    readings: xr.DataArray
    splits: list[tuple[np.ndarray, np.ndarray]]  # rows of the readings

    def weather_at(self, rows: np.ndarray) -> xr.Dataset:
        return self.weather.sel(time=self.readings.time[rows])


def blocks(count: int, n_blocks: int) -> list[tuple[np.ndarray, np.ndarray]]:
    rows = np.arange(count)
    return [(np.delete(rows, block), block) for block in np.array_split(rows, n_blocks)]


def berlin(*periods: tuple[str, str, str, str], station: str = "dahlem") -> WeatherSet:
    record = xr.load_dataset(data_folder() / "networks" / "berlin.nc").temperature
    record = record.drop_vars("fold").assign_attrs(_BERLIN)
    rows = pd.Series(np.arange(len(record)), record.time.values)
    splits = [(rows[a:b].to_numpy(), rows[c:d].to_numpy()) for a, b, c, d in periods]
    weather = record.sel(station=station, drop=True).to_dataset().assign_attrs(_BERLIN)
    return WeatherSet(weather, record.drop_sel(station=station), splits)


@cache
def load(name: str) -> WeatherSet:
    if name == "berlin":
        return berlin(("2019-06-01", "2019-07-15", "2020-06-01", "2020-08-31"))
    if name == "bern":
        weather = sf.read_weather(data_folder() / "weather" / "zollikofen.csv", freq="1h")
        record = xr.load_dataset(data_folder() / "networks" / "bern2023.nc").temperature
        record = record[:, record.notnull().mean("time").values > 0.7]
        record = record.sel(time=weather.time.values).assign_attrs(timezone="UTC", clock="UTC")
        return WeatherSet(weather, record, blocks(len(record), 4))
    data = xr.load_dataset(data_folder() / "weather" / f"{name}.nc")
    rows = np.arange(data.sizes["time"])
    splits = {"spain": [np.split(rows, [1354])], "northwest": [np.split(rows, [25])]}
    weather = data[["background"]].rename(background="temperature")
    return WeatherSet(weather, data.temperature, splits.get(name) or blocks(len(rows), 3))


@cache
def fitted(name: str) -> list[sf.Downscaler]:
    case = load(name)
    return [sf.Downscaler().fit(case.weather, case.readings[train]) for train, _ in case.splits]


def summary(parts: list[tuple[Any, ...]]) -> str:
    """The RMSE of (truth, μ) or (truth, μ, σ), and for the second the share in 90% intervals."""
    truth, mean, *std = (
        np.concatenate([np.ravel(x) for x in one]) for one in zip(*parts, strict=True)
    )
    truth = np.where(np.isnan(mean), np.nan, truth)
    mean, std = np.nan_to_num(mean), [np.nan_to_num(one) for one in std]
    held = f", {sf.metrics.coverage(truth, mean, *std, 0.9):.0%}" if std else ""
    return f"{sf.metrics.rmse(truth, mean):#.3g}{held}"


def baselines(case: WeatherSet, model: sf.Downscaler, train: np.ndarray, test: np.ndarray) -> Any:
    """The weather as it is, with an offset by site and hour, and by boosting on our features."""
    times, describer = case.readings.get_index("time"), model.project(case.weather).describer
    pieces = [piece for _, piece in describer.pieces(times)]
    background = np.vstack([piece.temperature for piece in pieces])
    background = np.broadcast_to(background, case.readings.shape)
    departures = pd.DataFrame(case.readings.values - background)
    by_hour = departures.iloc[train].groupby(times.hour[train]).mean().reindex(times.hour)
    offsets = by_hour.fillna(departures.iloc[train].stack().mean()).to_numpy()
    by_time = np.column_stack([np.vstack([piece.kind for piece in pieces]), times.hour])
    domain = model.domain_
    by_site = np.column_stack([domain.lon, domain.lat, *domain.covariates.values()])

    def table(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local = background[rows] - background[rows].mean(axis=1, keepdims=True)
        columns = [by_time[rows].repeat(len(by_site), 0), np.tile(by_site, (len(rows), 1))]
        features = np.column_stack([*columns, offsets[rows].ravel(), local.ravel()])
        return features, (departures.to_numpy() - offsets)[rows].ravel()

    def boost(rows: np.ndarray, rounds: int) -> HistGradientBoostingRegressor:
        features, targets = table(rows)
        settings = {"learning_rate": 0.05, "max_features": 0.5, "early_stopping": False}
        booster = HistGradientBoostingRegressor(max_iter=rounds, random_state=0, **settings)
        return booster.fit(features[~np.isnan(targets)], targets[~np.isnan(targets)])

    early, late = np.split(train, [len(train) * 3 // 4])
    features, targets = table(late)
    losses = [
        np.nanmean((one - targets) ** 2) for one in boost(early, 300).staged_predict(features)
    ]
    boosted = boost(train, 1 + int(np.argmin(losses))).predict(table(test)[0])
    plain = (background + offsets)[test]
    return background[test], plain, plain + boosted.reshape(plain.shape)


def accuracy() -> list[dict[str, Any]]:
    """RMSE in °C at the stations, and the share in 90% intervals"""
    rows, labels = [], ("The weather as it is", "Offset by hour", "Gradient boosting")
    for name in NAMES:
        case, found = load(name), dict[str, list[Any]]()
        for model, (train, test) in zip(fitted(name), case.splits, strict=True):
            truth = case.readings[test]
            for label, mean in zip(labels, baselines(case, model, train, test), strict=True):
                found.setdefault(label, []).append((truth, mean))
            ours = (one.sel(time=truth.time) for one in model.predict(case.weather, True))
            found.setdefault("`Downscaler`", []).append((truth, *ours))
        rows.append({"Set": name, **{label: summary(parts) for label, parts in found.items()}})
    return rows


def seasons() -> list[dict[str, Any]]:
    """Berlin, fitted from 1 June to 15 July 2019, in later seasons"""
    case, rows = load("berlin"), []
    periods = {
        "2019-07-16": "2019-08-31",
        "2019-09": "2019-11",
        "2019-12": "2020-02",
        "2020-03": "2020-05",
    }
    for start, end in periods.items():
        truth, model = case.readings.sel(time=slice(start, end)), fitted("berlin")[0]
        mean, std = model.predict(case.weather.sel(time=slice(start, end)), True)
        seen = (case.readings - case.weather.temperature)[case.splits[0][0]]
        offsets = seen.groupby("time.hour").mean().values[truth.time.dt.hour]
        plain = case.weather.temperature.sel(time=truth.time).values[:, None] + offsets
        rows.append(
            {
                "Period": f"{start} to {end}",
                "Offset by hour": summary([(truth, plain)]),
                "`Downscaler`": summary([(truth, mean, std)]),
                "Marked as unseen": f"{float(mean.unseen.mean()):.0%}",
            }
        )
    return rows


def nights() -> list[dict[str, Any]]:
    """Berlin's tropical nights in one summer, from six weeks of the other"""
    rows = []
    first, second = (
        ("2019-06-01", "2019-07-15", "2020-06-01", "2020-08-31"),
        ("2020-07-15", "2020-08-31", "2019-06-01", "2019-08-31"),
    )
    for station, period in (
        ("dahlem", first),
        ("dahlem", second),
        ("airporttxl", first),
        ("potsdam", first),
    ):
        case = berlin(period, station=station)
        [(train, test)] = case.splits
        model, weather = (
            sf.Downscaler().fit(case.weather, case.readings[train]),
            case.weather_at(test),
        )
        real = sf.count_days(model.estimator_, case.readings[test], 20)["count"].round()
        found = sf.count_days(model, weather, 20)
        inside = (found.low <= real) & (real <= found.high)
        of_mean = sf.count_days(model.estimator_, model.predict(weather), 20)["count"]
        rows.append(
            {
                "Weather": station,
                "Summer": period[2][:4],
                "Counts": f"{real.min():.0f} to {real.max():.0f}",
                "RMSE": sf.metrics.rmse(real, found["count"]),
                "RMSE of counting the mean": sf.metrics.rmse(real, of_mean),
                "Inside the interval": f"{int(inside.sum())} of {real.size}",
            }
        )
    return rows


def streets() -> list[dict[str, Any]]:
    """Bern, at stations and on days that were both left out"""
    case, found = load("bern"), dict[str, list[Any]]()
    folds = case.readings.fold.values
    for number, fold in enumerate(np.unique(folds)):
        known, hidden = case.readings[:, folds != fold], case.readings[:, folds == fold]
        target, (train, test) = sf.Domain.from_field(hidden), case.splits[number % len(case.splits)]
        model, weather = sf.Downscaler().fit(case.weather, known[train]), case.weather_at(test)
        three = known[test, np.random.default_rng(number).permutation(known.shape[1])[:3]]
        runs = {
            "The weather alone": model.predict(weather, True, target=target),
            "Three live loggers alone": live_map(model, three, target),
            "The weather and three live loggers": model.predict(
                weather, True, target=target, readings=three
            ),
            "The whole network, live": live_map(model, known[test], target),
            "The weather and the whole network": model.predict(
                weather, True, target=target, readings=known[test]
            ),
        }
        for label, pair in runs.items():
            found.setdefault(label, []).append((hidden[test], *pair))
    return [{"From": label, "RMSE and share": summary(parts)} for label, parts in found.items()]


def live_map(model: sf.Downscaler, readings: xr.DataArray, target: Any = None) -> tuple[Any, Any]:
    maps = model.estimator_.reconstruct(readings, target=target)
    return maps["mean"], maps["std"]


def live_networks(case: WeatherSet, size: int) -> Iterator[tuple[xr.DataArray, xr.DataArray]]:
    """Live readings of the last test period, and the truth at the other stations."""
    record = case.readings[case.splits[-1][1]]
    for seed in range(_LIVE_DRAWS):
        live = np.random.default_rng(seed).permutation(record.shape[1])[:size]
        yield record[:, live], record.where(~record.station.isin(record.station[live]))


def live() -> list[dict[str, Any]]:
    """At the campaign's other stations, with some loggers live"""
    rows = []
    for name in NAMES[:4]:
        case, train = load(name), load(name).splits[-1][0]
        order = np.random.default_rng(0).permutation(case.weather.sizes["time"])
        useless = case.weather.isel(time=order).assign_coords(time=case.weather.time)
        models = {
            "With the weather": (fitted(name)[-1], case.weather),
            "With shuffled weather": (sf.Downscaler().fit(useless, case.readings[train]), useless),
        }
        for size in (3, case.readings.shape[1] // 2):
            found = dict[str, list[Any]]()
            for readings, truth in live_networks(case, size):
                found.setdefault("Loggers alone", []).append(
                    (truth, *live_map(fitted(name)[-1], readings))
                )
                for label, (model, weather) in models.items():
                    pair = model.predict(weather.sel(time=truth.time), True, readings=readings)
                    found.setdefault(label, []).append((truth, *pair))
            rows.append({"Set": name, "Live": size, **{k: summary(v) for k, v in found.items()}})
    return rows


if __name__ == "__main__":
    for category in (sf.DataWarning, sf.CalibrationWarning):
        warnings.simplefilter("ignore", category)
    run_parts(__doc__, accuracy, seasons, nights, streets, live)
