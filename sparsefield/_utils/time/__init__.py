"""The one owner of time: zones and their labels, durations, the usual step, and resampling."""

from ._local_clock import on_local_clock, seem_utc
from ._nearest_zone import nearest_zone
from ._outages import outages
from ._period import EARLIEST, LATEST, StatedPeriod
from ._shift import doubt_clocks
from ._spellings import (
    DAY,
    HOUR,
    OFFSET,
    duration_in_words,
    is_daily,
    offset_zone,
    parse_duration,
    parse_steps,
    parse_zone,
    region_zone,
    zone_name,
)
from ._steps import (
    DAILY_MEANS,
    RegularClock,
    StepGrid,
    nanoseconds,
    network_step,
    own_step,
    resample,
    usual_step,
)
from ._timeline import (
    CLOCK,
    Timeline,
    doubt_leftover_zone,
    in_utc,
    time_dim,
    timeline_of,
    with_zone,
    without_zone,
    zone_of,
)
