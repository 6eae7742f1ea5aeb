"""What every reconstructor shares: validation, shapes, and the scikit-learn interface."""

import copy
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from .._utils import check_number, k_nearest, mean_crps, one_thread, stores
from .._utils.time import Timeline, timeline_of, usual_step
from ..covariance import AROUND, Mixture, Places
from ..domain import Domain
from ..io import History, refuse_infinities, units_of
from ._assembly import Assembly, Climate, check_target
from ._filling import FromMaps, FromPrior, GapFiller
from ._input import ReadingTaker
from ._maps import MapMaker, source_of, with_unfamiliar
from ._matching import LabelledReadings
from ._readings import CrossPrediction, Prediction, Readings, typical_noise
from ._screening import Faults, find_faults
from .adaptation._carrying import passing_errors, responses
from .adaptation._examples import Examples
from .adaptation._learning import at_times_of, check_record, learn_sensors
from .adaptation._surprise import warn_if_unexplained

_SCORE_SENSORS = 20
_MOST_TURNS = 50


@stores("units_", "time_step_", "timezone_", "_usual_mean", "_usual_std", "_examples")
class BaseReconstructor(OneToOneFeatureMixin, TransformerMixin, ReadingTaker):
    """The base of all reconstructors. A subclass writes two methods.

    ``_fit(self, Y)`` learns from a (T, N) array, NaN where a value is missing, and may use
    ``self.domain_``. ``_predict(self, readings, sensors)`` takes (n, m) readings without NaN at
    m distinct nodes, and returns μ and σ, each of shape (n, N) or broadcastable to it.
    `_fit` has one thread for BLAS and OpenMP, unless the class sets ``_keeps_threads = True``.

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
    offsets_ : DataFrame
        On a model that `adapt` gave, a row for each sensor, in the model's units:

        - `node` and `n_readings`: its cell, and how many readings it was judged by.
        - `offset` and `offset_std`: how far it reads above its cell, and the doubt about that.
        - `noise_std`: how far it strays from there.
        - `daily_range` and `warmest_hour`: how much the offset changes over a day, and the hour
          at which it is highest.
        - `weather_std`: how much it changes with the weather.
    """

    # Models of format 1 know neither.
    time_step_: pd.Timedelta | None = None
    timezone_: str | None = None
    target_: Domain | None = None
    _examples: Examples | None = None

    _keeps_threads = False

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
        with nullcontext() if self._keeps_threads else one_thread():
            self._fit(history.values)
        if self.gaussian is None:
            self._examples = Examples.of(history.values, self._usual_mean)
        columns = X.columns if isinstance(X, pd.DataFrame) else []
        if len(columns) and all(isinstance(column, str) for column in columns):
            names = self.domain_.names
            by_name = names is not None and set(names) <= set(columns)
            self.feature_names_in_ = np.asarray(names if by_name else columns, dtype=object)
        self.n_features_in_ = self.domain_.n_nodes
        return self

    def adapt(
        self,
        readings: Any,
        grid: Any = None,
        *,
        S: Any = None,
        units: str | None = None,
        drop_outside: bool = False,
    ) -> Self:
        """A new fitted model for real sensors, which stand off their cells. This one is kept.

        It learns each sensor's offset and noise, and how the offset follows the time of day and
        the weather where the record shows that. A short record gives offsets nearer to zero. The
        new model takes raw readings everywhere, and its σ allows for what is still unknown.

        Parameters
        ----------
        readings : DataArray or DataFrame of shape (time, station)
            A few days or more, labelled as for `reconstruct`; or an array of shape (n, m).
        grid : DataArray or array, optional
            The history's product on any of the same days. Without it, an offset that all sensors
            share can hardly be told from warm or cool weather.
        S : integer array of shape (m,), optional
            The node of each column, for readings without positions. A node may be repeated.
        units, drop_outside
            As for `reconstruct`.

        Returns
        -------
        A fitted model of the same class, with the table `offsets_`

        Examples
        --------
        >>> import sparsefield as sf
        >>> city = sf.datasets.make_city(start="2024-06-01", end="2024-07-31")
        >>> model, S = sf.EmpiricalGaussian().fit(city[:50]), [10, 280, 500]
        >>> readings = model.domain_.flatten(city[50:])[:, S] + [1.0, 0.3, -0.5]
        >>> model.adapt(readings, city[50:], S=S).offsets_["offset"].round(1).tolist()
        [1.0, 0.3, -0.5]
        """
        check_is_fitted(self)
        if S is not None or isinstance(readings, np.ndarray | list):
            given = self._by_nodes(readings, S, units, is_learning=True)
        else:
            given = self._by_labels(readings, units, drop_outside, is_learning=True)
        given = replace(given, values=given.load().values)
        check_record(given, self.time_step_)
        self._climate.warn_of_other_units(given.load())
        cells = None if grid is None else at_times_of(given, *self._product_at(grid, given.sensors))
        adapted, prior_at = copy.copy(self), partial(self._prior_at, around=AROUND)
        adapted._sensors = learn_sensors(given, cells, prior_at, units or units_of(readings))
        return adapted

    @property
    def offsets_(self) -> pd.DataFrame:
        if self._sensors is None:
            raise NotFittedError(
                "This model knows no sensors' offsets. Call adapt for one that does."
            )
        return self._sensors.table()

    def predict(
        self, y_S: Any, S: Any = None, return_std: bool = False, *, target: Domain | None = None
    ) -> Any:
        """Estimate the whole field from readings.

        Parameters
        ----------
        y_S : array of shape (m,) or (n, m)
            Readings, NaN where a sensor is down. Without `S`, one column for every node. An
            adapted model also takes its own sensors' readings without `S`.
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
        mean, std = self._estimate_doubting(readings, target)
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
        predict = partial(self._estimate_doubting, target=target)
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
            labelled = self.label_array(readings, None)
            names = (
                labelled.sensors if self.node_names is None else self.node_names[labelled.sensors]
            )
            labelled = replace(
                labelled, stations=xr.DataArray(labelled.sensors, {"station": names})
            )
        else:
            labelled = self.match_readings(readings, units=units, drop_outside=drop_outside)
        labelled = replace(labelled, values=np.asarray(labelled.values, dtype=float))
        self.doubt(batch := labelled.load())
        filler = GapFiller(self.domain_.points, self._expectation(batch))
        return filler.complete(labelled, max_gap, self.units_)

    def transform(self, X: Any) -> np.ndarray:
        """Fill the NaNs of fields, each snapshot on its own.

        Parameters
        ----------
        X : array, DataFrame or DataArray of shape (N,) or (n, N), or on the history's grid

        Returns
        -------
        array of shape (N,) or (n, N)
        """
        check_is_fitted(self)
        given = self._recognise(self._by_nodes(X, None))
        readings, single = given.load(), given.single
        filled = np.array(given.values, dtype=float)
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

    @property
    def places(self) -> Places | None:
        """What the model has learned of places with no history. Format 1 has nothing."""
        return getattr(self.gaussian, "places_", None)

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
            readings = self._recognise(self._by_labels(readings, units, drop_outside))
        if drop_faulty:
            readings = replace(readings, values=np.asarray(readings.values))
            return readings.without(self.screen(readings).flagged)
        return readings

    def screen(self, readings: LabelledReadings, **settings: Any) -> Faults:
        """The readings that this model does not believe."""
        return find_faults(self.cross_predict, self._climate, readings, **settings)

    def doubt(self, readings: Readings) -> None:
        """Warn of readings in other units, or of sensors that stand off their cells."""
        if not self._climate.warn_of_other_units(readings):
            warn_if_unexplained(readings, self._prior_at, self.time_step_)

    def moves(
        self, readings: Readings, errors: np.ndarray, target: Domain | None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows with the same sensors up, and how each of their errors (m, k) moves the map."""
        model, n_places = self.gaussian or self, (target or self.domain_).n_nodes
        usual = self._usual_mean
        return responses(lambda r: model.estimate(r, target)[0], readings, usual, errors, n_places)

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
        if (unweighed := readings.unweighed) is not None:
            errors = np.hstack([unweighed.lasting, passing_errors(unweighed)])
            self._widen(std, readings, errors, target)
        return mean, std

    def cross_predict(self, readings: Readings) -> CrossPrediction:
        """Each sensor's value from the other sensors in its snapshot, NaN where none reports."""
        result = CrossPrediction.empty(readings.values.shape)
        rows = np.flatnonzero(readings.observed.any(axis=1))
        if len(rows):
            weighed = replace(readings.take(rows, slice(None)), unweighed=None)
            result.put(rows, self._cross_predict(weighed))
            # The others' noise is in what they predict, and is seldom more than one's own.
            result.variance[:] += readings.unweighed_noise + np.mean(readings.unweighed_noise)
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
        self._examples = self._sensors = None

    @property
    def _climate(self) -> Climate:
        return Climate(self._usual_mean, self._usual_std)

    def _estimate_doubting(self, readings: Readings, target: Domain | None) -> Prediction:
        self.doubt(readings)
        return self.estimate(readings, target)

    def _product_at(self, grid: Any, nodes: np.ndarray) -> tuple[np.ndarray, Timeline | None]:
        """A gridded product's values (T, m) at some nodes, and its times."""
        if isinstance(grid, xr.Dataset):
            raise TypeError(f"Pass one variable as grid, not a Dataset of {list(grid.data_vars)}.")
        timeline = timeline_of(grid) if isinstance(grid, xr.DataArray | pd.DataFrame) else None
        values = np.atleast_2d(self._whole_fields(grid))[:, nodes].astype(float)
        refuse_infinities(values, "The grid")
        self._climate.warn_of_other_units(Readings(values, nodes, np.zeros(len(nodes))))
        return values, timeline

    def _prior_at(self, sensors: np.ndarray, around: int = 0) -> tuple[Mixture, np.ndarray]:
        """A Gaussian on the sensors' nodes and those around them, and the sensors' places in it."""
        if self.gaussian is not None:
            return self.gaussian.nodes_.mixture.pooled(), sensors
        points = self.domain_.points
        nodes = np.union1d(
            sensors, k_nearest(points, points[sensors], around) if around else sensors
        )
        examples = self._examples or Examples(np.zeros((1, len(points))))  # as earlier formats have
        return examples.mixture(nodes, self._usual_mean, points), np.searchsorted(nodes, sensors)

    def _widen(
        self, std: np.ndarray, readings: Readings, errors: np.ndarray, target: Domain | None
    ) -> None:
        """Add to σ, in place, what some errors (m, k) of the sensors do to the maps."""
        if errors.size:
            for rows, moves in self.moves(readings, errors, target):
                std[rows] = np.sqrt(std[rows] ** 2 + np.einsum("km,km->m", moves, moves))
