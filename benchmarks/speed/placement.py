"""POD-QR against PySensors."""

from functools import partial
from typing import Any

import numpy as np

import sparsefield as sf
from benchmarks.speed.tools import best_time, make_history


def placement() -> list[dict[str, Any]]:
    """Fit and select 30 sensors under a spacing rule."""
    from benchmarks.peers import place_with_pysensors

    rows = []
    for n_snapshots, n_nodes in ((92, 2692), (1460, 2692), (1460, 100_000)):
        history, domain = make_history(n_snapshots, n_nodes)
        arguments = history, domain, 30, 0.008 * n_nodes**0.5
        ours, peer = (
            best_time(partial(job, *arguments), 2) for job in (_place, place_with_pysensors)
        )
        rows.append(
            {
                "snapshots": n_snapshots,
                "nodes": n_nodes,
                "seconds": ours,
                "times faster than PySensors": peer / ours,
            }
        )
    return rows


def _place(history: np.ndarray, domain: sf.Domain, m: int, dmin: float) -> np.ndarray:
    return sf.PODQR(domain=domain).fit(history).select(m, dmin)
