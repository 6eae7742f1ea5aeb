"""Predict each fold of stations from the others. As a script, it works with any release."""

import sys
import warnings
from typing import Any

import numpy as np
import xarray as xr

import sparsefield as sf


def predict_left_out(record: xr.DataArray, kind: Any = sf.EmpiricalGaussian) -> np.ndarray:
    """μ and σ of shape (time, station), each from a model that never saw that station's fold."""
    values, domain = record.values.astype(float), sf.Domain.from_field(record.drop_vars("fold"))
    found = np.empty((2, *values.shape))
    for fold in np.unique(record.fold):
        kept, left = np.flatnonzero(record.fold != fold), np.flatnonzero(record.fold == fold)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = kind(domain=domain.subset(kept)).fit(values[:, kept])
            maps = model.predict(values[:, kept], None, True, target=domain.subset(left))
        found[:, :, left] = maps
    return found


if __name__ == "__main__":
    np.save(sys.argv[2], predict_left_out(xr.load_dataarray(sys.argv[1])))
