"""What every reconstructor shares: validation, shapes, and the scikit-learn interface."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._utils import check_nodes, check_number, mean_crps, stores
from .._utils.time import time_dim, usual_step
from ..domain import Domain
from ..io import History, HistoryEstimator, as_array, refuse_infinities, units_of
from ._assembly import Assembly, Climate, check_target
from ._filling import FromMaps, FromPrior, GapFiller
from ._maps import MapMaker, source_of, with_unfamiliar
from ._matching import LabelledReadings, Matcher, in_units
from ._readings import CrossPrediction, Prediction, Readings, noise_variances, typical_noise
from ._screening import Faults, find_faults

_SCORE_SENSORS = 20
_MOST_TURNS = 50


@stores("units_", "time_step_", "timezone_", "_usual_mean", "_usual_std")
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
    time_step_ : Timedelta or None
        The history's usual step, where it had dates.
    timezone_ : str or None
        The history's clock, where its zone was known.
    target_ : Domain or None
        The grid that `save` was asked to keep, on a loaded model.
    n_features_in_ : int
        The number of nodes.
    """

    # Models of format 1 know neither.
    time_step_: pd.Timedelta | None = None
    timezone_: str | None = None
    target_: Domain | None = None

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

        Returns
        -------
        self
        """
        history = self._take_history(X)
        self._describe(history)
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
        readings, single = self.read_array(y_S, S)
        mean, std = self.estimate(readings, target)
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
            `mean`, `std` and, with a threshold, `exceedance_probability`, each of shape
            (time, y, x) or (time, station). On a target with covariates, the Gaussian and the
            GNN add `unfamiliar`: where the surroundings are unlike any station's.

        Examples
        --------
        >>> import sparsefield as sf
        >>> city = sf.datasets.make_city(start="2024-07-01", end="2024-07-31")
        >>> model = sf.IDW().fit(city)
        >>> lon, lat = model.domain_.lon[[10, 280, 500]], model.domain_.lat[[10, 280, 500]]
        >>> now = pd.DataFrame({"lon": lon, "lat": lat, "value": [29.0, 31.5, 28.0]})
        >>> model.reconstruct(now, threshold=30)["exceedance_probability"].shape
        (34, 42)
        """
        check_is_fitted(self)
        if threshold is not None:
            check_number("threshold", threshold, -np.inf)
        if target is not None:
            check_target(target, self.domain_)
        labelled = self.match_readings(
            readings, units=units, drop_outside=drop_outside, drop_faulty=drop_faulty
        )
        predict = partial(self._estimate_labelled, target=target)
        maps = MapMaker(target or self.domain_, predict, self.units_, source_of(self)).draw(
            labelled, threshold
        )
        if target is None or (unfamiliar := self._unfamiliar(target)) is None:
            return maps
        return with_unfamiliar(maps, target, unfamiliar)

    def fill_gaps(
        self,
        readings: Any,
        max_gap: Any = None,
        *,
        units: str | None = None,
        drop_outside: bool = False,
    ) -> xr.Dataset:
        """Complete a record, from the other stations and each one's readings before and after.

        Missing rows, and moments when no station reports, are gaps too. σ is calibrated on
        further gaps that are made in the same record.

        Parameters
        ----------
        readings : DataArray or DataFrame of shape (time, station)
            Labelled as for `reconstruct`. An array needs a column for every node, and evenly
            spaced rows.
        max_gap : duration such as "6h", or a number of steps, optional
            Longer gaps are left as they are.
        units, drop_outside
            As for `reconstruct`.

        Returns
        -------
        Dataset of shape (time, station), on a regular clock and in the model's units
            `mean` holds the readings and the filled values, `std` is 0 at a reading, and
            `filled` marks what was filled.

        Examples
        --------
        >>> import sparsefield as sf
        >>> hours = pd.date_range("2024-07-01", periods=48, freq="h")
        >>> noise = np.random.default_rng(0).normal(0, 0.1, (48, 3))
        >>> table = pd.DataFrame(noise + np.sin(np.arange(48) / 4)[:, None], hours, list("ABC"))
        >>> record = sf.IDW().fit(table).fill_gaps(table.drop(index=hours[20]))
        >>> record["mean"].shape, int(record["filled"].sum())
        ((48, 3), 3)
        """
        check_is_fitted(self)
        if isinstance(readings, np.ndarray):
            batch, single = self.read_array(readings, None)
            names = batch.sensors if self._node_names is None else self._node_names
            stations = xr.DataArray(batch.sensors, {"station": names})
            labelled = LabelledReadings(
                batch.values, batch.sensors, stations, None, single, batch.noise_variance
            )
        else:
            labelled = self.match_readings(readings, units=units, drop_outside=drop_outside)
        batch = labelled.load()
        self._climate.warn_of_other_units(batch)
        filler = GapFiller(self.domain_.points, self._expectation(batch))
        return filler.complete(replace(labelled, values=batch.values), max_gap, self.units_)

    def transform(self, X: Any) -> np.ndarray:
        """Fill the NaNs of fields, each snapshot on its own.

        Parameters
        ----------
        X : array, DataFrame or DataArray of shape (N,) or (n, N), or on the history's grid

        Returns
        -------
        array of shape (N,) or (n, N)
        """
        readings, single = self.read_array(X, None)
        filled = readings.values.copy()
        gaps = np.isnan(filled)
        rows = gaps.any(axis=1)
        if rows.any():
            mean = self.estimate(readings.take(rows, slice(None)))[0]
            filled[gaps] = mean[gaps[rows]]
        return filled[0] if single else filled

    def score(self, X: Any, y: None = None) -> float:
        """Negative CRPS when all but about 20 nodes are hidden, by a fixed seed.

        Parameters
        ----------
        X : fields of shape (n, N), in any form that `fit` takes
        y : None
            Ignored.

        Returns
        -------
        float, in the data's units. Higher is better.
        """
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
            mean, std = self.estimate(Readings(hidden[:, sensors], sensors, noise))
            hidden[:, sensors] = np.nan
            if size := int(np.isfinite(hidden).sum()):
                total, count = total + size * mean_crps(hidden, mean, std), count + size
        if not count:
            raise ValueError(f"There is nothing to score: all {n_nodes} columns are NaN.")
        return -total / count

    # From here on is the interface for the other layers, which the public reference leaves out.

    @property
    def gaussian(self) -> Any:
        """The `EmpiricalGaussian` that maps other places: this model, its prior, or None."""
        return None

    def read_array(self, y_S: Any, S: Any) -> tuple[Readings, bool]:
        """Checked readings, and whether they were a single snapshot."""
        check_is_fitted(self)
        n_nodes = self.domain_.n_nodes
        if isinstance(y_S, xr.DataArray) and (dim := time_dim(y_S)):
            y_S = y_S.transpose(dim, ...)
        if S is None:
            sensors, values = np.arange(n_nodes), self._whole_fields(y_S)
        else:
            sensors = check_nodes("S", S, n_nodes)
            values = in_units(
                as_array(self._in_node_order(y_S, sensors)), units_of(y_S), self.units_
            )
        if values.ndim not in (1, 2) or values.shape[-1] != len(sensors) or not values.size:
            raise ValueError(
                f"y_S has shape {values.shape}, but S names {len(sensors)} sensors: pass (m,) or "
                "(n, m) readings, with at least one snapshot and one sensor."
            )
        names = None if self._node_names is None else self._node_names[sensors]
        noise = noise_variances(getattr(self, "noise_std", 0.0), sensors, n_nodes, names)
        return Readings.checked(np.atleast_2d(values), sensors, noise), values.ndim == 1

    def match_readings(
        self,
        readings: Any,
        *,
        units: str | None = None,
        drop_outside: bool = False,
        drop_faulty: bool = False,
    ) -> LabelledReadings:
        """Labelled readings on the model's nodes. Those that already are pass through."""
        check_is_fitted(self)
        if not isinstance(readings, LabelledReadings):
            noise_std = getattr(self, "noise_std", 0.0)
            matcher = Matcher(self.domain_, self._node_names, self.units_, noise_std)
            readings = matcher.match(readings, units, drop_outside)
        if drop_faulty:
            readings = replace(readings, values=np.asarray(readings.values))
            return readings.without(self.screen(readings).flagged)
        return readings

    def screen(self, readings: LabelledReadings, **settings: Any) -> Faults:
        """The readings that this model does not believe."""
        return find_faults(self.cross_predict, self._climate, readings, **settings)

    def estimate(self, readings: Readings, target: Domain | None = None) -> Prediction:
        """μ and σ, each of shape (n, nodes), at the model's own nodes or a target's."""
        solve, climate = self._solve, self._climate
        if target is not None:
            check_target(target, self.domain_)
            solve = partial(self._solve_on, target=target)
            climate = climate.elsewhere(target.n_nodes)
        batches = self._batches if target is None else self._batches_on_target
        usual = climate.mean, climate.std
        mean, std = Assembly(solve, batches, usual, self.domain_.points, target is None)(readings)
        return mean, std

    def cross_predict(self, readings: Readings) -> CrossPrediction:
        """Each sensor's value from the other sensors in its snapshot, NaN where none reports."""
        result = CrossPrediction.empty(readings.values.shape)
        rows = np.flatnonzero(readings.observed.any(axis=1))
        if len(rows):
            result.put(rows, self._cross_predict(readings.take(rows, slice(None))))
        return result

    # From here on is what a subclass may write. All but `_fit` and `_predict` have a default.

    def _fit(self, Y: np.ndarray) -> None:
        raise NotImplementedError(f"{type(self).__name__} must define _fit(self, Y).")

    def _predict(self, readings: np.ndarray, sensors: np.ndarray) -> Prediction:
        raise NotImplementedError(
            f"{type(self).__name__} must define _predict(self, readings, sensors)."
        )

    def _batches(self, readings: Readings) -> Iterator[tuple[Any, Readings]]:
        """The rows that `_solve` takes together. By default they have no NaN."""
        return readings.batches(joint=False)

    def _batches_on_target(self, readings: Readings) -> Iterator[tuple[Any, Readings]]:
        return self._batches(readings)

    def _unfamiliar(self, target: Domain) -> np.ndarray | None:
        """A mask of the target's nodes that are unlike all fitted ones, if the model can tell."""
        return None

    def _solve(self, batch: Readings) -> Prediction:
        """μ and σ at the nodes, as new (n, N) arrays."""
        shape = (len(batch.values), self.domain_.n_nodes)
        mean, std = self._predict(batch.values, batch.sensors)
        return np.broadcast_to(mean, shape).astype(float), np.broadcast_to(std, shape).astype(float)

    def _solve_on(self, batch: Readings, target: Domain) -> Prediction:
        raise NotImplementedError(f"{type(self).__name__} predicts only on its own nodes.")

    def _cross_predict(self, batch: Readings) -> CrossPrediction:
        """Leave each sensor out in turn, or in a large network a few at once."""
        result = CrossPrediction.empty(batch.values.shape)
        turns = np.arange(len(batch.sensors)) % _MOST_TURNS
        for turn in np.unique(turns):
            out, others = turns == turn, batch.take(slice(None), turns != turn)
            mean, std = self.estimate(replace(others, noise_variance=0 * others.noise_variance))
            result.expected[:, out] = mean[:, batch.sensors[out]]
            result.variance[:, out] = std[:, batch.sensors[out]] ** 2 + batch.noise_variance[out]
        return result

    def _expectation(self, readings: Readings) -> FromMaps | FromPrior:
        return FromMaps(self.estimate, self.domain_.n_nodes)

    def _describe(self, history: History) -> None:
        climate = Climate.of(history.values)
        self.units_, self.timezone_ = history.units, history.zone
        self.time_step_ = usual_step(history.timeline, history.values)
        self._usual_mean, self._usual_std = climate.mean, climate.std

    def _whole_fields(self, fields: Any) -> np.ndarray:
        units, fields = units_of(fields), self._in_node_order(fields)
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
        return in_units(self.domain_.flatten(fields), units, self.units_)

    @property
    def _climate(self) -> Climate:
        return Climate(self._usual_mean, self._usual_std)

    def _estimate_labelled(self, readings: Readings, target: Domain | None) -> Prediction:
        self._climate.warn_of_other_units(readings)
        return self.estimate(readings, target)
