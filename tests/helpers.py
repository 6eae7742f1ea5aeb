"""Small fields and quick models that the tests share."""

import numpy as np
import pandas as pd
import xarray as xr

import sparsefield as sf

TINY_GNN = {"max_steps": 10, "width": 8, "n_layers": 1, "n_heads": 2, "batch_size": 6}
SENSORS = np.array([1, 6, 10, 19, 28, 33, 42, 46])


def make_field(n_snapshots=60, shape=(6, 8), seed=0):
    """A warm spot, a changing slope and smooth random weather, on a lon/lat grid."""
    rng = np.random.default_rng(seed)
    rows, columns = (axis.ravel() for axis in np.indices(shape))
    distance = np.hypot(rows[:, None] - rows, columns[:, None] - columns)
    weather = (
        rng.standard_normal((n_snapshots, len(rows))) @ np.linalg.cholesky(np.exp(-distance / 5)).T
    )
    level, slope, island = rng.standard_normal((3, n_snapshots, 1))
    values = 20 + 4 * level + 0.2 * slope * columns + (1 + island) * np.exp(-distance[20] / 2)
    coords = {
        "time": pd.date_range("2023-11-15", periods=n_snapshots),
        "lat": 46.9 + 0.009 * np.arange(shape[0]),
        "lon": 7.4 + 0.013 * np.arange(shape[1]),
    }
    calm_side = np.tanh(slope * (columns - columns.mean()))  # so that no Gaussian is exact
    values = (values + 0.4 * weather * (1 + 0.6 * calm_side)).reshape(-1, *shape)
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "tmax", {"units": "degC"})


def as_stations(field, nodes=slice(None)):
    """Some cells of a field as named stations."""
    domain = sf.Domain.from_field(field)
    coords = {
        "time": field.time.values,
        "station": [f"s{node}" for node in np.arange(domain.n_nodes)[nodes]],
        "lon": ("station", domain.lon[nodes]),
        "lat": ("station", domain.lat[nodes]),
    }
    values = domain.flatten(field)[:, nodes].copy()
    return xr.DataArray(values, coords, ("time", "station"), attrs=dict(field.attrs))


def quick_models(**settings):
    return {
        "idw": sf.IDW(**{k: v for k, v in settings.items() if k != "noise_std"}),
        "pooled": sf.OrdinaryKriging(**settings),
        "snapshot": sf.OrdinaryKriging(variogram="snapshot", **settings),
        "gaussian": sf.EmpiricalGaussian(n_regimes=2, **settings),
        "gnn": sf.GNNReconstructor(**{**TINY_GNN, "max_steps": 40, **settings}),
        "paper": sf.GNNReconstructor(prior=None, **TINY_GNN, **settings),
    }


MODELS = list(quick_models())


def selectors(**settings):
    kinds = sf.RandomPlacement, sf.FarthestPoint, sf.PODQR, sf.VarianceReduction
    return {kind.__name__: kind(**settings) for kind in kinds}


class Average(sf.BaseReconstructor):
    """A user's own reconstructor: the readings' mean everywhere."""

    def __init__(self, *, shift=0.0, domain=None):
        self.shift = shift
        self.domain = domain

    def _fit(self, Y):
        self.spread_ = np.nanstd(Y, axis=1).mean()

    def _predict(self, readings, sensors):
        return readings.mean(axis=1, keepdims=True) + self.shift, self.spread_
