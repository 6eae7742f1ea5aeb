"""The one owner of time: zones and their labels, durations, the usual step, and resampling."""

from sparsefield._utils.time._durations import (
    DAY,
    HOUR,
    duration_in_words,
    is_daily,
    parse_duration,
    parse_steps,
)
from sparsefield._utils.time._local_clock import on_local_clock
from sparsefield._utils.time._steps import (
    DAILY_MEANS,
    RegularClock,
    StepGrid,
    nanoseconds,
    network_step,
    own_step,
    resample,
    usual_step,
)
from sparsefield._utils.time._timeline import (
    CLOCK,
    Timeline,
    in_utc,
    time_dim,
    timeline_of,
    with_zone,
    without_zone,
    zone_of,
)
from sparsefield._utils.time._zones import OFFSET, offset_zone, parse_zone, region_zone, zone_name
