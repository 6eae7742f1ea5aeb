"""Speed and memory beside the peers, as ratios within one run."""

import argparse

import pandas as pd

from benchmarks.reporting import show, show_machine
from benchmarks.speed.attention import attention
from benchmarks.speed.placement import placement
from benchmarks.speed.prediction import limit, year
from benchmarks.speed.scaling import large, scaling

PARTS = {part.__name__: part for part in (year, limit, placement, attention, scaling, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    names = parser.parse_args().parts
    show_machine()
    for name in names:
        show(str(PARTS[name].__doc__), pd.DataFrame(PARTS[name]()))
