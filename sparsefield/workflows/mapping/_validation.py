"""Test the map at loggers that it has not seen, at a cost that stays bounded."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import muted, spaced
from ...evaluation import cross_validate_stations, pool_stations
from ...reconstructors import IDW, BaseReconstructor, EmpiricalGaussian, PretunedGaussian
from ...report import Validation
from ._baseline import NetworkMean, PlainIDW, beats_mean
from ._journal import MAP, Journal

_FEWEST_LOGGERS, _LARGE_NETWORK = 5, 500
_FOLDS, _FEWER_FOLDS = 5, 3  # each costs a fit
_MOST_SNAPSHOTS, _MOST_VALUES, _FEWEST_SNAPSHOTS = 1000, 200_000, 48
_OWN, _PLAIN, _MEAN = "This map", "Plain IDW", "Network's mean"  # programs rely on this order


def validate(
    model: BaseReconstructor, readings: xr.DataArray, journal: Journal
) -> Validation | None:
    """Score a fitted model's method beside IDW and the mean, on readings that are not filled."""
    readings = readings.dropna("time", how="all")
    n_times, n_loggers = readings.shape
    n_places = len(np.unique(model.domain_.points.round(6), axis=0))
    if n_places < _FEWEST_LOGGERS:
        journal.skip("Testing the map", f"that needs loggers at {_FEWEST_LOGGERS} places or more.")
        return None
    n_folds = _FOLDS if n_loggers <= _LARGE_NETWORK else _FEWER_FOLDS
    affordable = np.clip(_MOST_VALUES // n_loggers, _FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS)
    rows = spaced(n_times, int(affordable), jitter=True)
    method = model.gaussian or model
    if type(method) is EmpiricalGaussian:
        method = PretunedGaussian.like(method)
    if model.gaussian not in (None, model):
        journal.note(
            "Between the loggers the GNN maps with its Gaussian prior, so that is what was tested.",
            MAP,
        )
    # Plain IDW knows nothing of the rasters, though the IDW of this package can use them.
    bare = readings.assign_attrs(covariates="").assign_coords(station=np.arange(n_loggers))
    test = partial(cross_validate_stations, cv=n_folds, on_error="raise", return_predictions=True)
    with muted():
        own_table, own = test({_OWN: method}, readings[rows])
        idw = PlainIDW(IDW().fit(bare[rows]))
        plain_table, plain = test({_PLAIN: idw, _MEAN: NetworkMean()}, bare[rows])
    scores = pd.concat(map(pool_stations, [own_table, plain_table]), ignore_index=True)
    guesses = own["mean"].sel(estimator=_OWN).values, plain["mean"].sel(estimator=_MEAN).values
    when = "" if len(rows) == n_times else f" at {len(rows):,} of the {n_times:,} times"
    return Validation(
        scores,
        f"The {n_loggers:,} loggers were dealt into {n_folds} groups. Each group was hidden in "
        f"turn, and its readings{when} were predicted by a map that was made without it.",
        beats_mean(readings.values[rows], *guesses, model.domain_.points),
    )
