"""What a benchmark found, with all that its report needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsefield.io._history import History


@dataclass(frozen=True)
class Study:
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
    """

    table: pd.DataFrame
    estimators: dict[str, Any]
    sensors: dict[tuple[str, int, int], np.ndarray]
    threshold: float
    _history: History
    _split: tuple[np.ndarray, np.ndarray]
    _settings: dict[str, Any]
