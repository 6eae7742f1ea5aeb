"""One weather record as a fitted model sees it: at the sites, with live readings, and on a map."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._utils import mean, progress_bar, warn
from ..io import MEMBER, RUN, is_forecast
from ..reconstructors import Prediction, Readings
from ._background import Describer
from ._campaign import PairedCampaign
from ._carrying import Carrier
from ._forecast import error_by_lead, longest_lead
from ._outlook import Outlook, blend

LEFT_OUT = "left out"
_LONGER_LEAD = 12.0  # hours beyond those of the fitted forecasts, whose errors then say too little
_FAR_OFF = 45.0  # from the campaign's weather, as only other units are


@dataclass(frozen=True)
class Projection:
    """A campaign, carried to some weather."""

    campaign: PairedCampaign
    describer: Describer

    def outlook(self, times: pd.DatetimeIndex | None) -> Outlook:
        """At some times of the axis, or at every row of weather without dates."""
        count = self.describer.weather.sizes["time"] if times is None else len(times)
        result = Outlook.empty(times, count, self.campaign.sites.n_nodes)
        with progress_bar(None, "Predicting from the weather", total=count) as bar:
            for rows, background in self.describer.pieces(times):
                result.put(
                    rows, self.campaign.outlook(background, self._past_error(background.times))
                )
                bar.update(len(rows))
        level = result.mean[~np.isnan(result.mean[:, 0]), 0]
        if (
            level.size
            and abs(gap := np.median(level) - np.nanmean(self.campaign.readings)) > _FAR_OFF
        ):
            warn(
                f"The weather lies {gap:+.0f} from the campaign's: is it in other units (Kelvin or "
                "Fahrenheit against Celsius)? State the units of both to convert."
            )
        return result

    @cached_property
    def attrs(self) -> dict[str, str]:
        """What a result says of a forecast's own error."""
        weather = self.describer.weather
        if not is_forecast(weather):
            return {}
        fitted = self.campaign.lead
        is_like_fitted = (
            fitted is not None and not (longest_lead(weather) or 0) > fitted + _LONGER_LEAD
        )
        sources = {
            "the forecasts that the model was fitted on": is_like_fitted,
            "earlier runs": self._error_by_time is not None,
            "the members' spread": weather.sizes.get(MEMBER, 1) > 1,
        }
        if counted := [source for source, applies in sources.items() if applies]:
            return {"forecast_error": f"counted from {' and '.join(counted)}"}
        return {"forecast_error": LEFT_OUT}

    def doubt(self) -> None:
        if LEFT_OUT in self.attrs.values():
            warn(
                "The forecast has no members and too few earlier runs to show its own error, so "
                "the intervals leave that out. They hold only if the forecast comes true.",
                kind="forecast",
            )

    @cached_property
    def _error_by_time(self) -> pd.Series | None:
        describer, campaign = self.describer, self.campaign
        if RUN not in describer.weather["temperature"].dims or describer.clock is None:
            return None
        temperature = describer.weather["temperature"]
        temperature = temperature.mean(MEMBER) if MEMBER in temperature.dims else temperature
        levels = mean(describer.convert(describer.sampling(temperature)))
        happened = np.full(len(describer.times), np.nan)
        if not (campaign.lead is not None or describer.makes_days or describer.statistic != "mean"):
            seen = pd.Series(campaign.temperature.mean(axis=1), campaign.times)
            happened = seen.groupby(level=0).mean().reindex(describer.times).to_numpy()
        found = error_by_lead(levels, temperature[RUN].values, temperature["time"].values, happened)
        return None if found is None else pd.Series(found, describer.times).sort_index()

    def _past_error(self, times: pd.DatetimeIndex | None) -> np.ndarray | float:
        if (errors := self._error_by_time) is None or times is None:
            return 0.0
        errors = errors.groupby(
            errors.index.normalize() if self.describer.makes_days else errors.index
        ).mean()
        return errors.reindex(times, method="nearest").to_numpy()


@dataclass(frozen=True)
class Detail:
    """What a fine grid of weather shows between the sites, so far as the sites bear it out."""

    weight: float
    at_sites: Describer
    at_places: Describer
    carrier: Carrier

    def __call__(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Of shape (n, M), from the weather's nearest values."""
        own = self.at_sites.times
        order = np.argsort(own)
        rows = order[own[order].get_indexer(times, "nearest")]
        sites, places = (one.temperature(rows) for one in (self.at_sites, self.at_places))
        carried = self.carrier(sites, np.zeros(sites.shape))[0]
        return self.weight * np.nan_to_num(places - carried)


def with_readings(
    outlook: Outlook,
    live: Readings,
    campaign: PairedCampaign,
    alone: Callable[[Readings], Prediction],
) -> Outlook:
    """Correct the sites by those that report, and blend that with what those say `alone`."""
    rows = np.flatnonzero(live.observed.any(axis=1))
    if not len(rows):
        return outlook
    live, before = live.take(rows, slice(None)), outlook.take(rows)
    surprises = (live.values - before.mean[:, live.sensors]) / before.std[:, live.sensors]
    shift, left = campaign.error_model().estimate(
        Readings(surprises, live.sensors, 0.0 * live.sensors)
    )
    ours, theirs = (before.mean + before.std * shift, before.std * left), alone(live)
    variances = (np.mean(std**2, axis=1, keepdims=True) for _, std in (ours, theirs))
    result = outlook.take(np.arange(len(outlook.mean)))
    result.mean[rows], result.std[rows] = blend(ours, theirs, *variances)
    result.common[rows], result.is_missing[rows] = 0.0, False
    return result
