"""Fill the gaps of a history, so that no station or snapshot has to be dropped."""

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import (
    chunks,
    k_nearest,
    one_thread,
    progress_bar,
    rows_by_count,
    spaced,
    spatial_blocks,
)

_BLOCK_NODES = 128
_ITERATIONS = 8
_MIN_VALUES = 3
_NEIGHBOURS = 6
_PRIOR_VALUES = 8  # a record this long halves the doubt about a node
_LACK_POWER = 4  # a few gaps in a record leave no doubt to speak of


@one_thread()
def complete_history(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A complete copy of the history, or the history itself if it has no gap.

    Gaps are drawn from their conditional Gaussian (stochastic EM). The conditional mean alone
    would make the history look more predictable than it is. Empty snapshots are left out.
    """
    if not any(np.isnan(values[rows]).any() for rows in chunks(*values.shape)):
        return values
    filled = values[~np.isnan(values).all(axis=1)]
    missing = np.isnan(filled)
    counts = len(filled) - missing.sum(axis=0)
    known = np.flatnonzero(counts >= min(_MIN_VALUES, counts.max()))
    level, mean = additive_fit(filled, missing)
    rng = np.random.default_rng(0)
    blocks = [known[block] for block in spatial_blocks(points[known], _BLOCK_NODES)]
    for block in progress_bar([b for b in blocks if missing[:, b].any()], "Filling gaps"):
        offset = level[:, None] + mean[block]
        anomalies = filled[:, block] - offset
        filled[:, block] = offset + _draw_missing(anomalies, level, points[block], rng)
    unknown = np.setdiff1d(np.arange(len(points)), known)
    if len(unknown):
        _borrow_from_neighbours(filled, points, known, unknown, rng)
    return filled


def additive_fit(values: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each snapshot's level and each node's mean, unbiased by which values are missing."""
    present = (~missing).astype(values.dtype)
    zeroed = np.where(missing, 0, values)
    row_sums, column_sums = zeroed.sum(axis=1, dtype=float), zeroed.sum(axis=0, dtype=float)
    row_counts, column_counts = present.sum(axis=1), np.maximum(present.sum(axis=0), 1)
    mean = np.zeros(values.shape[1])
    for _ in range(10):
        level = (row_sums - present @ mean.astype(values.dtype)) / row_counts
        centre = level.mean()
        mean = (column_sums - (level - centre).astype(values.dtype) @ present) / column_counts
        mean -= centre
    return level, mean


def _draw_missing(
    anomalies: np.ndarray, level: np.ndarray, points: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    scale = np.sqrt(np.nanmean(anomalies**2))
    if not scale > 1e-12 * np.abs(level).max():
        return np.nan_to_num(anomalies)
    # The level is one more column, since patterns depend on it.
    standard_level = (level - level.mean()) / (level.std() or 1.0)
    table = np.column_stack([anomalies / scale, standard_level])
    missing = np.isnan(table)
    table[missing] = _first_draw(table[:, :-1], points, rng)[missing[:, :-1]]
    groups = [(rows[:, None], gaps) for rows, gaps in rows_by_count(missing)]
    n_snapshots, n_columns = table.shape
    final_ridge = 1e-4 + 0.02 * (n_columns / n_snapshots) ** 2
    for ridge in np.geomspace(max(0.1, final_ridge), final_ridge, _ITERATIONS):
        centre = table.mean(axis=0)
        table -= centre
        precision = np.linalg.inv(table.T @ table / n_snapshots + ridge * np.eye(n_columns))
        table[missing] = 0.0
        pull = table @ precision
        for rows, gaps in groups:
            local = precision[gaps[:, :, None], gaps[:, None, :]]
            noise = np.linalg.cholesky(local) @ rng.standard_normal((*gaps.shape, 1))
            table[rows, gaps] = np.linalg.solve(local, noise - pull[rows, gaps][..., None])[..., 0]
        table += centre
    return table[:, :-1] * scale


def _first_draw(anomalies: np.ndarray, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The neighbours' anomaly, plus as much noise as that guess misses by.

    EM barely moves a short record from where it starts, so the start must be plausible.
    """
    distances = cdist(points, points)
    weights = 1 / (distances / (distances.mean() or 1.0) + 0.05) ** 3
    np.fill_diagonal(weights, 0.0)
    present, known = ~np.isnan(anomalies), np.nan_to_num(anomalies)
    # A short record's own mean holds the weather of its few days, so it is no guide for others.
    trusted = present * present.mean(axis=0) ** 2
    guess = (known * trusted) @ weights / (trusted @ weights + 1e-12)
    guess *= np.clip((guess * known).sum() / ((guess**2 * present).sum() + 1e-12), 0, 1)
    guess += ((known - guess) * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    squared = (known - guess) ** 2 * present
    pooled = _PRIOR_VALUES * squared.sum() / present.sum()
    variance = (squared.sum(axis=0) + pooled) / (present.sum(axis=0) + _PRIOR_VALUES)
    return guess + np.sqrt(variance) * rng.standard_normal(guess.shape)


def _borrow_from_neighbours(
    filled: np.ndarray,
    points: np.ndarray,
    known: np.ndarray,
    unknown: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Nodes with next to no record vary about their neighbours as those do among themselves."""
    neighbours = k_nearest(points[known], points[unknown], _NEIGHBOURS)
    for node, near in zip(unknown, neighbours, strict=True):
        local = filled[:, known[near]]
        draw = local.mean(axis=1) + local.std(axis=1) * rng.standard_normal(len(filled))
        filled[:, node] = np.where(np.isnan(filled[:, node]), draw, filled[:, node])


def count_readings(values: np.ndarray) -> np.ndarray:
    """How many values each node has, without a mask the size of the history."""
    return np.sum([(~np.isnan(values[rows])).sum(axis=0) for rows in chunks(*values.shape)], axis=0)


def record_doubt(values: np.ndarray, filled: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The variance at each node that a short record leaves open, and its filling cannot show.

    A node with no record may differ from its neighbours as much as those do from theirs.
    """
    if filled is values or len(points) < 2:
        return np.zeros(len(points))
    counts = count_readings(values)
    sample = filled[spaced(len(filled), 100, jitter=True)]
    probes = spaced(len(points), 300, jitter=True)
    near = k_nearest(points, points[probes], _NEIGHBOURS + 1)[:, 1:]
    squared = ((sample[:, probes] - sample[:, near].mean(axis=2, dtype=float)) ** 2).mean(axis=0)
    unlike_neighbours = np.average(squared, weights=counts[probes] + 1e-9)
    lacking = 1 - counts / len(values)
    return unlike_neighbours * lacking**_LACK_POWER * _PRIOR_VALUES / (_PRIOR_VALUES + counts)
