"""Go by labels: match a table's columns to a model's nodes, and pick a snapshot by its time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._utils.time import Timeline, time_dim, timeline_of


def labels_of(data: Any) -> pd.Index | None:
    """The labels along the nodes of a table, a Series or a (time, station) DataArray."""
    if isinstance(data, pd.DataFrame):
        return data.columns
    if isinstance(data, pd.Series):
        return data.index
    if isinstance(data, xr.DataArray) and len(dims := _node_dims(data)) == 1:
        return data.indexes.get(dims[0])
    return None


def in_label_order(data: Any, known: list[np.ndarray], nodes: np.ndarray | None) -> Any:
    """The data with one column for each of `nodes` (by default all), found by their labels.

    `known` holds the ways in which all nodes are labelled. Data whose labels are not among
    them, or only count the columns, are taken in the order given.
    """
    labels = labels_of(data)
    if labels is None or _only_counts(labels) or not labels.is_unique:
        return data
    given = labels.map(str)
    wanted = [pd.Index(names if nodes is None else names[nodes]) for names in known]
    for names in wanted:
        order = given.get_indexer(names)
        if (order >= 0).all() and (nodes is None or len(order) == len(given)):
            return _columns(data, order)
    for everything, names in zip(known, wanted, strict=True):
        shared = given.isin(everything)
        if nodes is None and shared.any() and not _only_counts(names):
            raise ValueError(
                f"The table lacks the columns {names[~names.isin(given)][:5].tolist()}."
            )
        # Numbers may be a user's own for the sensors, and meet the nodes' by chance.
        if nodes is not None and shared.all() and not given.str.isdecimal().all():
            raise ValueError(
                f"The columns {given[:5].tolist()} are other stations than S names, "
                f"{names[:5].tolist()}. Correct S, or pass the table to reconstruct."
            )
    return data


def _only_counts(labels: pd.Index) -> bool:
    return labels.map(str).equals(pd.RangeIndex(len(labels)).astype(str))


def _node_dims(data: xr.DataArray) -> list[Any]:
    time = time_dim(data)
    return [dim for dim in data.dims if dim != time]


def _columns(data: Any, order: np.ndarray) -> Any:
    if isinstance(data, xr.DataArray):
        return data.isel({_node_dims(data)[0]: order})
    return data.iloc[:, order] if data.ndim == 2 else data.iloc[order]


def pick_snapshot(data: xr.DataArray, time: Any = None) -> int:
    """The index of the snapshot at about this time, or by default of the warmest."""
    if time is None:
        return int(np.nanargmax(data.mean([dim for dim in data.dims if dim != "time"]).values))
    return (timeline_of(data) or Timeline(pd.Index([]))).nearest(time)
