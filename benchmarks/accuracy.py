"""Accuracy and calibration on the five real cases, beside the peers."""

import argparse
from typing import Any

import joblib
import numpy as np
import pandas as pd

import sparsefield as sf
from benchmarks.cases import NAMES, Case, load_case
from benchmarks.peers import AnomalyIDW, PySensors
from benchmarks.reporting import geometric_mean, show, show_machine

BUDGETS = (10, 20, 30, 40)
ESTIMATORS = {
    "IDW": sf.IDW(),
    "snapshot kriging": sf.OrdinaryKriging(variogram="snapshot"),
    "pooled kriging": sf.OrdinaryKriging(),
    "anomaly IDW": AnomalyIDW(),
    "PySensors": PySensors(),
    "Gaussian": sf.EmpiricalGaussian(),
    "GNN": sf.GNNReconstructor(),
}
PLACED = "Gaussian, variance placement"
COMPARISONS = [
    ("rmse", "Gaussian", "PySensors"),
    ("rmse", "GNN", "Gaussian"),
    ("crps", "GNN", "Gaussian"),
    ("rmse", PLACED, "Gaussian"),
]
_BLOCKS = 12


def run_case(name: str, cache: str | None) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Scores for each snapshot, and how often sampled intervals hold the area's mean."""
    case = load_case(name)
    shared: dict[str, Any] = {
        "budgets": BUDGETS,
        "dmin": case.dmin,
        "cv": case.split,
        "cache": cache,
    }
    shared |= {"scoring": ["rmse", "crps", "coverage_50", "coverage_90"], "per_snapshot": True}
    table, [fold] = sf.cross_validate_budgets(ESTIMATORS, case.whole, return_fitted=True, **shared)
    placed = sf.cross_validate_budgets(
        {PLACED: sf.EmpiricalGaussian()}, case.whole, selectors=sf.VarianceReduction(), **shared
    )
    areas = [
        {"model": model, "held": area_coverage(fold["estimators"][model], case, sensors)}
        for model in ("Gaussian", "GNN")
        for sensors in (fold["sensors"]["PODQR", m, 0] for m in (10, 30))
    ]
    gnn = fold["estimators"]["GNN"]
    print(f"{name}: the GNN's validation gain is {gnn.validation_gain_:.1%}", flush=True)
    return pd.concat([table, placed]).assign(case=name), areas


def area_coverage(model: Any, case: Case, sensors: np.ndarray) -> float:
    truth = model.domain_.flatten(case.test)[:: 1 + len(case.test) // 100]
    means = model.sample(truth[:, sensors], sensors, 100).mean(axis=2)
    low, high = np.quantile(means, [0.05, 0.95], axis=0, method="weibull")
    return float(np.mean((low <= truth.mean(axis=1)) & (truth.mean(axis=1) <= high)))


def ratio_with_interval(first: np.ndarray, second: np.ndarray) -> str:
    """The ratio of two mean scores, with a 95% interval from a circular block bootstrap."""
    count = len(first)
    starts = np.random.default_rng(0).integers(count, size=(2000, _BLOCKS, 1))
    rows = (starts + np.arange(count // _BLOCKS)).reshape(2000, -1) % count
    low, high = np.quantile(first[rows].mean(axis=1) / second[rows].mean(axis=1), [0.025, 0.975])
    return f"{first.mean() / second.mean():.3f} ({low:.2f}–{high:.2f})"


def report(table: pd.DataFrame, areas: pd.DataFrame) -> None:
    def means(score: str) -> pd.DataFrame:
        return table.pivot_table(score, ["case", "budget"], "estimator", sort=False)

    rmse, crps = means("rmse"), means("crps")
    placed = table.groupby(["case", "budget"], sort=False).n_sensors.min().rename("placed")
    show("RMSE", rmse.join(placed).reset_index())
    show("CRPS", crps.drop(columns="PySensors").reset_index())
    kept = ["snapshot kriging", "pooled kriging", "Gaussian", "GNN"]
    held = [means(f"coverage_{level}")[kept].add_suffix(f" {level}%") for level in (90, 50)]
    show("Coverage", pd.concat([held[0], held[1].iloc[:, 2:]], axis=1).reset_index())
    rows = []
    for (case, budget), part in table.groupby(["case", "budget"], sort=False):
        by_name = dict(list(part.groupby("estimator")))
        ratios = {
            f"{score.upper()}: {a} / {b}": ratio_with_interval(
                *(by_name[n][score].values for n in (a, b))
            )
            for score, a, b in COMPARISONS
        }
        rows.append({"case": case, "budget": budget, **ratios})
    show("Ratios, with 95% intervals", pd.DataFrame(rows))
    to_idw = rmse.GNN.div(rmse.IDW).unstack(sort=False)
    show("The GNN's RMSE over IDW's", to_idw.reset_index())
    headline = rmse.drop("nunavut", errors="ignore")
    overall = headline.div(headline.IDW, axis=0).apply(geometric_mean).rename("RMSE / IDW")
    show("Geometric means without Nunavut", overall.reset_index())
    show("90% intervals of the area's mean", areas.groupby("model").held.mean().reset_index())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--cache", help="a folder that lets a stopped run resume")
    arguments = parser.parse_args()
    show_machine()
    tasks = (joblib.delayed(run_case)(name, arguments.cache) for name in arguments.cases)
    tables, areas = zip(*joblib.Parallel(arguments.jobs)(tasks), strict=True)
    report(pd.concat(tables), pd.DataFrame(sum(areas, [])))


if __name__ == "__main__":
    main()
