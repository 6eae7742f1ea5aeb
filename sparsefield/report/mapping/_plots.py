"""The two Bokeh plots, empty. The page's scripts fill them, and no user's text enters them."""

from typing import Any

from bokeh import models
from bokeh.embed import json_item
from bokeh.plotting import figure
from bokeh.resources import Resources

_INK, _SOFT, _GROUND = "#1b2733", "#55626f", "#eceef0"
_FILLED, _FAULTY, _SITE = "#0072b2", "#d55e00", "#00664f"


def library() -> str:
    """BokehJS itself."""
    return Resources(mode="inline", components=["bokeh"]).js_raw[0]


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
    size = 7 if n_loggers <= 400 else 4.5
    loggers = _source("x", "y", "fill")
    plot.scatter(source=loggers, size=size, fill_color="fill", line_color=_INK, name="loggers")
    sites: dict[str, Any] = {
        "marker": "square",
        "angle": 0.785,
        "fill_color": _SITE,
        "line_color": "white",
    }
    plot.scatter(source=_source("x", "y"), size=16, name="sites", **sites)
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
