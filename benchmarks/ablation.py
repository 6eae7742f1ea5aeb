"""The paper's network against the paper's ratios, and what each part of it adds."""

import argparse
import copy
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import sparsefield as sf
from benchmarks.cases import NAMES, Case, load_case, score
from benchmarks.reporting import show, show_machine

# Many steps on small graphs learn faster on a CPU than few on the whole one.
PAPER: dict[str, Any] = {"prior": None, "max_nodes": 110, "batch_size": 8}
VARIANTS: dict[str, dict[str, Any]] = {
    "the paper's network": PAPER,
    "without the global node": {**PAPER, "global_node": False},
    "without Fourier features": {**PAPER, "n_fourier": 0},
    "on the prior (the default)": {},
}


def compare(case: Case, variants: list[str], steps: int) -> list[dict[str, Any]]:
    selector, idw = sf.PODQR().fit(case.train), sf.IDW().fit(case.train)
    rows = []
    for name in variants:
        start = time.perf_counter()
        settings = {**VARIANTS[name], "max_steps": steps} if VARIANTS[name] else {}
        models = {name: sf.GNNReconstructor(**settings).fit(case.train)}
        minutes = (time.perf_counter() - start) / 60
        if VARIANTS[name] is PAPER:  # calibration follows training, so the weights are the same
            raw = models["without calibration"] = copy.copy(models[name])
            raw._trained = replace(
                raw._trained, log_factors=np.zeros_like(raw._trained.budgets, float)
            )
        for label, model in models.items():
            row = {"case": case.name, "model": label, "minutes": minutes}
            for m in (10, 30):
                sensors = selector.select(m, case.dmin)
                ours, base = (score(each, case, sensors) for each in (model, idw))
                row[f"RMSE / IDW, {m}"] = ours["rmse"] / base["rmse"]
                row[f"CRPS, {m}"], row[f"90%, {m}"] = ours["crps"], ours["90%"]
            rows.append(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=NAMES)
    parser.add_argument("--steps", type=int, default=1500, help="for networks without a prior")
    parser.add_argument("--whole", action="store_true", help="only the paper's whole network")
    arguments = parser.parse_args()
    show_machine()
    variants = list(VARIANTS)[: 1 if arguments.whole else None]
    show(
        arguments.case, pd.DataFrame(compare(load_case(arguments.case), variants, arguments.steps))
    )


if __name__ == "__main__":
    main()
