"""Gaps filled in space and time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import sparsefield as sf
from sparsefield.gaps import RegularRecord, Runs, _autoregression
from tests.helpers import SENSORS, Average, as_stations, make_field


def make_record(n_hours=400, n_stations=8, seed=0):
    """A daily cycle, slow weather, and each station's own departure, which lasts for hours."""
    rng = np.random.default_rng(seed)
    weather, own = (
        lfilter([1], [1, -0.9], rng.normal(size=(n_hours, n)), axis=0) for n in (1, n_stations)
    )
    values = 20 + 4 * np.sin(np.arange(n_hours) * np.pi / 12)[:, None] + 0.5 * weather + 0.2 * own
    coords = {
        "time": pd.date_range("2024-07-01", periods=n_hours, freq="h"),
        "station": [f"s{i}" for i in range(n_stations)],
        "lon": ("station", rng.uniform(7.4, 7.5, n_stations)),
        "lat": ("station", rng.uniform(46.9, 47.0, n_stations)),
    }
    return xr.DataArray(values, coords, ("time", "station"), attrs={"units": "degC"})


@pytest.fixture(scope="module")
def whole():
    return make_record()


@pytest.fixture(scope="module")
def idw(whole):
    return sf.IDW().fit(whole)


@pytest.mark.parametrize("band_values", [2**23, 300])
def test_the_solve_by_blocks_is_the_conditional_mean(band_values, monkeypatch):
    monkeypatch.setattr(_autoregression, "_BAND_VALUES", band_values)
    monkeypatch.setattr(_autoregression, "_LEAST_BLOCK", 4)  # so that the links set some blocks
    anomalies = make_record(260, 3).values - 20
    model = _autoregression.Autoregression.fit(anomalies, np.ones(anomalies.shape, dtype=bool))
    missing = np.random.default_rng(0).random(anomalies.shape) < 0.3
    missing[40:45], missing[:8], missing[-8:] = True, False, False
    operator = sum(np.kron(np.eye(260, k=-lag), f) for lag, f in enumerate(model.filters))
    gaps = missing.ravel()
    expected = np.linalg.lstsq(operator[:, gaps], -operator[:, ~gaps] @ anomalies[~missing])[0]
    assert_allclose(model.fill(np.where(missing, np.nan, anomalies))[missing], expected, atol=1e-5)


@pytest.mark.parametrize("kind", [sf.EmpiricalGaussian, sf.IDW, Average])
def test_it_beats_a_line_and_single_snapshots_with_intervals_that_hold(kind, whole):
    hidden = np.random.default_rng(1).random(whole.shape) < 0.1
    hidden[25::40] = True
    left = whole.where(~hidden)
    model = kind().fit(left)
    record = model.fill_gaps(left)
    assert_array_equal(record["filled"], hidden)
    assert_array_equal(record["mean"].values[~hidden], whole.values[~hidden])
    assert (record["std"].values[~hidden] == 0).all() and record.lon.equals(whole.lon)
    truth, mean, std = whole.values[hidden], *(record[n].values[hidden] for n in ("mean", "std"))
    rivals = left.to_pandas().interpolate(limit_direction="both").values, model.transform(left)
    assert all(
        sf.metrics.rmse(truth, mean) < 0.8 * sf.metrics.rmse(truth, r[hidden]) for r in rivals
    )
    assert 0.84 < sf.metrics.coverage(truth, mean, std) < 0.96


def test_an_autoregression_in_tiles_does_as_well_as_on_the_whole(monkeypatch):
    whole = make_record(150, 140)
    hidden = np.random.default_rng(1).random(whole.shape) < 0.05
    left, unknown = np.where(hidden, np.nan, whole), np.full(whole.shape, np.nan)
    record = RegularRecord(left, sf.Domain.from_field(whole).points, None, unknown, unknown)
    errors = []
    for largest_whole in (128, 140):
        monkeypatch.setattr(_autoregression, "_WHOLE_NETWORK", largest_whole)
        found = _autoregression.by_autoregression(record, Runs.of(~hidden).line(left))
        errors.append(sf.metrics.rmse(whole.values[hidden], found[hidden]))
    assert errors[0] != errors[1] and errors[0] < 1.2 * errors[1]


def test_missing_rows_are_gaps_and_sigma_grows_with_them(whole, idw):
    left = whole.drop_isel(time=[50, *range(100, 115)])[::-1].assign_attrs(timezone="UTC")
    record = idw.fill_gaps(left)
    assert record.time.equals(whole.time) and record.timezone == "UTC"
    std = record["std"].mean("station").values
    assert 0 < std[50] < std[102] < std[107] > std[112]
    short = idw.fill_gaps(left, max_gap="3h")
    assert short["filled"].sum() == 8 and short["mean"][100:115].isnull().all()
    for same in (3, np.timedelta64(180, "m"), "0.125d"):
        xr.testing.assert_identical(short, idw.fill_gaps(left, max_gap=same))
    with pytest.warns(sf.DataWarning, match="200 steps on end"):
        idw.fill_gaps(whole.drop_isel(time=range(100, 300)))


def test_the_result_follows_a_change_of_units(whole, idw):
    left = whole.where(np.random.default_rng(2).random(whole.shape) > 0.05)
    fahrenheit = (1.8 * left + 32).assign_attrs(units="degF")
    found = sf.IDW().fit((1.8 * whole + 32).assign_attrs(units="degF")).fill_gaps(fahrenheit)
    assert_allclose((found["mean"] - 32) / 1.8, idw.fill_gaps(left)["mean"], atol=0.02)


@pytest.mark.parametrize("rows", [1, 2, 6, 30])
def test_every_model_fills_a_short_record_and_a_silent_station(model, rows):
    truth = as_stations(make_field(rows, seed=1), SENSORS)
    left = truth.copy()
    left[:, 2] = left[0, 5] = np.nan
    record = model.fill_gaps(left)
    assert abs(record["mean"] - truth).max() < 5
    assert (record["std"].values[np.isnan(left.values)] > 0).all()


@pytest.mark.parametrize("freq", ["MS", "D"])
def test_months_and_local_days_keep_their_stamps(freq, whole, idw):
    stamps = pd.date_range("2024-03-01", periods=60, freq=freq, tz="Europe/Zurich")
    table = whole[:60].to_pandas().set_axis(stamps)
    record = idw.fill_gaps(table.drop(index=stamps[[5, 45]]))
    assert len(record.time) == 60 and record["filled"].sum() == 16
    assert (abs(record.indexes["time"] - stamps.tz_convert(None)) <= pd.Timedelta("1h")).all()


def test_constant_readings_and_plain_arrays(idw):
    values = np.full((50, 8), 20.0)
    values[10] = values[20:23, 1] = np.nan
    assert_allclose(idw.fill_gaps(values)["mean"], 20.0)


def test_bad_input_names_its_cause(whole, idw):
    for readings, max_gap, cause in [
        (whole[[0, 1, 1, 2]], None, "repeated"),
        (whole * np.nan, None, "no value"),
        (whole, "soon", "duration"),
        (whole, "6.5", "duration"),
        (whole.values, "6h", "no dates"),
    ]:
        with pytest.raises(ValueError, match=cause):
            idw.fill_gaps(readings, max_gap)
