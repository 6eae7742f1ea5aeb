"""A campaign's readings beside its weather, and the sites' models that are learned from it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from .._utils import Remembering, chunks, rows_by_outage, storable
from ..covariance import complete_history, memory_of
from ..domain import Domain
from ..io import History
from ..reconstructors import EmpiricalGaussian
from ._background import Background
from ._features import Featurizer
from ._outlook import Outlook, lag_correlation
from ._regression import Regression, blocks_of, regress
from ._spread import Spread

_LEAST_COVER = 0.5  # of the campaign; a variable that covers less is not used
_ROWS_AT_ONCE = 2000


@storable
@dataclass(frozen=True, eq=False)
class SiteModel:
    """The sites' departures from the weather, given some of its variables."""

    variables: tuple[str, ...]
    featurizer: Featurizer
    regression: Regression
    spread: Spread
    errors: np.ndarray  # (n, m), readings less their prediction from the other blocks of time
    std: np.ndarray  # (n, m), of those


@storable
@dataclass(frozen=True, eq=False)
class PairedCampaign(Remembering):
    """It is kept whole, since weather that lacks a variable gets a model fitted without it."""

    sites: Domain
    readings: np.ndarray  # (n, m), in order of time
    times: np.ndarray | None
    temperature: np.ndarray  # the weather's, (n, m) or (n, 1)
    kind: pd.DataFrame
    has_hours: bool
    lead: float | None  # hours, the longest usual one if the weather was a forecast; NaN if unknown
    member_variance: float  # of the weather, if it had members or long steps
    main: SiteModel | None = None  # with all variables

    @property
    def background(self) -> Background:
        times = None if self.times is None else pd.DatetimeIndex(self.times)
        none = np.zeros(len(self.readings))
        return Background(times, self.temperature, self.kind, none, none, none > 0)

    @property
    def model(self) -> SiteModel:
        assert self.main is not None
        return self.main

    def fit(self, variables: tuple[str, ...] | None = None, is_local: bool = True) -> SiteModel:
        """With some variables, and with each site's own weather or only the mean of all."""
        background = self.background if is_local else self.background.for_one_place()
        if variables is None:
            cover = background.variables.mean()
            variables = tuple(cover.index[cover >= _LEAST_COVER])
        featurizer = Featurizer.fit(background, variables, self.has_hours)
        inputs, departures = featurizer(background), self.readings - background.temperature
        complete = complete_history(departures, self.sites.points)
        plain = complete - inputs.waves @ np.linalg.lstsq(inputs.waves, complete)[0]
        regression, held_out = regress(inputs, complete, memory_of(plain))
        errors = departures - held_out
        memory = memory_of(complete - held_out)
        spread, std = Spread.fit(inputs, errors, regression, memory, background.times)
        return SiteModel(
            variables, featurizer, regression, spread, errors.astype("f4"), std.astype("f4")
        )

    def outlook(self, background: Background, forecast_variance: np.ndarray | float) -> Outlook:
        """Each row from the model for just the variables that it has, with the forecast's error."""
        is_local = min(background.temperature.shape[1], self.temperature.shape[1]) > 1
        background = background if is_local else background.for_one_place()
        has = background.variables.reindex(columns=list(self.model.variables), fill_value=False)
        result = Outlook.empty(background.times, len(has), self.sites.n_nodes)
        usable = np.flatnonzero(~np.isnan(background.temperature).any(axis=1))
        has = has.assign(temperature=True).to_numpy(bool)
        for group in rows_by_outage(has, usable):
            variables = tuple(np.array(self.model.variables)[has[group[0]]].tolist())
            model = self._model_with(variables, is_local)
            for rows in (group[part] for part in chunks(len(group), 1, _ROWS_AT_ONCE)):
                some = background.take(rows)
                inputs = model.featurizer(some)
                widths = model.spread(inputs, some.times)
                result.mean[rows] = some.temperature + model.regression(inputs)
                result.std[rows], result.lasting[rows] = widths.std, widths.lasting
                result.is_unseen[rows] = widths.is_unseen
        result.is_missing[:] = background.is_missing
        # What the members showed during the campaign is in its errors already.
        excess = np.maximum(np.fmax(background.spread, forecast_variance) - self.member_variance, 0)
        return result.widened(np.nan_to_num(background.doubt + excess))

    def held_out(self) -> Outlook:
        """What each block of the campaign was expected to read, NaN where it has no reading."""
        result = Outlook.empty(self.background.times, *self.readings.shape)
        result.mean[:], result.std[:] = self.readings - self.model.errors, self.model.std
        result.is_missing[:] = False
        return result

    def plain_offsets(self) -> np.ndarray:
        """The same by the weather plus each site's mean departure at that hour, as a baseline."""
        times, result = self.background.times, np.empty(self.readings.shape)
        departures = pd.DataFrame(self.readings - self.temperature)
        hours = np.zeros(len(result)) if times is None else np.asarray(times.hour)
        for block in blocks_of(len(result)):
            usual = departures.drop(block).groupby(np.delete(hours, block)).mean()
            result[block] = self.temperature[block] + usual.reindex(hours[block]).to_numpy()
        return result

    @property
    def memory(self) -> float:
        """The correlation of the sites' errors from one row to the next."""
        return lag_correlation(self.model.errors / self.model.std)

    def error_model(self) -> EmpiricalGaussian:
        """How the sites' errors over σ go together, by which live readings correct the others."""

        def fit() -> EmpiricalGaussian:
            history = History((self.model.errors / self.model.std).astype(float), self.sites)
            return EmpiricalGaussian(n_regimes=1).fit(history)

        return self.remembered("errors", fit)

    def _model_with(self, variables: tuple[str, ...], is_local: bool) -> SiteModel:
        if variables == self.model.variables and is_local == (self.temperature.shape[1] > 1):
            return self.model
        return self.remembered((variables, is_local), partial(self.fit, variables, is_local))
