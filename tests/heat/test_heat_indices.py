"""The heat index and humidex, alone and as maps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sparsefield as sf
from sparsefield.heat import heat_index, humidex, map_heat_stress


def test_the_heat_index_is_metpys():
    calc, units = pytest.importorskip("metpy.calc"), pytest.importorskip("metpy.units").units
    celsius, percent = np.random.default_rng(0).uniform([-10, 0], [50, 100], (20_000, 2)).T
    given = units.Quantity(celsius, "degC"), units.Quantity(percent, "percent")
    expected = calc.heat_index(*given, mask_undefined=False).m_as("degC")
    np.testing.assert_allclose(heat_index(celsius, percent), expected, atol=1e-6)
    np.testing.assert_allclose(heat_index(given[0].to("K"), given[1]), expected + 273.15)


def test_humidex_is_pythermalcomforts():
    found = humidex([25, 30, 31.6], [50, 80, 57.1])
    np.testing.assert_allclose(found, [28.2, 43.3, 40.8], atol=0.1)


def test_humidex_is_that_of_the_formula_with_the_dew_point():
    celsius, dew = np.array([30.0, 30, 38, 22]), np.array([15.0, 25, 20, 21])
    calc, units = pytest.importorskip("metpy.calc"), pytest.importorskip("metpy.units").units
    humidity = calc.relative_humidity_from_dewpoint(celsius * units.degC, dew * units.degC)
    vapour = 6.11 * np.exp(5417.753 * (1 / 273.16 - 1 / (273.15 + dew)))
    expected = celsius + 0.5555 * (vapour - 10)
    np.testing.assert_allclose(humidex(celsius, humidity), expected, atol=0.3)
    assert humidex(celsius, humidity)[:2].round().tolist() == [34, 42]  # the published examples


@pytest.mark.parametrize("index", [heat_index, humidex])
def test_labels_types_and_gaps_are_kept(index):
    celsius, percent = np.array([2.0, 31.0, 35.0, np.nan]), np.array([np.nan, 60, 40, 50])
    plain = index(celsius, percent)
    assert np.isnan(plain).tolist() == [True, False, False, True]
    warm = xr.DataArray(1.8 * celsius + 32, dims="x", attrs={"units": "°F"})
    labelled = index(warm, xr.DataArray(percent / 100, dims="x", attrs={"units": "1"}))
    np.testing.assert_allclose(labelled, 1.8 * plain + 32)
    assert labelled.units == "degF"
    series = index(pd.Series(celsius), pd.Series(percent)[::-1])
    np.testing.assert_allclose(series.sort_index(), plain)
    table = pd.DataFrame({"a": celsius, "b": celsius})
    np.testing.assert_allclose(index(table, 60)["b"], index(celsius, 60))


def test_wrong_units_are_named():
    with pytest.raises(ValueError, match="not that of air"):
        heat_index(303.0, 50)
    with pytest.raises(ValueError, match="impossible"):
        humidex(30, -999)
    with pytest.raises(ValueError, match="relative humidity"):
        humidex(30, xr.DataArray(12.0, attrs={"units": "g/kg"}))
    with pytest.warns(sf.DataWarning, match="fractions"):
        humidex([30, 31], [0.5, 0.6])


@pytest.fixture(scope="module")
def air():
    """Forty stations and 200 other places, where what is warmer is drier."""
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(0, 0.1, (2, 240)) + [[7], [47]]
    first, second = rng.standard_normal((2, 50, 240))
    warm = rng.normal(32, 1, (50, 1)) + 0.7 * first
    moist = rng.normal(55, 5, (50, 1)) + 4 * (-0.8 * first + 0.6 * second)
    coords = {"time": pd.date_range("2024-07-01", periods=50), "station": np.arange(40).astype(str)}
    coords |= {"lon": ("station", lon[:40]), "lat": ("station", lat[:40])}
    readings = [xr.DataArray(v[:, :40], coords, ("time", "station")) for v in (warm, moist)]
    return readings, sf.Domain.from_lonlat(lon[40:], lat[40:]), (warm[:, 40:], moist[:, 40:])


@pytest.mark.parametrize(
    "kind, index", [(sf.EmpiricalGaussian, heat_index), (sf.OrdinaryKriging, humidex)]
)
def test_the_maps_sigma_allows_for_errors_that_cancel(air, kind, index):
    readings, target, truth = air
    models = [kind().fit(each) for each in readings]
    maps = map_heat_stress(*models, *readings, index.__name__, target, threshold=38)
    assert maps.error_correlation == pytest.approx(-0.8, abs=0.08)
    assert (
        0.86
        < sf.metrics.coverage(index(*truth), maps["mean"].values, maps["std"].values, 0.9)
        < 0.96
    )
    assert maps["mean"].units == "degC" and "exceedance_probability" in maps


def test_the_maps_moments_are_those_of_draws_with_the_learned_correlation(air):
    readings, target, _ = air
    models = [sf.OrdinaryKriging().fit(each) for each in readings]
    maps = map_heat_stress(*models, *readings, "humidex", target)
    covariance = [[1, maps.error_correlation], [maps.error_correlation, 1]]
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, (10_000, 1)).T
    parts = [m.reconstruct(r[0], target=target) for m, r in zip(models, readings, strict=True)]
    draws = humidex(
        *(
            part["mean"].values[:5, None] + part["std"].values[:5, None] * error
            for part, error in zip(parts, errors, strict=True)
        )
    )
    np.testing.assert_allclose(maps["mean"][0, :5], draws.mean(axis=1), atol=0.03)
    np.testing.assert_allclose(maps["std"][0, :5], draws.std(axis=1), rtol=0.03)


def test_the_two_records_may_differ_in_times_and_stations(air):
    (warm, moist), _, _ = air
    models = sf.IDW().fit(warm), sf.IDW().fit(moist[:, 5:])
    maps = map_heat_stress(*models, warm[:30], moist[20:, 5:])
    np.testing.assert_allclose(maps["mean"][:, 5:], heat_index(warm[:30], moist[20:, 5:]))
    assert (maps["std"] > 1e-6).all("time").values.tolist() == [True] * 5 + [False] * 35
    assert map_heat_stress(*models, warm[3], moist[3, 5:])["mean"].shape == (40,)
    with pytest.raises(ValueError, match="share no time"):
        map_heat_stress(*models, warm[:10], moist[20:, 5:])
    pytest.importorskip("dask")
    lazy = map_heat_stress(*models, warm[:30].chunk(time=4), moist[20:, 5:])
    assert lazy["mean"].chunks
    xr.testing.assert_allclose(lazy.compute(), maps)


def test_a_zone_on_only_one_of_the_two_records_is_reported(air):
    (warm, moist), _, _ = air
    models = sf.IDW().fit(warm), sf.IDW().fit(moist)
    with pytest.warns(sf.DataWarning, match="Only one of"):
        map_heat_stress(*models, warm[:30].assign_attrs(timezone="UTC"), moist[20:])


@pytest.mark.parametrize("index", [sf.humidex, sf.heat_index])
def test_tables_that_share_no_time_or_no_station_are_refused(index):
    warmth = pd.DataFrame(30.0, pd.date_range("2024-07-01", periods=3), ["a", "b"])
    later = (2 * warmth).shift(freq="12h")
    for pair in ((warmth, later), (warmth.a, later.a), (warmth, warmth.add_prefix("rh_"))):
        with pytest.raises(ValueError, match="share no time and place"):
            index(*pair)
    assert index(warmth, 2 * warmth[["a"]][1:]).count().sum() == 2
