"""Score methods across sensor budgets, and summarise the scores."""

from sparsefield._utils.moved import forwarder
from sparsefield.evaluation._harness import cross_validate_budgets
from sparsefield.evaluation._impairments import Impairments
from sparsefield.evaluation._splits import make_splits
from sparsefield.evaluation._stations import cross_validate_stations
from sparsefield.evaluation._summary import (
    Study,
    check_scores,
    choose,
    pool,
    pool_stations,
    summarize,
)
from sparsefield.evaluation._tasks import on_cluster, stated_domain

__all__ = ["Impairments", "Study", "cross_validate_budgets", "cross_validate_stations", "summarize"]

__getattr__ = forwarder(__name__, {"run_benchmark": "workflows._benchmark:run_benchmark"})
