"""Each site's own days and nights, made comparable where the records differ."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import muted
from ...heat import by_day, exceeds
from ...reconstructors import BaseReconstructor
from ...report import Layer
from ._layers import hours_of

_ENOUGH_DAYS = 14  # to rank a site by, however long the others' records are
_ENOUGH_SHARE = 0.5  # of the usual site's days, which ranks it in a short record too
_MOST_ROUNDS, _SETTLED = 500, 1e-5  # degrees


def summarize_loggers(
    model: BaseReconstructor, readings: xr.DataArray, layers: dict[str, Layer], timezone: str | None
) -> pd.DataFrame:
    """A row for each logger with sound readings, and columns for each mean and count."""
    columns = {}
    for name, layer in layers.items():
        attrs = layer.maps.attrs
        if layer.kind not in ("temperature", "count"):
            continue
        if "n_days" in attrs:
            with muted():  # the layer has said it all
                days = by_day(model, readings, attrs.get("of", "mean"), hours_of(layer), timezone)
        elif "n_snapshots" in attrs:
            days = pd.DataFrame(readings.values, columns=readings.station.values.astype(str))
        else:
            continue
        if layer.kind == "count":
            columns[name] = exceeds(days, attrs["above"]).sum().where(days.count() > 0)
        else:
            columns[name], is_ranked = _over_whole_period(days)
            # Rounded, so that equal readings share a rank.
            columns[f"{name}_rank"] = (
                columns[name][is_ranked].round(6).rank(0, "min", ascending=False)
            )
            columns[f"{name}_recorded"] = days.mean()
        columns[f"{name}_out_of"] = days.count()
    stations = pd.Index(readings.station.values.astype(str), name="station")
    return pd.DataFrame(columns).reindex(stations)


def _over_whole_period(days: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each site's mean had it missed no day, and whether it shares enough days with others.

    A value is taken as the day's level plus the site's departure, and both are fitted in turn.
    So it matters neither which days a site missed, nor which sites a day lacks.
    """
    shared = days[days.count(axis=1) > 1]
    count, known, values = shared.count(), shared.notna().to_numpy(), shared.fillna(0).to_numpy()
    departure = np.zeros(days.shape[1])
    for _ in range(_MOST_ROUNDS):
        level = (values.sum(axis=1) - known @ departure) / known.sum(axis=1)
        before = departure
        departure = (values.sum(axis=0) - level @ known) / np.maximum(count.to_numpy(), 1)
        if np.abs(departure - before).max() < _SETTLED:
            break
    means = pd.Series(departure + (days - departure).mean(axis=1).mean(), days.columns)
    enough = min(_ENOUGH_DAYS, _ENOUGH_SHARE * count[count > 0].median())
    return means.where(count > 0), count >= (enough if count.any() else 1)
