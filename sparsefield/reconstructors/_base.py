"""What every reconstructor shares: validation, shapes, and the scikit-learn interface."""

from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sparsefield._utils.checks import check_nodes
from sparsefield._utils.normal import mean_crps
from sparsefield.domain import Domain
from sparsefield.io._history import as_array, as_history, refuse_infinities
from sparsefield.io.grids._axes import time_dim
from sparsefield.io.models._estimator import HistoryEstimator
from sparsefield.reconstructors._assembly import assemble, climatology
from sparsefield.reconstructors._drift import check_target
from sparsefield.reconstructors._maps import reconstruct_maps
from sparsefield.reconstructors._readings import Readings, noise_variances, typical_noise

Prediction = tuple[np.ndarray, np.ndarray]

_SCORE_SENSORS = 20


class BaseReconstructor(OneToOneFeatureMixin, TransformerMixin, HistoryEstimator):
    """The base of all reconstructors. A subclass writes two methods.

    ``_fit(self, Y)`` learns from a (T, N) array, NaN where a value is missing, and may use
    ``self.domain_``. ``_predict(self, readings, sensors)`` takes (n, m) readings without NaN at
    m distinct nodes, and returns μ and σ, each of shape (n, N) or broadcastable to it.

    Parameters
    ----------
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Attributes
    ----------
    domain_ : Domain
    units_ : str or None
        The history's units, where it stated any.
    n_features_in_ : int
        The number of nodes.
    """

    # Whether `_solve` takes readings with NaN, and so shares work across outages.
    _solves_outages = False

    def __init__(self, *, domain: Domain | None = None) -> None:
        self.domain = domain

    def fit(self, X: Any, y: None = None) -> Self:
        """Learn from a history of fields.

        Parameters
        ----------
        X : DataArray, DataFrame, or array of shape (T, N) or (T, H, W)
            Time comes first, and NaN marks a missing value.
        y : None
            Ignored.
        """
        history = as_history(X, getattr(self, "domain", None))
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)  # a failed refit must not leave half of an older model
        self.domain_, self.units_ = history.domain, history.units
        self._usual_mean, self._usual_std = climatology(history.values)
        self._fit(history.values)
        columns = X.columns if isinstance(X, pd.DataFrame) else []
        if len(columns) and all(isinstance(column, str) for column in columns):
            names = self.domain_.names
            by_name = names is not None and set(names) <= set(columns)
            self.feature_names_in_ = np.asarray(names if by_name else columns, dtype=object)
        self.n_features_in_ = self.domain_.n_nodes
        return self

    def predict(
        self, y_S: Any, S: Any = None, return_std: bool = False, *, target: Domain | None = None
    ) -> Any:
        """Estimate the whole field from readings.

        Parameters
        ----------
        y_S : array of shape (m,) or (n, m)
            Readings, NaN where a sensor is down. Without `S`, one column for every node.
        S : integer array of shape (m,), optional
            The node of each reading, in any order.
        return_std : bool, default False
        target : Domain, optional
            Other places to predict at. Any covariates that it has are used.

        Returns
        -------
        mu, or (mu, sigma) : arrays of shape (N,) or (n, N), in the data's units
        """
        readings, single = self._read(y_S, S)
        mean, std = self._estimate(readings, target)
        if single:
            mean, std = mean[0], std[0]
        return (mean, std) if return_std else mean

    def reconstruct(
        self,
        readings: Any,
        threshold: float | None = None,
        *,
        target: Domain | None = None,
        units: str | None = None,
        drop_outside: bool = False,
        drop_faulty: bool = False,
    ) -> xr.Dataset:
        """Turn labelled readings into maps on the original grid. Dask input stays lazy.

        Parameters
        ----------
        readings : DataArray, DataFrame or Series
            A (time, station) DataArray with `lon` and `lat`, as `read_stations` gives; a table
            of `lon`, `lat` and one column of values; or values labelled by fitted stations.
        threshold : float, optional
            Adds the chance of exceeding this value, which is in the model's units.
        target : Domain, optional
            Other places to map, such as ``model.domain_.make_grid(0.1)``.
        units : str, optional
            The readings' units, where they do not state them.
        drop_outside : bool, default False
            Leave out sensors outside the domain with a warning, in place of an error.
        drop_faulty : bool, default False
            Leave out the readings that `check_sensors` flags.

        Returns
        -------
        Dataset
            `mean`, `std` and, with a threshold, `exceedance_probability`.
        """
        check_is_fitted(self)
        return reconstruct_maps(self, readings, threshold, target, units, drop_outside, drop_faulty)

    def transform(self, X: Any) -> np.ndarray:
        """Fill the NaNs of fields that have one column for every node."""
        readings, single = self._read(X, None)
        filled = readings.values.copy()
        gaps = np.isnan(filled)
        rows = gaps.any(axis=1)
        if rows.any():
            mean = self._estimate(readings.take(rows, slice(None)))[0]
            filled[gaps] = mean[gaps[rows]]
        return filled[0] if single else filled

    def score(self, X: Any, y: None = None) -> float:
        """Negative CRPS when all but about 20 nodes are hidden, by a fixed seed."""
        check_is_fitted(self)
        truth = np.atleast_2d(self._whole_fields(X)).astype(float, copy=False)
        refuse_infinities(truth, "The fields")
        n_snapshots, n_nodes = truth.shape
        rng = np.random.default_rng(0)
        total, count = 0.0, 0
        for rows in np.array_split(np.arange(n_snapshots), min(8, n_snapshots)):
            hidden = truth[rows]
            usable = np.flatnonzero(~np.isnan(hidden).all(axis=0))
            sensors = rng.permutation(usable)[: min(_SCORE_SENSORS, len(usable) // 2)]
            noise = typical_noise(getattr(self, "noise_std", 0.0), sensors, n_nodes)
            mean, std = self._estimate(Readings(hidden[:, sensors], sensors, noise))
            hidden[:, sensors] = np.nan
            if size := int(np.isfinite(hidden).sum()):
                total, count = total + size * mean_crps(hidden, mean, std), count + size
        if not count:
            raise ValueError(f"There is nothing to score: all {n_nodes} columns are NaN.")
        return -total / count

    def _fit(self, Y: np.ndarray) -> None:
        raise NotImplementedError(f"{type(self).__name__} must define _fit(self, Y).")

    def _predict(self, readings: np.ndarray, sensors: np.ndarray) -> Prediction:
        raise NotImplementedError(
            f"{type(self).__name__} must define _predict(self, readings, sensors)."
        )

    def _solve(self, batch: Readings) -> Prediction:
        """μ and σ at the nodes, as new (n, N) arrays."""
        shape = (len(batch.values), self.domain_.n_nodes)
        mean, std = self._predict(batch.values, batch.sensors)
        return np.broadcast_to(mean, shape).astype(float), np.broadcast_to(std, shape).astype(float)

    def _solve_on(self, batch: Readings, target: Domain) -> Prediction:
        raise NotImplementedError(f"{type(self).__name__} predicts only on its own nodes.")

    def _cross_predict(self, batch: Readings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each sensor's value from the others, its variance, and each snapshot's factor on it."""
        expected, variance = np.empty((2, *batch.values.shape))
        for column, node in enumerate(batch.sensors):
            others = batch.take(slice(None), np.arange(len(batch.sensors)) != column)
            exact = Readings(others.values, others.sensors, 0 * others.noise_variance)
            mean, std = self._estimate(exact)
            expected[:, column], variance[:, column] = mean[:, node], std[:, node] ** 2
        return expected, variance + batch.noise_variance, np.ones(len(expected))

    def _read(self, y_S: Any, S: Any) -> tuple[Readings, bool]:
        """Checked readings, and whether they were a single snapshot."""
        check_is_fitted(self)
        n_nodes = self.domain_.n_nodes
        if isinstance(y_S, xr.DataArray) and (dim := time_dim(y_S)):
            y_S = y_S.transpose(dim, ...)
        if S is None:
            sensors, values = np.arange(n_nodes), self._whole_fields(y_S)
        else:
            sensors, values = check_nodes("S", S, n_nodes), as_array(y_S)
        if values.ndim not in (1, 2) or values.shape[-1] != len(sensors) or not values.size:
            raise ValueError(
                f"y_S has shape {values.shape}, but S names {len(sensors)} sensors: pass (m,) or "
                "(n, m) readings, with at least one snapshot and one sensor."
            )
        table = np.atleast_2d(values).astype(float, copy=False)
        refuse_infinities(table, "The readings")
        names = None if self.domain_.names is None else self.domain_.names[sensors]
        return Readings(table, sensors, self._noise_variance(sensors, names)), values.ndim == 1

    def _whole_fields(self, fields: Any) -> np.ndarray:
        labelled = isinstance(fields, xr.DataArray) or (
            isinstance(fields, pd.DataFrame) and self.domain_.names is not None
        )
        fields = fields if labelled else as_array(fields)
        grid = self.domain_.layout.shape
        columns = fields.shape[-1] if fields.ndim else 1
        if not labelled and columns != self.n_features_in_ and fields.shape[-len(grid) :] != grid:
            raise ValueError(
                f"X has {columns} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input: one for each node, NaN where nothing "
                "was observed. For readings of sensors alone, pass their nodes as S."
            )
        return self.domain_.flatten(fields)

    def _noise_variance(self, sensors: np.ndarray, names: np.ndarray | None) -> np.ndarray:
        stated = getattr(self, "noise_std", 0.0)
        return noise_variances(stated, sensors, self.domain_.n_nodes, names)

    def _estimate(self, readings: Readings, target: Domain | None = None) -> Prediction:
        if target is None:
            usual = self._usual_mean, self._usual_std
            return assemble(self, readings, self._solve, usual, pin=True)
        check_target(target, self.domain_)
        spread = np.sqrt(self._usual_mean.var() + np.mean(self._usual_std**2))
        usual = np.full(target.n_nodes, self._usual_mean.mean()), np.full(target.n_nodes, spread)
        return assemble(self, readings, lambda batch: self._solve_on(batch, target), usual, False)
