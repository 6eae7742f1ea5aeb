"""Fill the map page's template."""

from typing import Any
from urllib.parse import urlsplit

import jinja2

from sparsefield._utils.time import duration_in_words, is_daily, usual_step
from sparsefield._utils.words import counted, listed
from sparsefield._version import __version__
from sparsefield.report.mapping import _plots
from sparsefield.report.mapping._answer import find_answer
from sparsefield.report.mapping._geometry import containing
from sparsefield.report.mapping._payload import as_payload
from sparsefield.report.mapping._records import thinning
from sparsefield.report.mapping._result import MappingResult
from sparsefield.report.mapping._words import distance, period, position

# OpenStreetMap's own server refuses pages that are opened from a file, which send no referrer.
_TILES = "https://basemaps.cartocdn.com/light_all/{z}/{x}/{y}.png"
_TILE_CREDIT = "© OpenStreetMap contributors, © CARTO"
_MOST_EFFECTS = 10


def check_tiles(tiles: str | None) -> None:
    """Refuse a street map's address that a page could not use."""
    if tiles is None:
        return
    has_fields = all(f"{{{axis}}}" in tiles.lower() for axis in "xyz")
    parts = urlsplit(tiles)
    is_plain = all(letter.isalnum() or letter in ".-:" for letter in parts.netloc)
    if not (parts.scheme in ("http", "https") and parts.netloc and is_plain and has_fields):
        raise ValueError(f"tiles must be an address like {_TILES}, not {tiles!r}.")


def render_page(result: MappingResult, files: dict[str, str], tiles: str | None = None) -> str:
    """The page as text. `files` tells what lies beside it."""
    payload, server = as_payload(result), urlsplit(tiles or _TILES)
    payload["plots"] = {
        "map": _plots.map_plot(tiles or _TILES, len(payload["loggers"])),
        "record": _plots.record_plot(),
    }
    effects, effects_note = _effects(result)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("map.html").render(
        result=result,
        subtitle=_subtitle(result),
        answer=find_answer(result),
        payload=payload,
        record_note=_record_note(result),
        scores=_scores(result),
        unfamiliar=_unfamiliar(result),
        effects=effects,
        effects_note=effects_note,
        sites=_sites(result),
        spacing=result.sites and distance(result.sites.dmin),
        files=files,
        tile_origin=f"{server.scheme}://{server.netloc}",
        tile_host=server.hostname,
        tile_credit=_TILE_CREDIT if tiles is None else f"Street map: {server.hostname}",
        bokeh=_plots.library(),
        version=__version__,
    )


def _subtitle(result: MappingResult) -> str:
    timeline, parts = result.timeline, [counted(result.record.sizes["station"], "logger")]
    if timeline is not None:
        parts.insert(0, period(timeline))
        if step := usual_step(timeline):
            parts.append(f"a value every {duration_in_words(step).removeprefix('1 ')}")
        if timeline.zone and not is_daily(step):
            parts.append(f"{timeline.zone} time")
    return " · ".join(parts)


def _record_note(result: MappingResult) -> str:
    note, stride = "Drag across the chart to zoom, and double-click to go back.", thinning(result)
    return note + f" It shows one step in {stride}." * (stride > 1)


def _scores(result: MappingResult) -> list[dict[str, Any]]:
    if result.validation is None:
        return []
    scores = result.validation.scores
    return [
        {
            "label": row.estimator,
            "width": round(100 * row.rmse / (scores.rmse.max() or 1)),
            "error": f"{row.rmse:.2f} {result.unit}",
            "coverage": f"{row.coverage_90:.0%}",
        }
        for row in scores.itertuples()
    ]


def _unfamiliar(result: MappingResult) -> str:
    if result.unfamiliar is None or (share := result.grid.flatten(result.unfamiliar).mean()) < 0.01:
        return ""
    return f" {share:.0%} of the map is unlike all of them, and is hatched under Uncertainty."


def _effects(result: MappingResult) -> tuple[list[dict[str, Any]], str]:
    if not result.grid.covariates:
        return [], (
            "Only the distances between places: no rasters were given. With land cover and "
            "elevation (--covariates), the map can follow parks, dense blocks and slopes that lie "
            "between the loggers."
        )
    if result.effects is None:
        return [], f"This method ({result.method}) does not tell what each raster does."
    used = result.effects[~result.effects.dropped].head(_MOST_EFFECTS)
    rows = [
        {
            "name": row.Index,
            "side": "warmer" if row.effect > 0 else "cooler",
            "width": round(50 * abs(row.effect) / (used.effect.abs().max() or 1), 1),
            "change": f"{row.effect:+.2f} {result.unit}".replace("-", "−"),
            "share": f"{row.share:.0%}",
            "detail": f"From {row.low:.3g} to {row.high:.3g}. Over time the change varies from "
            f"{row.effect_p05:+.2f} to {row.effect_p95:+.2f} {result.unit}.",
        }
        for row in used.itertuples()
    ]
    if not rows:
        return [], "None of the rasters helped to explain the readings, so the map ignores them."
    rest = [str(name) for name in result.effects.index if name not in used.index]
    note = "Weight is a layer's part of all that the layers explain."
    return rows, note + f" Of little or no weight: {listed(rest)}." * bool(rest)


def _sites(result: MappingResult) -> list[dict[str, str]]:
    if result.sites is None:
        return []
    lon, lat = result.grid.lon[result.sites.cells], result.grid.lat[result.sites.cells]
    where = [""] * len(lon)
    if (areas := result.areas) is not None:
        where = containing(areas.geometry, list(areas.table.name), lon, lat)
    return [
        {"position": position(x, y), "area": area}
        for x, y, area in zip(lon, lat, where, strict=True)
    ]
