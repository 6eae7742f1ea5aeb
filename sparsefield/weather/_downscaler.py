"""The estimator that gives a city's sites and streets from the weather."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    as_generator,
    check_count,
    check_number,
    mean_crps,
    require_memory,
    same_unit,
    storable,
    stores,
    warn,
)
from .._utils.time import DAILY_MEANS, HOUR, Timeline, resample, timeline_of, usual_step, with_zone
from ..domain import Domain
from ..io import History, Versioned, as_array, as_history, units_of
from ..reconstructors import (
    BaseReconstructor,
    EmpiricalGaussian,
    LabelledReadings,
    MapMaker,
    Prediction,
    Readings,
    in_units,
    source_of,
    with_unfamiliar,
)
from ._background import Describer
from ._campaign import PairedCampaign
from ._carrying import Carrier, weight_of_detail
from ._clock import FINER
from ._filling import fill_from_weather
from ._input import Sampling, as_weather, doubt_place, position_of
from ._kinds import EXTREMES
from ._outlook import Outlook
from ._pairing import in_hours, pair
from ._projection import Detail, Projection, with_readings

_UNSEEN = {"long_name": "weather or a season that the campaign never saw"}


@storable
@stores(
    "estimator_",
    "domain_",
    "units_",
    "timezone_",
    "detail_weight_",
    "n_features_in_",
    "_campaign",
    "_are_means",
    "_clock",
    "_statistic",
    "_source",
    "_units",
    "_is_flat",
)
class Downscaler(Versioned, BaseEstimator):
    """Give a city's temperatures from the weather: a station, a reanalysis or a forecast.

    It learns from a campaign how each site departs from the weather, by the hour and by the kind
    of weather. σ comes from held-out blocks of the campaign. It is wider long after the campaign,
    and in seasons and weather that the campaign never saw.

    Parameters
    ----------
    estimator : reconstructor, optional
        What carries the sites' temperatures to other places. By default an `EmpiricalGaussian`.
        One that is fitted on these sites already can be given in scikit-learn's `FrozenEstimator`.

    Attributes
    ----------
    estimator_ : fitted reconstructor
    domain_ : Domain
        The sites.
    units_ : str or None
        The readings', or else the weather's.
    timezone_ : str or None
    variables_ : list of str
        What is used of the weather.
    n_features_in_ : int
        The weather's columns, as a plain array would have them.
    detail_weight_ : float
        From 0 to 1, how far maps follow a fine grid of weather between the sites.
    target_ : Domain or None
        The grid that `save` was asked to keep, on a loaded model.

    Examples
    --------
    >>> hours = pd.date_range("2024-06-01", periods=24 * 20, freq="h")
    >>> rng = np.random.default_rng(0)
    >>> sun = np.cos((hours.hour.to_numpy() - 15) / 24 * 2 * np.pi)
    >>> airport = pd.Series(20 + 5 * sun + rng.normal(0, 0.3, 480).cumsum() / 3, hours)
    >>> loggers = pd.DataFrame({"square": airport + 2 - sun, "park": airport - 1})
    >>> model = Downscaler().fit(airport, loggers + rng.normal(0, 0.1, (480, 2)))
    >>> (model.predict(airport)[3] - airport.iloc[3]).round().values.tolist()  # at 03:00
    [3.0, -1.0]
    """

    target_: Domain | None = None

    def __init__(self, estimator: BaseReconstructor | None = None) -> None:
        self.estimator = estimator

    def fit(self, weather: Any, readings: Any) -> Self:
        """Learn from a campaign and the weather of its days.

        Parameters
        ----------
        weather : Dataset, DataArray, DataFrame, Series or array
            As `read_weather` gives: `temperature` by time, by (time, station) or on a grid, and
            any other variables. It may be much longer than the campaign, and have another step.
            An array has a row for each row of the readings, and the temperature in its first
            column, or a column of it for each site.
        readings : DataArray, DataFrame or array of shape (time, station)
            Hourly or daily. Those that come oftener are averaged by the hour.

        Returns
        -------
        self
        """
        estimator = EmpiricalGaussian() if self.estimator is None else self.estimator
        frozen = estimator.estimator if isinstance(estimator, FrozenEstimator) else None
        if not isinstance(frozen or estimator, BaseReconstructor):
            raise TypeError(f"estimator must be a reconstructor, not {type(estimator).__name__}.")
        readings, is_flat = _as_columns(readings)
        history = in_hours(
            as_history(readings, frozen.domain_ if frozen else getattr(estimator, "domain", None))
        )
        names = history.column_labels if history.domain.names is None else history.domain.names
        weather = as_weather(weather, history.domain.n_nodes, names)
        history = replace(history, units=history.units or units_of(weather["temperature"]))
        sampling = Sampling.of(weather, history.domain, names)
        convert = partial(in_units, given=units_of(weather["temperature"]), wanted=history.units)
        campaign, clock, statistic = pair(
            weather, history, partial(Describer, weather, sampling, convert)
        )
        is_ours = type(frozen or estimator).fit is BaseReconstructor.fit
        self.estimator_ = frozen or clone(estimator).fit(history if is_ours else readings)
        self._campaign, self._clock, self._statistic, self._is_flat = (
            campaign,
            clock,
            statistic,
            is_flat,
        )
        self._are_means = DAILY_MEANS.items() <= getattr(readings, "attrs", {}).items()
        self.n_features_in_ = _n_columns(weather)
        self.domain_, self.units_ = history.domain, history.units
        self.timezone_ = None if clock is None else clock.zone
        self._source = position_of(weather) if sampling.is_one_place else None
        self._units = {str(name): units_of(variable) for name, variable in weather.items()}
        self.detail_weight_ = weight_of_detail(self.estimator_, campaign) * sampling.resolves
        return self

    def predict(
        self,
        weather: Any,
        return_std: bool = False,
        *,
        readings: Any = None,
        target: Domain | None = None,
    ) -> Any:
        """Estimate the sites at all of the weather's times, or at its days for a daily campaign.

        Parameters
        ----------
        weather
            As for `fit`. A variable may be missing. Holes of up to two days in the temperature are
            filled, with a wider σ, and longer ones give NaN.
        return_std : bool, default False
        readings : DataArray, DataFrame or array, optional
            Any of the campaign's loggers that report at those times. They correct all the others.
        target : Domain, optional
            Other places to predict at.

        Returns
        -------
        mu, or (mu, sigma) : of shape (time, station)
            DataArrays where there are dates, whose coordinate `unseen` marks the times that are
            unlike the campaign. Otherwise arrays.
        """
        projection, outlook, timeline = self._expect(weather, readings)
        mapper = self._mapper(projection, outlook, target)
        require_memory(
            16.0 * len(outlook.mean) * mapper.carrier.domain.n_nodes,
            f"Predicting {len(outlook.mean):,} times",
            "Predict fewer at a time, or write model.reconstruct(weather.chunk()) to a file.",
        )
        fields: Any = mapper(mapper.pack(outlook))
        if timeline is not None:
            fields = [
                self._label(one, timeline, outlook, target, projection.attrs) for one in fields
            ]
        elif self._is_flat and target is None:
            fields = [one[:, 0] for one in fields]
        return tuple(fields) if return_std else fields[0]

    def reconstruct(
        self,
        weather: Any,
        threshold: float | None = None,
        *,
        target: Domain | None = None,
        readings: Any = None,
    ) -> xr.Dataset:
        """Turn the weather into maps. With Dask-backed weather they stay lazy.

        Parameters
        ----------
        weather, readings
            As for `predict`.
        threshold : float, optional
            Adds the chance of exceeding this value, which is in the model's units.
        target : Domain, optional
            The places to map. By default the sites.

        Returns
        -------
        Dataset
            As a reconstructor gives, with `unseen` along time. For a forecast, the attribute
            `forecast_error` says whether σ counts the forecast's own error.
        """
        if threshold is not None:
            check_number("threshold", threshold, -np.inf)
        projection, outlook, timeline = self._expect(weather, readings)
        mapper = self._mapper(projection, outlook, target)
        packed = mapper.pack(outlook)
        stations = xr.DataArray(packed.sensors, dims="station")
        given = LabelledReadings(
            packed.values, packed.sensors, stations, timeline, False, packed.noise_variance
        )
        if projection.describer.weather["temperature"].chunks:
            given = given.lazy()
        else:
            needed = 24.0 * len(outlook.mean) * mapper.carrier.domain.n_nodes
            require_memory(
                needed,
                f"Mapping {len(outlook.mean):,} times",
                "Select fewer, or stream them to a file with "
                "write_maps(model.reconstruct(weather.chunk()), path).",
            )
        maps = MapMaker(mapper.carrier.domain, mapper, self.units_, source_of(self)).draw(
            given, threshold
        )
        maps = maps.assign_coords(unseen=("time", outlook.is_unseen, _UNSEEN))
        if target is not None and target.covariates and (places := self.estimator_.places):
            maps = with_unfamiliar(maps, target, places.unfamiliar(target))
        return maps.assign_attrs(projection.attrs)

    def sample(
        self,
        weather: Any,
        n: int = 100,
        *,
        target: Domain | None = None,
        readings: Any = None,
        random_state: Any = 0,
    ) -> np.ndarray:
        """Draw records whose errors go together in space and persist in time.

        At each time and place the draws have the μ and σ that `predict` gives.

        Parameters
        ----------
        weather, target, readings
            As for `predict`.
        n : int, default 100
        random_state : int, Generator or None, default 0

        Returns
        -------
        array of shape (n, time, places)
        """
        count, rng = check_count("n", n), as_generator(random_state)
        projection, outlook, _ = self._expect(weather, readings)
        mapper = self._mapper(projection, outlook, target)
        size = count * len(outlook.mean) * mapper.carrier.domain.n_nodes
        require_memory(40.0 * size, "Sampling", "Draw fewer at a time, or for fewer times.")
        return mapper(mapper.pack(outlook))[0] + mapper.carrier.draw(
            outlook, self.campaign, count, rng
        )

    def fill_gaps(self, weather: Any, readings: Any, max_gap: Any = None) -> xr.Dataset:
        """Complete a record, also across outages of days and of the whole network.

        Parameters
        ----------
        weather
            As for `predict`. Gaps at times that it lacks are filled from the readings alone.
        readings : DataArray or DataFrame of shape (time, station)
        max_gap : duration such as "6h", or a number of steps, optional
            Longer gaps are left as they are.

        Returns
        -------
        Dataset
            As a reconstructor's `fill_gaps` gives.
        """
        projection = self.project(weather)
        labelled = self.estimator_.match_readings(readings)
        if self._clock is None or labelled.timeline is None or not labelled.timeline.is_dated:
            raise ValueError(
                "Filling gaps from the weather needs dates, in the readings and in fit."
            )
        return fill_from_weather(projection, self.estimator_, labelled, self._clock, max_gap)

    def score(self, weather: Any, readings: Any) -> float:
        """Negative CRPS of predicting some readings from the weather alone.

        Parameters
        ----------
        weather, readings
            As for `fit`. The times that both have are scored.

        Returns
        -------
        float, in the data's units. Higher is better.
        """
        projection = self.project(weather)
        times, truth = self._live(readings, projection)
        outlook = projection.outlook(times)
        mean, std = outlook.mean[:, truth.sensors], outlook.std[:, truth.sensors]
        if np.isnan(truth.values + mean).all():
            raise ValueError(
                "There is nothing to score: the weather has none of the readings' times."
            )
        return -mean_crps(np.where(np.isnan(mean), np.nan, truth.values), mean, std)

    @property
    def variables_(self) -> list[str]:
        return list(self.campaign.model.variables)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "detail_weight_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.multi_output = tags.target_tags.required = True
        return tags

    # From here on is the interface for the other layers, which the public reference leaves out.

    @property
    def campaign(self) -> PairedCampaign:
        return self._campaign

    def check_statistic(self, of: str | None) -> None:
        """A daily model gives the one value of a day that its readings were."""
        if self._clock is None or not self._clock.is_daily or of not in EXTREMES:
            return
        if self._are_means or self._statistic in set(EXTREMES) - {of}:
            kind = "means" if self._are_means else f"{self._statistic}ima"
            raise ValueError(
                f"The model was fitted on daily {kind}, so it tells no day's {of}imum. Fit it on "
                f"hourly readings, or on daily {of}ima."
            )
        if self._statistic == "mean":
            warn(
                f"The daily readings went best with the weather's means, but count as {of}ima here."
            )

    def project(self, weather: Any) -> Projection:
        check_is_fitted(self)
        is_bare = isinstance(weather, np.ndarray | list)
        weather = as_weather(weather, self.domain_.n_nodes, self.estimator_.node_names)
        if is_bare and (count := _n_columns(weather)) != self.n_features_in_:
            raise ValueError(
                f"X has {count} features, but Downscaler is expecting {self.n_features_in_} "
                "features as input. Give the columns that it was fitted on, NaN where one is "
                "missing."
            )
        for name, variable in weather.data_vars.items():
            fitted, given = self._units.get(str(name)), units_of(variable)
            if (
                fitted
                and given
                and not str(name).startswith("temperature")
                and not same_unit(fitted, given)
            ):
                warn(
                    f"The weather's {name} is in {given!r} and was fitted in {fitted!r}, so it is "
                    "not used."
                )
                weather = weather.drop_vars(name)
        sampling = Sampling.of(weather, self.domain_, self.estimator_.node_names)
        if self._source is not None and not sampling.is_one_place:
            # A city's own warmth in a fine grid would count twice, so the station's place is used.
            sampling = Sampling.near(weather, self._source) or sampling
        elif sampling.is_one_place:
            doubt_place(weather, self._source or self.domain_)
        projection = Projection(self.campaign, self._describer(weather, sampling))
        projection.doubt()
        return projection

    def detail(self, projection: Projection, carrier: Carrier) -> Detail | None:
        """Where the weather has values of its own at the target, and they are worth following."""
        at_sites, target = projection.describer, carrier.target
        if (
            not self.detail_weight_
            or target is None
            or at_sites.clock is None
            or at_sites.makes_days
            or not at_sites.sampling.resolves
        ):
            return None
        sampling = Sampling.near(at_sites.weather, target)
        if sampling is None or not sampling.resolves:
            return None
        return Detail(
            self.detail_weight_, at_sites, self._describer(at_sites.weather, sampling), carrier
        )

    def _describer(self, weather: xr.Dataset, sampling: Sampling) -> Describer:
        given = units_of(weather["temperature"]) or self._units["temperature"]
        convert = partial(in_units, given=given, wanted=self.units_)
        return Describer(weather, sampling, convert, self._clock, self._statistic or "mean")

    def _expect(self, weather: Any, readings: Any) -> tuple[Projection, Outlook, Timeline | None]:
        projection = self.project(weather)
        describer, timeline = projection.describer, None
        outlook = projection.outlook(times := describer.own_times())
        if self._clock is not None and times is not None:
            timeline = timeline_of(describer.weather)
            if describer.makes_days or timeline is None:
                timeline = self._clock.timeline(times)
            elif timeline.zone == "UTC" and not self._clock.is_daily:
                timeline = replace(timeline, zone=self.timezone_ or "UTC")
        if readings is not None:
            own, live = self._live(readings, projection)
            if self._clock is not None and times is not None and own is not None:
                step = self._clock.unit if describer.makes_days else describer.step
                live = _at_times(live, own, times, min(step, self._clock.unit))
            outlook = with_readings(outlook, live, self.campaign, self.estimator_.estimate)
        return projection, outlook, timeline

    def _live(
        self, readings: Any, projection: Projection
    ) -> tuple[pd.DatetimeIndex | None, Readings]:
        """Readings on the sites, and their times on the axis."""
        readings = _as_columns(readings)[0]
        if isinstance(readings, np.ndarray) or self.estimator_.node_names is None:
            labelled = self.estimator_.label_array(readings, None)
        else:
            labelled = self.estimator_.match_readings(readings)
        batch, timeline = labelled.load(), labelled.timeline
        if self._clock is not None and timeline is not None and timeline.is_dated:
            step = usual_step(timeline, batch.values)
            if step is not None and step < FINER * self._clock.unit:
                if self._clock.is_daily:
                    raise ValueError(
                        "The model is daily, so give each day's value of the kind that it was "
                        "fitted on."
                    )
                if projection.describer.step >= FINER * HOUR:
                    timeline, means = resample(timeline, batch.values, HOUR)
                    batch = replace(batch, values=means)
            return self._clock.of_readings(timeline), batch
        times = projection.describer.own_times()
        count = projection.describer.weather.sizes["time"] if times is None else len(times)
        if len(batch.values) != count:
            raise ValueError(
                f"There are {count:,} rows of weather and {len(batch.values):,} of readings. Give "
                "both their dates, or a row of readings for each row of weather."
            )
        return times, batch

    def _mapper(self, projection: Projection, outlook: Outlook, target: Domain | None) -> "_Mapper":
        carrier = Carrier(self.estimator_, target)
        return _Mapper(carrier, self.detail(projection, carrier), outlook.times)

    def _label(
        self,
        values: np.ndarray,
        timeline: Timeline,
        outlook: Outlook,
        target: Domain | None,
        attrs: dict[str, str],
    ) -> xr.DataArray:
        domain, stamps = target or self.domain_, timeline.stamps.to_numpy()
        if len(domain.layout.shape) == 1:
            result = domain.to_xarray(values, stamps)
            result = result.rename({dim: "station" for dim in result.dims[1:] if dim != "station"})
        else:
            result = xr.DataArray(values, {"time": stamps}, ("time", "node"))
        result = result.assign_coords(unseen=("time", outlook.is_unseen, _UNSEEN))
        return with_zone(
            result.assign_attrs(attrs | ({"units": self.units_} if self.units_ else {})),
            timeline.zone,
        )


@dataclass(frozen=True)
class _Mapper:
    """Maps from rows of the sites' μ, their σ, and the row's number."""

    carrier: Carrier
    detail: Detail | None
    times: pd.DatetimeIndex | None

    def pack(self, outlook: Outlook) -> Readings:
        table = np.column_stack([outlook.mean, outlook.std, np.arange(len(outlook.mean))])
        return Readings(table, np.arange(table.shape[1]), np.zeros(table.shape[1]))

    def __call__(self, packed: Readings) -> Prediction:
        mean, std = self.carrier(*np.hsplit(packed.values[:, :-1], 2))
        if self.detail is not None and self.times is not None:
            mean = mean + self.detail(self.times[packed.values[:, -1].astype(int)])
        return mean, std


def _n_columns(weather: xr.Dataset) -> int:
    return len(weather.data_vars) - 1 + weather["temperature"].size // weather.sizes["time"]


def _as_columns(readings: Any) -> tuple[Any, bool]:
    """One site's readings as a table of one column, and whether they came without that."""
    if isinstance(readings, pd.Series) and timeline_of(table := readings.to_frame()) is not None:
        return table, True
    if readings is None:
        raise ValueError(
            "Downscaler requires y to be passed, but the target y is None: give readings."
        )
    if isinstance(readings, xr.DataArray) and readings.dims == ("time",):
        places = [name for name in ("station", "lon", "lat") if name in readings.coords]
        readings = readings.expand_dims("station", axis=1)
        return readings.assign_coords({n: ("station", np.ravel(readings[n])) for n in places}), True
    if isinstance(readings, xr.DataArray | pd.DataFrame | pd.Series | History):
        return readings, False
    values = as_array(readings)
    return (values[:, None], True) if values.ndim == 1 else (values, False)


def _at_times(
    live: Readings, own: pd.DatetimeIndex, times: pd.DatetimeIndex, unit: pd.Timedelta
) -> Readings:
    table = pd.DataFrame(live.values, own).groupby(level=0).mean()
    values = table.reindex(times, method="nearest", tolerance=unit / 2).to_numpy()
    if np.isnan(values).all():
        warn("None of the readings is at one of the weather's times, so they are not used.")
    return replace(live, values=values)
