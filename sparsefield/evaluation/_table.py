"""Turn one estimator's scores on one network into rows of the harness's table."""

import numpy as np
import pandas as pd

from sparsefield.evaluation._scoring import KEYS
from sparsefield.evaluation._tasks import KeyedSplit, Placement
from sparsefield.io import History


def score_rows(
    scores: np.ndarray | None,
    names: list[str],
    fold: KeyedSplit,
    history: History,
    per_snapshot: bool,
) -> pd.DataFrame:
    table = pd.DataFrame(
        np.full((len(fold.test), len(names)), np.nan) if scores is None else scores, columns=names
    )
    scored = table.notna().any(axis=1)
    if per_snapshot:
        if history.time is not None:
            table.insert(0, "time", history.time[fold.test])
        table.insert(0, "snapshot", fold.test)
        return table[:1] if scores is None else table[scored]
    row = {"n_snapshots": scored.sum()}
    for name, column in table.items():
        row |= {name: column.mean(), f"{name}_std": column.std(ddof=0)}
    return pd.DataFrame([row])


def label_rows(
    body: pd.DataFrame, name: str, network: Placement, fold: int, error: str
) -> pd.DataFrame:
    keys = name, network.selector, network.budget, len(network.sensors), fold, network.seed
    return body.assign(**dict(zip(KEYS, keys, strict=True)), error=error)[[*KEYS, *body, "error"]]
