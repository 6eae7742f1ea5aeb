"""Each night's and day's map, and its figures for each area."""

from contextlib import suppress

import pandas as pd
import xarray as xr

from ..._utils import display_unit, muted, progress_bar, sharing
from ..._utils.time import HOUR
from ...domain import Domain
from ...heat import NoWholeDay, map_days
from ...report import Slot, SlotForecast
from .._kit import LONG_NIGHT, Kit
from ._figures import AreaSummary, chance_above
from ._source import IssuedForecast, date_of

Part = tuple[pd.Timestamp, pd.Timestamp] | None


def forecast_slots(kit: Kit, source: IssuedForecast, slots: list[Slot]) -> dict[Slot, SlotForecast]:
    """Those of the slots that the forecast tells."""
    if not slots:
        return {}
    grid = kit.model.target_
    assert grid is not None
    summary, found = AreaSummary.of(kit, grid), {}
    with sharing():  # the errors between the sites are drawn once
        whole, sampled = (_maps(kit, source, slots, target) for target in (grid, summary.sample))
        for slot, (maps, part) in progress_bar(list(whole.items()), "Summarising"):
            above = kit.night_above if slot.kind == "night" else kit.day_above
            table = summary.table(maps, sampled[slot][0], above)
            maps = maps.assign(chance=maps.temperature.copy(data=chance_above(maps, above)))
            maps["chance"].attrs |= {"units": "1", "long_name": "chance", "threshold": above}
            unit, is_unseen = display_unit(kit.model.units_), maps.attrs["n_unseen"] > 0
            found[slot] = SlotForecast(slot, above, unit, maps, table, part, is_unseen)
    return found


def _maps(
    kit: Kit, source: IssuedForecast, slots: list[Slot], target: Domain
) -> dict[Slot, tuple[xr.Dataset, Part]]:
    """Of all their hours, or else of those that the forecast has, if they are the decisive ones."""
    weather, (first, end) = source.around(slots), source.reach
    made: dict[tuple, dict[str, xr.Dataset]] = {}

    def on(date: pd.Timestamp, of: str, hours: tuple[float, float] | None) -> xr.Dataset | None:
        if (of, hours) not in made:
            made[of, hours] = {}
            with suppress(NoWholeDay), muted("forecast"):  # the answer tells of its error
                made[of, hours] = map_days(kit.model, weather, of, hours, target, source.zone)
        return made[of, hours].get(f"{date:%Y-%m-%d}")

    found: dict[Slot, tuple[xr.Dataset, Part]] = {}
    for slot in slots:
        hours = LONG_NIGHT if slot.kind == "night" and not kit.daily else None
        part = max(slot.start, first), min(slot.end, end)
        if (maps := on(date_of(slot, kit), slot.of, hours)) is not None:
            found[slot] = maps, None
        elif not kit.daily and part[0] <= slot.decisive[0] and slot.decisive[1] <= part[1]:
            since, until = ((time - time.normalize()) / HOUR for time in part)
            if (maps := on(part[0], slot.of, (since, until))) is not None:
                found[slot] = maps, part
    return found
