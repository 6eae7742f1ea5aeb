"""Split a network's stations into folds: at random, in spatial blocks, or as given."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.checks import as_generator, check_count, check_nodes
from sparsefield.domain import Domain
from sparsefield.io import in_label_order


def left_out_stations(
    cv: Any, blocks: bool, Y: Any, domain: Domain, random_state: Any
) -> list[tuple[np.ndarray, np.ndarray]]:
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


def _checked(pairs: list[Any], domain: Domain) -> list[tuple[np.ndarray, np.ndarray]]:
    folds = []
    for train, test in pairs:
        train, test = (check_nodes("cv", nodes, domain.n_nodes) for nodes in (train, test))
        if not (len(train) and len(test)):
            raise ValueError("Each fold needs stations to leave out and others to learn from.")
        if np.isin(test, train).any():
            raise ValueError("cv puts a station among both those left out and those kept.")
        folds.append((train, test))
    if not folds:
        raise ValueError("cv gives no fold. A generator can be used only once: pass a list.")
    return folds
