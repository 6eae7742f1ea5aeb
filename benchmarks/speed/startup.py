"""How soon the command line answers."""

import subprocess
import sys
from functools import partial
from typing import Any

from benchmarks.speed.tools import best_time

_LINES = {
    "import sklearn, xarray": ["-c", "import sklearn, xarray"],
    "sparsefield --help": ["-m", "sparsefield", "--help"],
    "sparsefield fit --no-such-option": ["-m", "sparsefield", "fit", "--no-such-option"],
}


def startup() -> list[dict[str, Any]]:
    """A new process, until it has answered"""
    run = partial(subprocess.run, capture_output=True, check=False)
    seconds = {name: best_time(partial(run, [sys.executable, *w])) for name, w in _LINES.items()}
    imports = seconds["import sklearn, xarray"]
    return [{"command": name, "seconds": s, "ratio": s / imports} for name, s in seconds.items()]
