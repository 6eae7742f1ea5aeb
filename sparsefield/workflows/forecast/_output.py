"""The files of a forecast run."""

from pathlib import Path

import pandas as pd
import xarray as xr

from ..._utils import write_text
from ...io import write_maps, write_table
from ...report import Bulletin, CityForecast, Slot, render_forecast
from ...weather import LEFT_OUT

FORECAST_PAGE = "forecast.html"
_STAMP = "%Y-%m-%d %H:%M"


def write_forecast(result: CityForecast, folder: Path) -> None:
    """Fill an empty folder."""
    for slot in result.found:
        name = f"{slot.kind}_{slot.start:%Y-%m-%d}.tif"
        write_maps(_labelled(result, slot), folder / "maps" / name)
    write_table(pd.concat(_rows(result, slot) for slot in result.found), folder / "forecast.csv")
    made = f"{result.title}: made for {result.now:{_STAMP}} from {result.source}."
    lines = [str(Bulletin.of(result)), "", made, *result.notes]
    write_text(folder / "summary.txt", "\n".join(lines) + "\n")
    write_text(folder / FORECAST_PAGE, render_forecast(result))


def _labelled(result: CityForecast, slot: Slot) -> xr.Dataset:
    """A GeoTIFF travels alone, so each band's long name holds the caveats."""
    one = result.found[slot]
    start, end = one.part or (slot.start, slot.end)
    caveats = {
        "STALE": result.is_stale,
        "synthetic data": result.is_synthetic,
        "unlike the campaign": one.is_unseen,
        f"the forecast's own error is {LEFT_OUT}": not result.own_error,
    }
    said = [words for words, applies in caveats.items() if applies]
    said.append(f"{start:{_STAMP}} to {end:{_STAMP}}")
    bands = {
        name: band.assign_attrs(long_name="; ".join([*said, band.long_name]))
        for name, band in one.maps.items()
    }
    return one.maps.assign(bands)


def _rows(result: CityForecast, slot: Slot) -> pd.DataFrame:
    one = result.found[slot]
    start, end = one.part or (slot.start, slot.end)
    figures = one.table.drop(columns="name")
    digits = {name: 3 if name.startswith(("chance", "share")) else 2 for name in figures}
    people = list(figures.filter(regex="^(people|population)"))
    figures = figures.round(digits | dict.fromkeys(people, 0)).astype(
        dict.fromkeys(people, "Int64")
    )
    what = {
        "area": one.table["name"],
        "stale": result.is_stale,
        "period": slot.kind,
        "date": slot.start.date(),
        "statistic": slot.of,
        "threshold": one.above,
        "unit": one.unit,
    }
    caveats = {
        "start": f"{start:{_STAMP}}",
        "end": f"{end:{_STAMP}}",
        "partial": one.part is not None,
        "under_way": result.is_under_way(slot),
        "unseen": one.is_unseen,
        "forecast_error": result.own_error or LEFT_OUT,
        "run": f"{result.issued:{_STAMP}}" if result.has_run else None,
        "made": f"{result.now:{_STAMP}}",
    } | ({"data": "synthetic"} if result.is_synthetic else {})
    return pd.DataFrame(what | dict(figures.items()) | caveats)
