"""Temperature maps with honest uncertainty from a few sensors, and where to put them."""

import importlib as _importlib
from types import ModuleType as _ModuleType

from sparsefield import datasets, metrics
from sparsefield._version import __version__
from sparsefield.domain import Domain
from sparsefield.evaluation import Impairments, cross_validate_budgets, run_benchmark, summarize
from sparsefield.exceptions import BudgetWarning, CalibrationWarning, DataWarning
from sparsefield.io import load, open_field, read_stations, save, write_maps, write_sensors
from sparsefield.placement import PODQR, FarthestPoint, RandomPlacement, VarianceReduction
from sparsefield.reconstructors import (
    IDW,
    BaseReconstructor,
    EmpiricalGaussian,
    GNNReconstructor,
    OrdinaryKriging,
    check_sensors,
)
from sparsefield.risk import area_exceedance_probability, exceedance_probability

__all__ = [
    "IDW",
    "PODQR",
    "BaseReconstructor",
    "BudgetWarning",
    "CalibrationWarning",
    "DataWarning",
    "Domain",
    "EmpiricalGaussian",
    "FarthestPoint",
    "GNNReconstructor",
    "Impairments",
    "OrdinaryKriging",
    "RandomPlacement",
    "VarianceReduction",
    "__version__",
    "area_exceedance_probability",
    "check_sensors",
    "cross_validate_budgets",
    "datasets",
    "exceedance_probability",
    "load",
    "metrics",
    "open_field",
    "read_stations",
    "run_benchmark",
    "save",
    "summarize",
    "write_maps",
    "write_sensors",
]


def __getattr__(name: str) -> _ModuleType:
    # These two load matplotlib, so they wait until they are used.
    if name in ("plotting", "report"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
