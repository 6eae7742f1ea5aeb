"""Fill the map page's template."""

from typing import Any

from bokeh import models
from bokeh.embed import json_item
from bokeh.plotting import figure
from bokeh.resources import Resources

from ..._utils import counted, listed
from ..._utils.time import duration_in_words, is_daily, usual_step
from ..._version import __version__
from .._html import templates_of
from ._answer import find_answer
from ._geometry import containing
from ._links import find_links
from ._pattern import find_pattern, name_patches
from ._payload import as_payload, thinning
from ._result import MappingResult, Validation
from ._sheet import show_links
from ._streets import Streets
from ._summers import show_summers
from ._words import distance, period, position

_MOST_EFFECTS = 10
_INK, _SOFT, _GROUND = "#1b2733", "#55626f", "#eceef0"
_FILLED, _FAULTY, _SITE = "#0072b2", "#d55e00", "#00664f"


def render_page(result: MappingResult, files: dict[str, str], tiles: str | None = None) -> str:
    """The page as text. `files` tells what lies beside it."""
    payload, streets = as_payload(result), Streets.at(tiles)
    payload["plots"] = {
        "map": map_plot(streets.address, len(payload["loggers"])),
        "record": record_plot(),
    }
    effects, effects_note = _effects(result)
    links, links_note = show_links(find_links(result))
    environment = templates_of(__package__)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("map.html").render(
        result=result,
        subtitle=_subtitle(result),
        answer=find_answer(result),
        payload=payload,
        patches=name_patches(result) if find_pattern(result) else [],
        links=links,
        links_note=links_note,
        record_note=_record_note(result),
        scores=_scores(result.validation, result.unit),
        summers=show_summers(result),
        weather_scores=_scores(result.summers.validation if result.summers else None, result.unit),
        unfamiliar=_unfamiliar(result),
        effects=effects,
        effects_note=effects_note,
        sites=_sites(result),
        spacing=result.sites and distance(result.sites.dmin),
        files=files,
        streets=streets,
        bokeh=Resources(mode="inline", components=["bokeh"]).js_raw[0],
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


def _scores(validation: Validation | None, unit: str) -> list[dict[str, Any]]:
    if validation is None:
        return []
    scores = validation.scores
    return [
        {
            "label": row.estimator,
            "width": round(100 * row.rmse / (scores.rmse.max() or 1)),
            "error": f"{row.rmse:.2f} {unit}",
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
    if result.is_uninformative:
        return [], "Even with the rasters the map does not beat the mean, so no effect is shown."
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
    places = zip(lon, lat, containing(result.areas, lon, lat), strict=True)
    return [{"position": position(x, y), "area": area} for x, y, area in places]


def map_plot(tiles: str, n_loggers: int) -> Any:
    """The map fills its box to the edges, so that a pixel's position follows from the ranges."""
    zoom, pan = models.WheelZoomTool(maintain_focus=False, speed=1 / 450), models.PanTool()
    plot = figure(
        x_range=models.Range1d(start=0, end=1),
        y_range=models.Range1d(start=0, end=1),
        x_axis_type=None,
        y_axis_type=None,
        tools=[pan, zoom],
        active_scroll=zoom,
        toolbar_location=None,
        sizing_mode="stretch_both",
        min_border=0,
        outline_line_color=None,
        background_fill_color=_GROUND,
    )
    streets = models.WMTSTileSource(url=tiles, max_zoom=19)
    plot.add_tile(streets, name="streets", visible=False)
    plot.image_rgba(image=[], x=[], y=[], dw=[], dh=[], name="raster")
    plot.multi_line(xs=[], ys=[], color=_INK, alpha=0.6, line_width=1, name="areas")
    plot.multi_line(xs=[], ys=[], color=_INK, line_width=2, name="patch")
    size = 7 if n_loggers <= 400 else 3  # a crowd must not hide the map
    loggers = _source("x", "y", "fill")
    dot: dict[str, Any] = {"fill_color": "fill", "line_color": _INK, "line_width": size / 7}
    plot.scatter(source=loggers, size=size, name="loggers", **dot)
    diamond: dict[str, Any] = {"marker": "square", "angle": 0.785, "line_color": "white"}
    plot.scatter(source=_source("x", "y"), size=16, fill_color=_SITE, name="sites", **diamond)
    ring: dict[str, Any] = {"fill_color": None, "line_color": _INK, "line_width": 2.5}
    plot.scatter(source=_source("x", "y", name="chosen"), size=17, **ring)
    return json_item(plot)


def record_plot() -> Any:
    """One logger's readings, in front of the network's."""
    plot = figure(
        x_axis_type="datetime",
        x_range=models.DataRange1d(range_padding=0.01),
        tools=[models.BoxZoomTool(dimensions="width"), models.ResetTool()],
        toolbar_location=None,
        sizing_mode="stretch_both",
        outline_line_color=None,
        name="record",
    )
    series = _source("time", "usual", "kept", "lone", "filled", "dropped", name="series")
    series.data = {column: [0, 1] for column in series.data}  # ranges need something to span
    plot.line("time", "usual", source=series, color="#b9c0c8", line_width=1.2)
    plot.patches(source=_source("xs", "ys", name="gaps"), color=_FILLED, alpha=0.2, line_width=0)
    plot.line("time", "filled", source=series, color=_FILLED, line_width=1.4)
    plot.line("time", "kept", source=series, color=_INK, line_width=1.4)
    plot.scatter("time", "lone", source=series, color=_INK, size=2.5)
    plot.scatter("time", "dropped", source=series, marker="x", color=_FAULTY, size=6)
    plot.xaxis.formatter = models.DatetimeTickFormatter(
        hours="%d %b %H:%M", hourmin="%H:%M", minutes="%H:%M", days="%d %b", months="%b %Y"
    )
    plot.xaxis.ticker = models.DatetimeTicker(desired_num_ticks=5)
    plot.grid.grid_line_color = "#eceff2"
    for axis in plot.axis:
        axis.update(axis_line_color=None, major_tick_line_color=None, minor_tick_line_color=None)
        axis.update(major_label_text_color=_SOFT, major_label_text_font_size="12px")
    return json_item(plot)


def _source(*columns: str, name: str | None = None) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)
