"""What real networks do to a map: gaps, noise, outages, faults, and places with no history."""

from typing import Any

import numpy as np

import sparsefield as sf
from benchmarks.cases import Case, load_case, read_bern, score
from benchmarks.reporting import run_parts


def exports() -> list[dict[str, Any]]:
    """The loggers' own exports against their harmonized twins."""
    rows = []
    for number in (2, 3):
        raw, clean = read_bern(f"*mmc{number}.csv"), read_bern(f"data_harmonized_{number}.csv")
        steps = np.unique(np.diff(raw.time) / np.timedelta64(1, "m")).tolist()
        rows.append(
            {
                "file": f"mmc{number}",
                "rows": len(raw),
                "minutes apart": steps,
                "identical": raw.identical(clean),
            }
        )
    return rows


def gaps() -> list[dict[str, Any]]:
    """A fifth of Bern's history hidden: at random, in runs of 12 hours, or half of each."""
    case, rng = load_case("bern"), np.random.default_rng(0)
    n_snapshots, n_nodes = case.train.shape

    def hidden(share: float, run: int) -> np.ndarray:
        starts = rng.random((n_snapshots // run + 2, n_nodes)) < share
        rows = (np.arange(n_snapshots)[:, None] + rng.integers(run, size=n_nodes)) // run
        return np.take_along_axis(starts, rows, axis=0)

    masks = {"at random": hidden(0.2, 1), "in runs": hidden(0.2, 72)}
    masks["both"] = hidden(0.106, 1) | hidden(0.106, 72)
    selector, whole = sf.PODQR().fit(case.train), sf.EmpiricalGaussian().fit(case.train)
    rows = []
    for name, mask in masks.items():
        model = sf.EmpiricalGaussian().fit(case.train.where(~mask))
        row = {"hidden": name, "share": mask.mean()}
        for m in (10, 30):
            ours, base = (
                score(each, case, selector.select(m, case.dmin)) for each in (model, whole)
            )
            row |= {
                f"RMSE / whole history, {m}": ours["rmse"] / base["rmse"],
                f"90%, {m}": ours["90%"],
            }
        rows.append(row)
    return rows


def noise() -> list[dict[str, Any]]:
    """30 sensors with 0.2 °C of noise, each down a fifth of the time."""
    models = {
        "snapshot kriging": sf.OrdinaryKriging(variogram="snapshot"),
        "pooled kriging": sf.OrdinaryKriging(),
        "Gaussian": sf.EmpiricalGaussian(),
        "GNN": sf.GNNReconstructor(),
    }
    rows = []
    for case in map(load_case, ("graz", "montreal")):
        impairments = sf.Impairments(noise_std=0.2, outage_rate=0.2)
        table = sf.cross_validate_budgets(
            models, case.whole, budgets=[30], dmin=case.dmin, cv=case.split, impairments=impairments
        )
        rows += table.assign(case=case.name)[
            ["case", "estimator", "rmse", "crps", "coverage_90"]
        ].to_dict("records")
    return rows


def faults(cases: list[Case] | None = None) -> list[dict[str, Any]]:
    """3 of 30 sensors off by 3 °C, over five draws of which three."""
    rows = []
    for case in cases or map(load_case, ("graz", "bern")):
        model = sf.EmpiricalGaussian().fit(case.train)
        sensors = sf.PODQR().fit(case.train).select(30, case.dmin)
        clean, draws = model.domain_.flatten(case.test)[:, sensors], []
        for seed in range(5):
            readings = sf.Impairments(fault_rate=0.1, fault_size=3.0).apply(clean, seed)
            wrong, flagged = np.abs(readings - clean) > 1, np.zeros(clean.shape, dtype=bool)
            flags = sf.check_sensors(model, readings, sensors)
            flagged[flags.time, flags.station] = True
            checked, good, unchecked = (
                score(model, case, sensors, np.where(dropped, np.nan, readings))["rmse"]
                for dropped in (flagged, wrong, False)
            )
            draws.append(
                [flagged[wrong].mean(), flagged[~wrong].mean(), checked / good, unchecked / good]
            )
        names = ("faulty flagged", "clean flagged", "RMSE / 27 good", "the same, unchecked")
        rows.append({"case": case.name, **dict(zip(names, np.mean(draws, axis=0), strict=True))})
    return rows


if __name__ == "__main__":
    run_parts(__doc__, exports, gaps, noise, faults)
