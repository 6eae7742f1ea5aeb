"""Split a history in time, or its stations into folds: at random, in blocks, or as given."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.model_selection import check_cv

from .._utils import as_generator, check_count, check_nodes, counted
from .._utils.time import Timeline
from ..domain import Domain
from ..io import in_label_order

_TEST_SHARE = 0.25
_LEAST_YEAR = 0.05  # of the fullest year's snapshots
_NO_FOLD = "cv gives no fold. A generator can be used only once: pass a list."
Split = tuple[np.ndarray, np.ndarray]  # the indices to train on, and those to test


def make_splits(cv: Any, n_snapshots: int, timeline: Timeline | None) -> list[Split]:
    """Training and test rows for each fold. Years and dates are those of the user's clock."""
    time = None if timeline is None else timeline.local
    if cv is None:
        found = [_last_year(n_snapshots, time)]
    elif isinstance(cv, str):
        found = [_from_date(cv, time)]
    else:
        found = list(check_cv(cv).split(np.empty((n_snapshots, 1))))
    splits = []
    for train, test in found:
        for name, rows in (("training", train), ("test", test)):
            if not len(rows):
                span = "" if time is None else f", from {time.min()} to {time.max()}"
                raise ValueError(
                    f"The {name} period is empty: the record has "
                    f"{counted(n_snapshots, 'snapshot')}{span}. Split it inside that span."
                )
        train, test = (check_nodes("cv", rows, n_snapshots) for rows in (train, test))
        if np.isin(test, train).any():
            raise ValueError("cv puts a snapshot in both the training and the test period.")
        splits.append((train, test))
    if not splits:
        raise ValueError(_NO_FOLD)
    return splits


def as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """A run of rows as a slice, which indexes without copying."""
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows


def _last_year(n_snapshots: int, time: pd.Index | None) -> Split:
    rows = np.arange(n_snapshots)
    if time is not None and hasattr(time, "year"):
        years, counts = np.unique(time.year, return_counts=True)
        # A few stamps across New Year, as a zone or an end-of-hour stamp leaves, are no year.
        years = years[counts > _LEAST_YEAR * counts.max()]
        if len(years) > 1:
            last = np.asarray(time.year) >= years[-1]
            return rows[~last], rows[last]
    cut = n_snapshots - max(1, round(_TEST_SHARE * n_snapshots))
    return rows[:cut], rows[cut:]


def _from_date(start: str, time: pd.Index | None) -> Split:
    if time is None or not hasattr(time, "year"):
        raise ValueError("A test period from a date needs a history with time stamps.")
    try:
        first = pd.to_datetime(start, format="ISO8601").strftime("%Y-%m-%d %H:%M:%S")
    except ValueError:
        raise ValueError(f"{start!r} is not a date. Write it like 2024 or 2024-06-01.") from None
    # Compared as text, so that calendars without leap days work too.
    later = np.asarray(time.strftime("%Y-%m-%d %H:%M:%S")) >= first
    return np.flatnonzero(~later), np.flatnonzero(later)


def left_out_stations(
    cv: Any, blocks: bool, Y: Any, domain: Domain, random_state: Any
) -> list[Split]:
    """The training and the test nodes of each fold."""
    nodes = np.arange(domain.n_nodes)
    if isinstance(cv, Integral):
        labels = _draw(check_count("cv", cv, 2), blocks, domain, random_state)
    elif blocks:
        raise ValueError("blocks=True makes the folds itself, so give cv as their number.")
    elif hasattr(cv, "split") and not isinstance(cv, str):
        return _checked(list(cv.split(domain.points)), domain)
    else:
        cv = cv if hasattr(cv, "__len__") else list(cv)
        if isinstance(cv, list | tuple) and all(isinstance(pair, list | tuple) for pair in cv):
            return _checked(list(cv), domain)
        labels = _given(cv, Y, domain)
    folds = pd.factorize(labels, sort=True)[0]  # a station without a label is never left out
    pairs = [(nodes[folds != fold], nodes[folds == fold]) for fold in range(folds.max() + 1)]
    return _checked(pairs, domain)


def _draw(count: int, blocks: bool, domain: Domain, random_state: Any) -> np.ndarray:
    """Stations at one place share a fold, since each would give the other away."""
    places, place_of = np.unique(domain.points.round(6), axis=0, return_inverse=True)
    count, labels = min(count, len(places)), np.empty(len(places), dtype=int)
    if blocks:
        groups = _blocks(places, np.arange(len(places)), count)
    else:
        groups = np.array_split(as_generator(random_state).permutation(len(places)), count)
    for fold, members in enumerate(groups):
        labels[members] = fold
    return labels[place_of.ravel()]


def _blocks(points: np.ndarray, members: np.ndarray, count: int) -> list[np.ndarray]:
    """Compact blocks of about equally many points, by cuts across the longest extent."""
    if count == 1:
        return [members]
    centred = points[members] - points[members].mean(axis=0)
    ordered = members[np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1])]
    first = count // 2
    cut = len(members) * first // count
    return _blocks(points, ordered[:cut], first) + _blocks(points, ordered[cut:], count - first)


def _given(cv: Any, Y: Any, domain: Domain) -> np.ndarray:
    if isinstance(cv, str):
        known = [str(name) for name in getattr(Y, "coords", ())]
        if cv not in known:
            raise ValueError(f"cv names the coordinate {cv!r}, but the readings have only {known}.")
        cv = Y.coords[cv]
    if isinstance(cv, xr.DataArray) and cv.ndim == 1:
        cv = cv.to_series()
    if isinstance(cv, pd.Series) and domain.names is not None:
        cv = in_label_order(cv, [domain.names], None)
    labels = domain.flatten(cv) if np.ndim(cv) == 2 else np.asarray(cv)
    if labels.shape != (domain.n_nodes,):
        raise ValueError(
            f"cv needs a fold for each of the {domain.n_nodes} stations, got shape {labels.shape}."
        )
    return labels


def _checked(pairs: list[Any], domain: Domain) -> list[Split]:
    folds = []
    for train, test in pairs:
        train, test = (check_nodes("cv", nodes, domain.n_nodes) for nodes in (train, test))
        if not (len(train) and len(test)):
            raise ValueError("Each fold needs stations to leave out and others to learn from.")
        if np.isin(test, train).any():
            raise ValueError("cv puts a station among both those left out and those kept.")
        folds.append((train, test))
    if not folds:
        raise ValueError(_NO_FOLD)
    return folds
