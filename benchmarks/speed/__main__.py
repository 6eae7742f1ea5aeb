"""Speed and memory beside the peers, as ratios within one run."""

from benchmarks.reporting import run_parts
from benchmarks.speed.attention import attention
from benchmarks.speed.checking import checking, checking_growth
from benchmarks.speed.crowd_maps import crowd_errors, crowd_growth, crowd_speed
from benchmarks.speed.fitting import fitting
from benchmarks.speed.footprints import footprints
from benchmarks.speed.networks import crowd_jobs, network_growth
from benchmarks.speed.placement import placement
from benchmarks.speed.prediction import limit, year
from benchmarks.speed.reading import reading
from benchmarks.speed.scaling import large, scaling
from benchmarks.speed.startup import startup
from benchmarks.speed.streaming import streaming, streaming_growth
from benchmarks.speed.summers import summers
from benchmarks.speed.window import window, window_growth

if __name__ == "__main__":
    run_parts(
        __doc__,
        *(startup, reading, footprints, fitting, year, limit, placement, attention),
        *(checking, crowd_speed, crowd_errors, crowd_jobs, window, streaming, summers),
        *(scaling, checking_growth, crowd_growth, network_growth, window_growth, streaming_growth),
        large,
    )
