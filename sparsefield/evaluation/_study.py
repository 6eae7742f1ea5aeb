"""What a benchmark found, with all that its report needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsefield.io import History, Versioned


@dataclass(frozen=True)
class Study(Versioned):
    """What `run_benchmark` found, for `write_report`.

    Attributes
    ----------
    table : DataFrame
        The scores, as from `cross_validate_budgets`.
    estimators : dict
        The fitted reconstructors by name, from the last fold. One that failed is None.
    sensors : dict
        Node indices by (selector, budget, seed), from the last fold.
    threshold : float
    history, split, settings
        The data, the last fold's training and test rows, and the options, for the report.
    """

    table: pd.DataFrame
    estimators: dict[str, Any]
    sensors: dict[tuple[str, int, int], np.ndarray]
    threshold: float
    history: History
    split: tuple[np.ndarray, np.ndarray]
    settings: dict[str, Any]
