"""The steps of `sparsefield forecast`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils import caught, check_count, check_number, expand, listed, option
from ..._utils.time import HOUR
from ...io import claim_folder, owned_folder
from ...report import CityForecast
from ...weather import LEFT_OUT
from .._kit import Kit
from ._mapping import forecast_slots
from ._output import FORECAST_PAGE, write_forecast
from ._source import IssuedForecast


def run_forecast(
    results: Path,
    weather: Any,
    out: Path,
    *,
    night_above: float | None = None,
    day_above: float | None = None,
    now: Any = None,
    days: int = 5,
    stale_after: float = 24,
    **options: Any,
) -> CityForecast:
    """Write the coming nights and days to `out`. `options` are those of `read_weather`."""
    results, files = results.expanduser(), expand(weather)
    days = check_count(option("days"), days)
    stale_after = check_number(option("stale_after"), stale_after, 0)
    given = {"night_above": night_above, "day_above": day_above}
    thresholds: dict[str, Any] = {
        name: check_number(option(name), value, -np.inf)
        for name, value in given.items()
        if value is not None
    }
    kit = replace(Kit.read(results), **thresholds)
    folder = claim_folder(out, [results, *files])
    if any(folder.glob("[!.]*")) and not (folder / FORECAST_PAGE).exists():
        raise ValueError(f"{out} holds other results, which would be lost. Choose another folder.")
    name, notes = listed([file.name for file in files], 2), []
    with caught(lambda warning: notes.append(str(warning))):
        source = IssuedForecast.read(files, kit, now, **options)
        slots, is_replay = source.schedule(kit, days)
        found = forecast_slots(kit, source, slots)
        if found:
            source.doubt_steps(slots)
    first, last = source.timeline.local[[0, -1]]
    if not found:
        raise ValueError(
            f"{name} runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, and has too few "
            "hours to tell any of the nights or days. Give a longer forecast, without holes."
        )
    error = next(iter(found.values())).maps.attrs["forecast_error"]
    result = CityForecast(
        title=kit.title,
        source=name,
        areas=kit.areas,
        zone=source.zone,
        now=source.now,
        issued=source.issued,
        has_run=source.has_run,
        last=last,
        stale_after=stale_after * HOUR,
        is_replay=is_replay,
        slots=slots,
        found=found,
        own_error=None if error == LEFT_OUT else error,
        is_synthetic=kit.model.domain_.is_synthetic
        or "synthetic" in str(source.weather.attrs.get("source")),
        notes=list(dict.fromkeys(notes)),
    )
    with owned_folder(out) as scratch:
        write_forecast(result, scratch)
    return result
