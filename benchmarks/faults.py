"""How many faults `check_network` finds in real records, and what else it flags."""

import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

import sparsefield as sf
from benchmarks import titan
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts
from benchmarks.spoiling import KINDS, Spoiled, odd_places, spoil
from sparsefield.quality import check_network, drop_flagged

SEEDS = range(20)
TUNING_SEEDS = range(100, 108)  # check_network's thresholds too were chosen on seeds from 100
TITAN_SNAPSHOTS, TUNING_SNAPSHOTS = 150, 20
Rows = list[dict[str, Any]]


@cache
def network(name: str, variable: str = "temperature") -> xr.DataArray:
    return xr.load_dataset(data_folder() / "networks" / f"{name}.nc")[variable]


def flagged_by_us(readings: xr.DataArray) -> np.ndarray:
    return (readings.notnull() & drop_flagged(readings, check_network(readings)).isnull()).values


def repeating(readings: xr.DataArray) -> np.ndarray:
    """Twelve or more equal readings in a row: vlinder's own faults, which are not scored."""
    run = np.cumsum(np.diff(readings.values.T, prepend=np.nan) != 0)
    return (np.bincount(run)[run] >= 12).reshape(readings.shape[::-1]).T


def shares(
    readings: xr.DataArray,
    cases: Iterable[Spoiled],
    check: Callable[[xr.DataArray], np.ndarray],
    snapshots: int | None = None,
) -> dict[str, float]:
    """The share found of each kind, and the percentage flagged at untouched stations."""
    sound, counts = readings.notnull().values & ~repeating(readings), {}
    rng = np.random.default_rng(0)
    for case in cases:
        rows = np.sort(rng.permutation(len(readings))[:snapshots])
        flagged = check(case.readings[rows])
        for kind, scored in {**case.scored, "untouched, %": case.untouched}.items():
            found = flagged[(scored & sound)[rows]]
            counts[kind] = counts.get(kind, 0) + np.array([found.sum(), len(found)])
    result = {kind: hits / total if total else np.nan for kind, (hits, total) in counts.items()}
    return {**result, "untouched, %": 100 * result["untouched, %"]}


@cache
def tuned(name: str, check: Callable[..., np.ndarray]) -> dict[float, titan.Setting]:
    """For a limit on false flags, in percent, the setting that finds most on the tuning seeds."""
    readings = network(name)
    cases = [spoil(readings, seed) for seed in TUNING_SEEDS]
    settings = titan.SETTINGS[check]
    table = pd.DataFrame(
        shares(readings, cases, partial(titan.run, check, setting=setting), TUNING_SNAPSHOTS)
        for setting in settings
    )
    found, false = table[list(KINDS)].mean(axis=1), table["untouched, %"]
    return {limit: settings[found[false <= max(limit, false.min())].idxmax()] for limit in (0.5, 3)}


def _beside_titanlib(name: str) -> Rows:
    readings, rows = network(name), []
    for size in (1.0, 0.5):
        cases = [spoil(readings, seed, size) for seed in SEEDS]
        rows.append(
            {"size": size, "check": "check_network", **shares(readings, cases, flagged_by_us)}
        )
        for check in titan.SETTINGS:
            for limit, setting in tuned(name, check).items():
                found = shares(
                    readings, cases, partial(titan.run, check, setting=setting), TITAN_SNAPSHOTS
                )
                label = f"{check.__name__}, for {limit}%"
                rows.append({"size": size, "check": label, **found, "setting": setting})
    return rows


def bern2023() -> Rows:
    """Faulty readings found on bern2023."""
    return _beside_titanlib("bern2023")


def vlinder() -> Rows:
    """Faulty readings found on vlinder."""
    return _beside_titanlib("vlinder")


def others() -> Rows:
    """Faults of full size in other records. In humidity, a degree is taken as -4%."""
    records = {name: (network(name), 1) for name in ("bern2022", "biel", "croatia")}
    records["bern2023, humidity"] = network("bern2023", "humidity"), -4
    records["bern2023, no positions"] = network("bern2023").reset_coords(drop=True), 1
    rows = []
    for label, (readings, unit) in records.items():
        cases = (spoil(readings, seed, unit=unit) for seed in SEEDS[:10])
        rows.append({"record": label, **shares(readings, cases, flagged_by_us)})
    return rows


