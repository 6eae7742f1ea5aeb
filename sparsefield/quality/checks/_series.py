"""Shifts, changes and stretches of series, along the last axis."""

import numpy as np

from ..._utils import mean, running_mean


def shifted(values: np.ndarray, steps: int) -> np.ndarray:
    """Each column holds what came `steps` columns before it."""
    result = np.full_like(values, np.nan)
    length = max(values.shape[-1] - abs(steps), 0)
    source, target = max(-steps, 0), max(steps, 0)
    result[..., target : target + length] = values[..., source : source + length]
    return result


def changes(values: np.ndarray, span: int) -> np.ndarray:
    """The change over `span` columns around each column."""
    return shifted(values, -(span // 2)) - shifted(values, span - span // 2)


def stretches(evidence: np.ndarray, cost: float) -> np.ndarray:
    """The mask of shape (series, time) that gathers most evidence, at a cost for each edge.

    This is Viterbi's algorithm for two states, which needs only the lead of one over the other.
    A stretch that reaches an end of the series pays half for that edge. A gap is no evidence.
    """
    leads = np.nan_to_num(evidence.T).astype(float, order="C")
    lead = np.full(len(evidence), -cost / 2)
    for column in leads if len(evidence) else ():
        column += lead
        lead = np.minimum(np.maximum(column, -cost), cost)
    inside, settled = leads > cost, np.abs(leads) > cost
    inside[-1], settled[-1] = leads[-1] > cost / 2, True
    columns = np.where(settled, np.arange(len(leads))[:, None], len(leads))
    next_settled = np.minimum.accumulate(columns[::-1])[::-1]
    return np.take_along_axis(inside, next_settled, 0).T


def quick_part(series: np.ndarray, window: int) -> np.ndarray:
    """What is left after a running mean, which an offset or a drift hardly changes."""
    return series - running_mean(series, window)


def slope(own: np.ndarray, theirs: np.ndarray) -> float:
    """The slope of one series on the other."""
    theirs = np.where(np.isnan(own), np.nan, theirs)
    theirs = theirs - mean(theirs)
    return float(mean((own - mean(own)) * theirs) / max(mean(theirs**2), 1e-30))
