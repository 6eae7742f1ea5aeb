"""Speed and memory beside the peers, as ratios within one run."""

from benchmarks.reporting import run_parts
from benchmarks.speed.attention import attention
from benchmarks.speed.placement import placement
from benchmarks.speed.prediction import limit, year
from benchmarks.speed.scaling import large, scaling

if __name__ == "__main__":
    run_parts(__doc__, year, limit, placement, attention, scaling, large)
