"""Stations' records and forecasts in tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield import DataWarning
from sparsefield.io import WEATHER_UNITS, is_forecast

HOURS = pd.date_range("2024-07-01", periods=72, freq="h")
AIR = (20 + 5 * np.sin(np.arange(72) * np.pi / 12)).round(1)


def table(**columns):
    return pd.DataFrame({"time": HOURS, "Temp (°C)": AIR, **columns})


def written(tmp_path, text, name="weather.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    ("heading", "given", "name", "expected"),
    [
        ("Wind speed (km/h)", 36, "wind_speed", 10),
        ("wind_speed_10m (kn)", 10, "wind_speed", 5.14444),
        ("wind \uff08km/h\uff09", 36, "wind_speed", 10),
        ("wind_mph", 10, "wind_speed", 4.4704),
        ("WS_ms_Avg", 3, "wind_speed", 3),
        ("Global radiation [J/cm²]", 36, "radiation", 100),
        ("shortwave_radiation (W/m²)", 400, "radiation", 400),
        ("Solar radiation (MJ/m2)", 0.72, "radiation", 200),
        ("Cloud cover (oktas)", 6, "cloud", 75),
        ("cloud_cover", 60, "cloud", 60),
        ("Rain (in)", 0.1, "precipitation", 2.54),
        ("RH", 55, "humidity", 55),
    ],
)
def test_units(heading, given, name, expected):
    weather = sf.read_weather(table(**{heading: given}))
    assert_allclose(weather[name], expected, rtol=1e-5)
    assert weather[name].dims == ("time",) and weather[name].units == WEATHER_UNITS[name]
    assert not is_forecast(weather)


def test_humidity_from_the_dew_point_and_wind_from_its_parts():
    frame = table(**{"Temp (°C)": 30.0, "Dew point (°F)": 68.0, "u10 (m/s)": -3, "v10 (m/s)": 4})
    weather = sf.read_weather(frame)
    assert_allclose(weather.humidity, 100 * 23.39 / 42.47, atol=0.1)  # tabled vapour pressures
    assert_allclose(weather.wind_speed, 5)


@pytest.mark.parametrize(
    ("heading", "value", "why"),
    [
        ("wind", 12, "states no unit"),
        ("wind (Bft)", 4, "is unknown"),
        ("cloud", 4, "states no unit"),
        ("radiation (W/m2)", 7e5, "most values"),
        ("radiation (W/m2)", 900, "most values"),
        ("humidity (%)", 0.6, "most values"),
    ],
)
def test_a_doubtful_variable_is_left_out(heading, value, why):
    with pytest.warns(DataWarning, match=f"{why}.*Set units"):
        assert list(sf.read_weather(table(**{heading: value}))) == ["temperature"]


def test_stated_columns_and_units():
    frame = pd.DataFrame({"time": HOURS, "a": 77.0, "b": 18.0, "rain (mm)": 1.0})
    variables = {"temperature": "a", "wind_speed": "b", "precipitation": None}
    units = {"temperature": "degF", "wind_speed": "km/h"}
    weather = sf.read_weather(frame, variables=variables, units=units)
    assert {n: float(v[0]) for n, v in weather.items()} == pytest.approx(
        {"temperature": 25, "wind_speed": 5}
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": {"wind": "b"}}, "wind"),
        ({"variables": {"temperature": "b"}}, "no 'b' for temperature"),
        ({"units": {"wind_speed": "Bft"}}, "no known unit"),
        ({"variables": {"cloud": "b"}}, "no 'b' for cloud"),
        ({"units": "K"}, "most values"),
        ({"start": "2030-01-01"}, "none is left"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        sf.read_weather(table(), **options)


def test_a_unit_that_overrules_the_files_is_noted():
    with pytest.warns(DataWarning, match="states degC .* read as degF"):
        assert_allclose(sf.read_weather(table(), units="degF").temperature, (AIR - 32) / 1.8)


def test_gaps_are_each_variables_own():
    frame = table(**{"wind (m/s)": 2.0, "radiation (W/m2)": 100.0})
    frame.iloc[3, 1], frame.iloc[4, 2], frame.iloc[5, 2], frame.iloc[6, 3] = -9999, -999, 33, 999
    weather = sf.read_weather(frame, missing=[33])
    assert np.flatnonzero(weather.temperature.isnull()).tolist() == [3]
    assert np.flatnonzero(weather.wind_speed.isnull()).tolist() == [4, 5]
    assert weather.radiation[6] == 999


def test_summers_in_files_with_different_steps(tmp_path):
    for year, step in ((1991, "3h"), (2005, "1h"), (2020, "10min")):
        times = pd.date_range(f"{year}-06-01", f"{year}-06-05", freq=step)
        amount = 0.6 * (pd.Timedelta(step) / pd.Timedelta("1h"))
        frame = pd.DataFrame({"time": times, "temp (°C)": year - 1990.0, "rain (mm)": amount})
        frame.to_csv(tmp_path / f"{step} record.csv", index=False)
    weather = sf.read_weather(tmp_path)
    assert dict(weather.sizes) == {"time": 33 + 97 + 577}
    assert_allclose(weather.precipitation, 0.6)


def test_a_step_and_a_clock_are_those_of_the_readings():
    options = {"freq": "1D", "timezone": "America/Toronto", "stamps": "UTC", "end": "2024-07-02"}
    weather, readings = sf.read_weather(table(), **options), sf.read_stations(table(), **options)
    assert_allclose(weather.temperature, readings[:, 0])
    assert (weather.time == readings.time).all() and weather.clock == "America/Toronto"


def test_daily_extremes():
    days = pd.DataFrame({"date": ["2024-07-01", "2024-07-02"], "tmin": [50, 59], "tmax": [68, 95]})
    weather = sf.read_weather(days.assign(tobs=60), units="degF")
    assert_allclose(weather.to_array(), [[15, 25], [10, 15], [20, 35]])
    partly = sf.read_weather(days.assign(tavg=[None, 68]), units="degF")
    assert_allclose(partly.temperature, [15, 20])
    with pytest.raises(ValueError, match="nor both extremes"):
        sf.read_weather(days[["date", "tmax"]], units="degF")


def test_stations_in_rows_and_in_columns():
    places = pd.DataFrame({"station": ["Quay", "Hill"], "lon": [7.1, 7.2], "lat": [46.1, 46.2]})
    long = pd.concat([table(station="Hill", RH=50), table(station="Quay", RH=70)])
    wide = pd.DataFrame({"time": HOURS, "Hill": AIR, "Quay": AIR + 1})
    for frame in (wide, long):
        weather = sf.read_weather(frame, places, units="degC")
        assert weather.temperature.dims == ("time", "station")
        assert weather.lon.sel(station="Hill") == 7.2
        assert_allclose(weather.temperature.sel(station="Hill"), AIR)
    assert_allclose(weather.humidity.sel(station="Quay"), 70)
    assert sf.read_weather(table(), places[:1]).lat == 46.1


def test_running_totals():
    rain = np.tile([0, 0, 1.0, 2, 0, 0, 0, 0.5], 9)
    total = pd.Series(rain).groupby((HOURS - pd.Timedelta("1s")).date).cumsum()
    assert_allclose(sf.read_weather(table(**{"rain (mm)": total})).precipitation[1:], rain[1:])
    assert_allclose(sf.read_weather(table(**{"rain (mm)": rain})).precipitation, rain)
    local = pd.Series(rain).groupby((HOURS + pd.Timedelta("7h")).date).cumsum()
    with pytest.warns(DataWarning, match="running total"):
        assert "precipitation" not in sf.read_weather(table(**{"rain (mm)": local}))


SERVICES = {
    "MeteoSwiss": "stn;time;tre200s0;fu3010z0;rre150z0;gre000z0\n"
    "ABC;202407010100;20.0;18.0;0.5;100\nABC;202407010110;20.0;-;-;-\n",
    "KNMI": "# STN,YYYYMMDD,HH,FH,T,Q,RH\n999,20240701,1,50,200,36,30\n999,20240701,2,,200,,\n",
    "DWD": "STATIONS_ID;MESS_DATUM;QN;TT_10;FF_10;RWS_10;GS_10;eor\n"
    "1;202407010100;3;20.0;5.0;0.5;6.0;eor\n1;202407010110;3;20.0;-999;-999;-999;eor\n",
    "ISD": "STATION,DATE,REPORT_TYPE,WND,TMP,AA1\n"
    '1,2024-07-01T01:00:00,FM-15,"030,1,N,0050,1","+0200,1","01,0030,9,1"\n'
    '1,2024-07-01T02:00:00,FM-15,"030,1,N,0300,3","+0200,1","06,0030,9,1"\n',
    "USCRN": "".join(
        f"11111 20240701 01{m} 20240630 18{m} 3 -100.00 30.00 20.0 {rain} 100 {flag} 4.4 C 0 90 0 "
        f"-99.000 -9999.0 24 0 5.00 {flag}\n"
        for m, rain, flag in (("00", 0.25, 0), ("05", -9999.0, 3))
    ),
}


@pytest.mark.parametrize("service", SERVICES)
def test_services_codes_scales_and_flags(tmp_path, service):
    weather = sf.read_weather(written(tmp_path, SERVICES[service]))
    assert weather.time[0] == np.datetime64("2024-07-01T01") and weather.timezone == "UTC"
    assert_allclose(weather.temperature, 20)
    assert_allclose(weather.wind_speed, [5, np.nan])
    assert_allclose(weather.precipitation, [3, np.nan])
    if service != "ISD":
        assert_allclose(weather.radiation, [100, np.nan])


def test_a_file_for_each_variable(tmp_path):
    for name, code, value in (("tu", "TT_TU", 20), ("ff", "F", 3), ("n", "V_N", 4)):
        rows = "".join(f"1;202407010{hour};3;{value};eor\n" for hour in range(len(name) + 1))
        written(tmp_path, f"STATIONS_ID;MESS_DATUM;QN;{code};eor\n{rows}", f"{name}.txt")
    assert_allclose(sf.read_weather(tmp_path).to_array(), [[20] * 3, [3] * 3, [50, 50, np.nan]])
    table().to_csv(air := tmp_path / "air.csv", index=False)
    pd.DataFrame({"time": HOURS, "wind (m/s)": 2}).to_csv(wind := tmp_path / "b.csv", index=False)
    assert sf.read_weather([wind, air]).wind_speed.values.tolist() == [2] * 72


def test_files_that_differ_are_stations(tmp_path):
    for name, more in (("hill", 0), ("quay", 1)):
        table(**{"Temp (°C)": AIR + more}).to_csv(tmp_path / f"{name}.csv", index=False)
    assert_allclose(sf.read_weather(tmp_path).temperature.sel(station="quay"), AIR + 1)


def test_a_step_that_lengthens():
    frame = table(**{"rain (mm)": [1, 2, 0] * 16 + [3] * 24})
    rain = sf.read_weather(frame.iloc[[*range(48), *range(50, 72, 3)]]).precipitation
    assert_allclose(rain, [1, 2, 0] * 16 + [1] * 8)


def test_means_of_a_forecast_keep_their_clock():
    weather = sf.read_weather(runs(), freq="12h", stamps="UTC")
    assert next(iter(weather.dims)) == "time" and weather.time.timezone == "UTC"


def test_epw(tmp_path):
    top = "LOCATION,Town,,XXX,made up,0,46.0,7.0,1.0,500\nDATA PERIODS,1,1,Data,Monday,7/1,7/1\n"
    row = "2024,7,1,{},0,?9?9?9,20.0,10.0,52,96000,0,0,300,250,0,0,0,0,0,0,180,3.5,{},5,9999,77777"
    rows = "\n".join(row.format(hour, 4 if hour < 24 else 99) for hour in range(1, 25))
    weather = sf.read_weather(written(tmp_path, top + rows, "town.epw"))
    assert_allclose(weather.to_array()[:, 0], [20, 52, 3.5, 250, 40])
    assert weather.cloud[-1].isnull() and weather.lat == 46


def runs():
    index = pd.MultiIndex.from_product([HOURS[[0, 12]], [0, 1, 2], [0, 6, 12, 24]])
    frame = index.to_frame(index=False, name=["run", "member", "lead"])
    frame["time"] = frame.run + pd.to_timedelta(frame.lead, "h")
    frame["temp (°C)"] = 10 + frame.member + frame.lead / 6 + frame.run.dt.hour / 120
    frame["precipitation (mm)"] = frame.lead.map({0: 0, 6: 6, 12: 6, 24: 30})
    return frame


@pytest.mark.parametrize("without", [[], ["lead"], ["time"], ["run"]])
def test_runs_leads_and_members(without):
    weather = sf.read_weather(runs().drop(columns=without), timezone="Europe/Zurich")
    assert weather.temperature.dims == ("time", "run", "member")
    late = weather.sel(run="2024-07-01 10:00", member=2)
    assert_allclose(late.temperature, [np.nan, np.nan, 12.1, 13.1, 14.1, 16.1])
    assert_allclose(late.precipitation[3:], [1, 0, 2])


def test_a_run_in_each_file_and_the_way_back(tmp_path):
    for run, part in runs().groupby("run"):
        part.to_csv(tmp_path / f"run_{run.hour}.csv", index=False)
    weather = sf.read_weather(tmp_path)
    xr.testing.assert_identical(weather, sf.read_weather(runs()))
    one = sf.read_weather(tmp_path / "run_12.csv", stamps="UTC")
    assert one.run.ndim == 0 and one.run == HOURS[12]
    placed = sf.read_weather(table(lon=7.1, lat=46.1, RH=50), timezone="Asia/Tokyo")
    for index, own in enumerate([weather, one, placed]):
        own.to_netcdf(tmp_path / f"{index}.nc")
        xr.testing.assert_identical(sf.read_weather(tmp_path / f"{index}.nc"), own)


def open_meteo(tmp_path, start, **columns):
    times = pd.date_range(start, periods=72, freq="h").strftime("%Y-%m-%dT%H:%M")
    top = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    top += "46.9,7.4,550.0,7200,Europe/Zurich,CEST\n\n"
    frame = pd.DataFrame({"time": times, "temperature_2m (°C)": AIR, **columns})
    return sf.read_weather(written(tmp_path, top + frame.to_csv(index=False)))


def test_open_meteo(tmp_path):
    others = {"wind_speed_10m (km/h)": 18, "wind_speed_80m (km/h)": 36, "cloud_cover_low (%)": 5}
    others |= {"rain (mm)": 1, "precipitation (mm)": 2, "apparent_temperature (°C)": 30}
    record = open_meteo(tmp_path, "2024-07-01", **others)
    assert_allclose(record.to_array()[:, 0], [20, 5, 2])
    assert not is_forecast(record) and record.time[0] == np.datetime64("2024-06-30T22")
    assert is_forecast(open_meteo(tmp_path, pd.Timestamp.now().normalize()))
    members = {f"temperature_2m_member0{n} (°C)": AIR + n for n in (1, 2)}
    ensemble = open_meteo(tmp_path, "2024-07-01", **members)
    assert_allclose(ensemble.temperature, AIR[:, None] + [0, 1, 2])
    assert ensemble.member.values.tolist() == [0, 1, 2] and ensemble.lon == 7.4


@pytest.mark.filterwarnings("ignore:.*came from an estimate")
def test_meteostat_keeps_its_forecast(tmp_path):
    text = "year,month,day,hour,temp,temp_source,wspd,wspd_source\n"
    text += "2024,7,1,0,20,isd_lite,18,isd_lite\n2024,7,1,1,21,isd_lite,18,isd_lite\n"
    path = written(tmp_path, text + "2024,7,1,2,22,dwd_mosmix,36,dwd_mosmix\n")
    weather = sf.read_weather(path)
    assert_allclose(weather.to_array(), [[20, 21, 22], [5, 5, 10]])
    assert is_forecast(weather) and not is_forecast(sf.read_weather(path, end="2024-07-01 01:00"))
