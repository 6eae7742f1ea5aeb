"""Score methods across sensor budgets, and summarise the scores."""

from .._utils import forwarder
from ._harness import cross_validate_budgets
from ._impairments import Impairments, with_real_sensors
from ._splits import make_splits
from ._stations import cross_validate_stations
from ._summary import Study, check_scores, choose, pool, pool_stations, summarize
from ._tasks import on_cluster, stated_domain

__all__ = ["Impairments", "Study", "cross_validate_budgets", "cross_validate_stations", "summarize"]

__getattr__ = forwarder(__name__, {"run_benchmark": "workflows._benchmark:run_benchmark"})