def places() -> Rows:
    """True but unusual places: the percentage of their readings that is flagged."""
    result: dict[str, dict[str, Any]] = {}
    for name in ("bern2023", "vlinder"):
        readings = network(name)
        sound = readings.notnull().values & ~repeating(readings)
        additions = odd_places(readings)
        flagged = np.zeros((len(additions), 2))
        for seed in SEEDS:
            rng, values = np.random.default_rng(seed), readings.values.astype(float)
            chosen = np.arange(seed % 2, len(additions), 2)
            stations = rng.choice(np.flatnonzero(sound.mean(axis=0) > 0.7), len(chosen), False)
            values[:, stations] += np.column_stack(list(additions.values()))[:, chosen]
            mask = flagged_by_us(readings.copy(data=values)) & sound
            flagged[chosen] += np.column_stack([mask.sum(axis=0), sound.sum(axis=0)])[stations]
        for place, (hits, total) in zip(additions, flagged, strict=True):
            result.setdefault(place, {"place": place})[name] = 100 * hits / total
    return list(result.values())


def raw_bern() -> xr.DataArray:
    folder = data_folder() / "bern2023"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.DataWarning)  # files without a site, mistyped codes
        return sf.read_stations(
            folder / "loggers", folder / "metadata_network_2023.csv", freq="10min"
        )


def untouched() -> Rows:
    """What is flagged in the records as they are."""
    names = ("bern2022", "bern2023", "biel", "croatia", "vlinder", "crowd")
    records = {name: network(name) for name in names}
    records |= {f"{name}, humidity": network(name, "humidity") for name in ("bern2023", "vlinder")}
    rows = []
    for label, readings in {**records, "Bern's raw loggers": raw_bern()}.items():
        flags = check_network(readings)
        kinds = flags.groupby("kind").station.agg(["size", "nunique"]).sort_values("size")[::-1]
        rows.append(
            {
                "record": label,
                "flagged, %": 100 * len(flags) / int(readings.count()),
                "readings (stations)": ", ".join(
                    f"{k} {n:,} ({s})" for k, n, s in kinds.itertuples()
                ),
                "suspects": len({suspect["station"] for suspect in flags.attrs["suspects"]}),
            }
        )
    return rows


def crowd() -> Rows:
    """The crowd: error of IDW at left-out stations, on readings that no check flags."""
    whole = network("crowd")
    rows = np.sort(np.random.default_rng(0).permutation(len(whole))[:48])
    readings, ours = whole[rows], flagged_by_us(whole)[rows]
    masks = {
        "nothing": np.zeros_like(ours),
        "as many readings at random": np.random.default_rng(0).random(ours.shape) < ours.mean(),
        "check_network's flags": ours,
    }
    for check in titan.SETTINGS:
        masks[f"{check.__name__}'s flags"] = titan.run(check, readings, tuned("bern2023", check)[3])
    known = readings.notnull().values
    scored = known & ~np.any(list(masks.values())[2:], axis=0)
    result = []
    for label, mask in masks.items():
        errors = _left_out_errors(readings, known & ~mask)[scored]
        errors = errors[np.isfinite(errors)]
        result.append(
            {
                "left out of the inputs": label,
                "share, %": 100 * mask[known].mean(),
                "RMSE": float(np.sqrt(np.mean(errors**2))),
                "MAE": float(np.abs(errors).mean()),
            }
        )
    return result


def _left_out_errors(readings: xr.DataArray, usable: np.ndarray) -> np.ndarray:
    """Each fold from the 16 nearest usable readings of the other folds, by inverse distance."""
    lon, lat, folds = readings.lon.values, readings.lat.values, readings.fold.values
    km = 111.2 * np.column_stack([lon * np.cos(np.radians(lat.mean())), lat])
    errors = np.full(readings.shape, np.nan)
    for row, values in enumerate(readings.values):
        for fold in np.unique(folds) if usable[row].sum() > 100 else ():
            inputs, targets = usable[row] & (folds != fold), folds == fold
            distance, nearest = KDTree(km[inputs]).query(km[targets], 16)
            estimate = np.average(values[inputs][nearest], axis=1, weights=1 / (distance + 0.3))
            errors[row, targets] = estimate - values[targets]
    return errors


if __name__ == "__main__":
    run_parts(__doc__, bern2023, vlinder, others, places, untouched, crowd)
