"""Levels that slide away."""

from functools import cache

import numpy as np

from sparsefield._utils.robust import median
from sparsefield.quality._neighbours import Surroundings
from sparsefield.quality._record import Record

_PIECES = 36


@cache
def _shapes(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Every step and box, and every ramp that then stays or is reset, with a mask of the ramps."""
    start, stop = (edge[:, None] for edge in np.triu_indices(n + 1, 1))
    place = np.arange(n)
    box = ((place >= start) & (place < stop)).astype(float)
    slow = (stop - start)[:, 0] >= max(n // 5, 4)
    ramp = np.clip((place + 0.5 - start) / (stop - start), 0, 1)
    shapes = np.vstack([box, ramp[slow], (ramp * box)[slow]])
    varies = np.ptp(shapes, axis=1) > 0
    return shapes[varies], (np.arange(len(shapes)) >= len(box))[varies]


def flag_drift(
    record: Record, around: Surroundings, station: int, residual: np.ndarray, bar: float
) -> float | None:
    """If a ramp fits better than any step, flag its upper part and return the level before it."""
    known = np.flatnonzero(np.isfinite(residual))
    n = min(_PIECES, len(known) // max(record.window // 4, 3))
    if n < 8 or len(known) < 3.5 * record.window:
        return None
    edges = np.linspace(0, len(known), n + 1).astype(int)
    places = edges[:-1, None] + np.arange(np.diff(edges).min())
    pieces = median(residual[known[places]]).astype(float)
    shapes, is_ramp = _shapes(n)
    centred = pieces - pieces.mean()
    overlap = shapes @ centred
    sizes = overlap / (np.einsum("ij,ij->i", shapes, shapes) - shapes.sum(axis=1) ** 2 / n)
    left = centred @ centred - sizes * overlap
    best = np.flatnonzero(is_ramp)[left[is_ramp].argmin()]
    size, shape = sizes[best], shapes[best]
    if left[best] > 0.9 * left[~is_ramp].min() or abs(size) < 1.25 * bar:
        return None
    evidence = f"drifts to {record.amount(size)} too {'high' if size > 0 else 'low'}"
    healthy = float(pieces.mean() - size * shape.mean())
    before, after = np.abs(np.nan_to_num(around.standing[station]) + healthy + [0, size])
    recovers = before > 3 * around.standing_spread and after < before / 2
    rising = ((shape > 0) & (shape < 1)).mean() * len(known)
    if left[best] > 0.25 * (centred @ centred) or recovers or rising < 2.5 * record.window:
        return None
    ramp = np.interp(np.arange(len(known)), places.mean(axis=1), shape)
    # In a short record, a change of weather looks like a trend.
    needed = (
        max(1.5 * bar, 1.75 * record.tolerance) * max(10 * record.window / len(known), 1) ** 0.5
    )
    excuse = around.shift_by_weather(station, known[ramp > 0.6], known[ramp < 0.3])
    if abs(size) - max(excuse * np.sign(size), 0) < needed:
        record.suspect(station, "drift", f"{evidence}, which may be weather or the season")
        return None
    record.flag_blocks(
        station, known[abs(size) * ramp > min(0.6 * bar, 0.3 * abs(size))], "drift", evidence
    )
    return healthy
