import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield import plotting
from tests.helpers import SENSORS, Average


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def table(field):
    models = {"_plain": Average(), "$5 off$": Average(shift=5.0)}
    return sf.cross_validate_budgets(
        models, field, budgets=[3, 6], selectors=[sf.PODQR(), sf.FarthestPoint()]
    )


def test_curves_show_the_tables_numbers_on_the_given_axes(table):
    ax = plt.gca()
    assert plotting.plot_budget_curve(table, "crps", ax=ax) is ax
    assert_allclose(ax.lines[0].get_xydata(), table[["n_sensors", "crps"]][:2])
    assert ax.get_ylabel() == "CRPS (°C)" and len(ax.get_legend().texts) == 2
    by_placement = plotting.plot_budget_curve(table, by="selector", estimator="_plain")
    assert_allclose(by_placement.lines[1].get_ydata(), table.rmse[2:4])
    reliability = plotting.plot_reliability(table, budget=6)
    assert_allclose(reliability.lines[1].get_xydata()[2], [0.9, table.coverage_90[1]])


def test_maps_have_a_true_aspect_and_shared_scales(domain, truth):
    axes = plotting.plot_reconstruction(domain, truth[0], truth[0] + 1, truth[1] ** 2, units="degC")
    limits = [ax.collections[0].get_clim() for ax in axes]
    assert limits[0] == limits[1] == (truth[0].min(), truth[0].max() + 1)
    assert limits[2] == pytest.approx((-1, 1))
    assert axes[0].get_aspect() == pytest.approx(1 / np.cos(np.radians(46.92)), rel=1e-3)


def test_exceedance_maps_show_truth_and_chance(domain, truth):
    level = float(np.median(truth[0]))
    axes = plotting.plot_exceedance(
        domain, {"a": (np.full(48, level), np.ones(48))}, level, truth=truth[0]
    )
    assert_allclose(axes[0].collections[0].get_array().ravel(), truth[0] > level)
    assert_allclose(axes[1].collections[0].get_array(), 0.5)


def test_a_layout_shows_its_spacing(domain):
    ax = plotting.plot_sensors(domain, SENSORS, dmin=2.0)
    assert ax.collections[1].get_heights()[0] == pytest.approx(2 / 111.2, rel=1e-3)
    assert_allclose(ax.collections[2].get_offsets()[:, 0], domain.lon[SENSORS])


def scale_bar_km(ax, km_per_unit):
    bar = ax.artists[0]
    number, unit = bar.txt_label.get_text().split()
    drawn = bar.size_bar.get_children()[0].get_width() * km_per_unit
    return drawn, float(number) / {"km": 1, "m": 1000}[unit]


def test_scale_bars_are_true_in_degrees_and_in_mercator(domain, truth):
    drawn, stated = scale_bar_km(plotting.plot_field(domain, truth[0]), 111.2 * 0.683)
    assert drawn == pytest.approx(stated, rel=0.01)
    x, y = np.meshgrid(np.arange(5.0), 8400 + np.arange(5.0))  # at 60° north
    ax = plotting.plot_field(sf.Domain.from_xy(x, y, crs=3857), x)
    drawn, stated = scale_bar_km(ax, 0.5)
    assert drawn == pytest.approx(stated, rel=0.01)


def test_north_follows_the_projection():
    x, y = np.meshgrid(2000 + np.arange(3.0), np.arange(3.0))  # the pole is to the left
    arrow = plotting.plot_field(sf.Domain.from_xy(x, y, crs=3413), x).texts[0]
    assert_allclose(np.subtract(arrow.xy, arrow.xyann), [-22, 0], atol=0.1)


def test_a_grid_cut_across_its_seam_is_drawn_in_one_piece():
    data = xr.DataArray([[0.0, 1, -2, -1]] * 2, {"lat": [50, 51], "lon": [0, 1, 358, 359]})
    ax = plotting.plot_field(sf.Domain.from_field(data), data)
    assert ax.get_xlim() == (-2.5, 1.5)
    assert ax.collections[0].get_array()[0].tolist() == [-2, -1, 0, 1]


@pytest.mark.parametrize(("clock", "zone"), [("Europe/Zurich", "CEST"), ("+02:00", "UTC+02:00")])
def test_maps_show_sensors_outlines_the_clock_and_the_unfamiliar(domain, clock, zone):
    grid = domain.make_grid(1)
    hours = pd.date_range("2023-06-18 20:00", periods=3, freq="h")
    mean = grid.to_xarray(np.arange(3.0)[:, None] + grid.x, hours)
    maps = xr.Dataset({"mean": mean, "std": mean * 0 + 1, "unfamiliar": mean[0].drop_vars("time")})
    maps["unfamiliar"] = maps.unfamiliar > np.median(grid.x)
    maps.attrs = {"timezone": "UTC", "clock": clock}
    sensors = pd.DataFrame({"lon": [7.4321, 9.0], "lat": [46.9123, 47.0]})
    left, right = plotting.plot_maps(
        maps, time="2023-06-18 23:00", sensors=sensors, outlines=(7.41, 46.91, 7.45, 46.93)
    )
    assert left.get_title() == f"2023-06-18 23:00 {zone}"
    cells, dots, edges = left.collections
    assert cells.get_array().min() == mean[1].min()
    utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
    assert_allclose(dots.get_offsets()[0] * 1000, utm(7.4321, 46.9123))
    assert_allclose(edges.get_segments()[0][0] * 1000, utm(7.45, 46.91))
    assert left.get_xlim()[1] == grid.x.max() + 0.5
    hatched = right.collections[-1]
    assert hatched.hatches[0] and hatched.get_paths()[0].vertices[:, 0].min() > np.median(grid.x)


@pytest.mark.parametrize("difference", [False, True])
@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
def test_lines_break_where_the_whole_network_was_silent(zone, difference):
    hours = np.r_[0:40, 90:130, 130:190:3]  # an outage, and later a slower pace
    time = pd.Timestamp("2024-07-01", tz=zone) + pd.to_timedelta(hours, "h")
    table = pd.DataFrame(np.random.default_rng(0).normal(20, 1, (100, 3)), time, list("abc"))
    for line in sf.plotting.plot_station(
        table[~time.duplicated()], "a", difference=difference
    ).lines:
        x, y = line.get_xydata().T
        assert np.diff(x)[np.isfinite(np.diff(y))].max() == pytest.approx(3 / 24)
