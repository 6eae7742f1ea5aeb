import matplotlib.pyplot as plt
import numpy as np
import pytest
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
