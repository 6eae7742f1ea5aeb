"""Headings over several lines, what stands above them, and the columns that tell the time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf
from tests.campaigns import campaign, read

AIR = campaign(1, days=3, start="2024-07-14")[0].iloc[:, 0].round(1)
TIMES = AIR.index


def written(tmp_path, *lines):
    (tmp_path / "mill.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return tmp_path / "mill.csv"


def is_air(found, times=TIMES):
    assert list(found.index) == list(times)
    assert_allclose(found, AIR.to_numpy()[: len(times), None])


HEADINGS = {
    "two": [
        ["", "", "Hi", "Temp", "Low", "Out", "In"],
        ["Date", "Time", "Temp", "Out", "Temp", "Hum", "Temp"],
    ],
    "no repeats": [
        ["", "", "Max", "Air", "Wet", "Rel", "Soil"],
        ["Date", "Time", "Gust", "Temp", "Bulb", "Hum", "T"],
    ],
    "three": [
        ["", "", "Max", "Air", "Min", "Air", "Soil"],
        ["Date", "Time", "Temp", "Temp", "Temp", "Hum", "Temp"],
        ["", "", "°C", "°C", "°C", "%", "°C"],
    ],
    "names first": [
        ["Date", "Time", "Max", "Air", "Min", "Air", "Soil"],
        ["", "", "Temp", "Temp", "Temp", "Hum", "Temp"],
    ],
}


@pytest.mark.parametrize("form", ["{:>9}", "{:<9}", "{:^9}", "\t", ";", ","])
@pytest.mark.parametrize("name", HEADINGS)
def test_headings_over_several_lines_stay_with_their_columns(tmp_path, name, form):
    rows = [
        [f"{t:%d/%m/%y}", f"{t.hour}:{t:%M}", f"{v + 1:.1f}", f"{v}", f"{v - 1:.1f}", "61", "15.5"]
        for t, v in AIR.items()
    ]
    join = form.join if len(form) == 1 else lambda row: "".join(map(form.format, row))
    lines = [*map(join, HEADINGS[name]), "-" * 63, *map(join, rows)]
    value = "Temp Out" if name == "two" else "Air Temp"
    is_air(read(written(tmp_path, *lines), value=value)[0])


def test_aligned_rows_with_an_empty_cell_keep_their_columns(tmp_path):
    rows = [("date", "time", "wind", "temp", "rh")]
    rows += [
        (f"{t:%Y-%m-%d}", f"{t:%H:%M}", "" if t.hour == 5 else 2.5, v, 61) for t, v in AIR.items()
    ]
    is_air(read(written(tmp_path, *("".join(f"{c:>11}" for c in row) for row in rows)))[0])


ABOVE = {
    "channels": ["No,Name,Unit,Min,Max", *(f"{i},Channel {i},V,0.5,2.5" for i in range(9))],
    "extremes": ["Statistic,Time,Temp", "Min,2024-07-15 04:00,13.5", "Max,2024-07-15 15:00,29"],
    "alarms": ["Time,Alarm,Limit", *(f"2024-07-14 0{i}:10,High,30.5" for i in range(8))],
    "days": ["Date,Max,Min", *(f"2024-07-{i:02},31.5,12.{i}" for i in range(1, 10))],
    "place": ["lat,lon,elevation,temperature_sensor,time_zone_name", "46.9,7.4,540,PT100,local"],
    "prose": ["Remarks: " + "checked, cleaned, and hung again, " * 40],
    "numbers": ["Calibration," + ",".join(f"{i}.5" for i in range(90))],
    "long": ["Key: " + "a" * 100_000],
    "many": [f"# remark {i} " + "x" * 300 for i in range(300)],
}  # fmt: skip


@pytest.mark.parametrize("gap", [[], [""]])
@pytest.mark.parametrize("name", ABOVE)
def test_small_tables_and_long_lines_above_the_header_are_passed_over(tmp_path, name, gap):
    rows = [f"{t},61,{v}" for t, v in AIR.items()]
    is_air(read(written(tmp_path, *ABOVE[name], *gap, "time,rh,temp", *rows))[0])


@pytest.mark.parametrize(
    "names",
    [
        "YYYY,MM,DD,hh,mm",
        "YEAR,MO,DY,HR,MN",
        "Year,Month,Day,Hours,Minutes",
        "an,mois,jour,heure,minute",
        "Jahr,Monat,Tag,Std,Min",
        "År,Månad,Dag,Timme,Minut",
        "Vuosi,Kk,Pv,Tunti,Minuutti",
        "Rok,Miesiąc,Dzień,Godzina,Minuta",
        "Год,Месяц,День,Час,Минута",
        "年,月,日,時,分",
        "LOCAL_YEAR,LOCAL_MONTH,LOCAL_DAY,LOCAL_HOUR,LOCAL_MINUTE",
        "obs_year,obs_month,obs_day,obs_hour,obs_minute",
        "iyear,imonth,iday,ihour,imin",
        "Y,M,D,H,MI",
    ],
)
@pytest.mark.parametrize("year", ["%Y", "%y"])
def test_times_in_parts_under_any_usual_names(tmp_path, names, year):
    times = TIMES + pd.Timedelta("20min")
    rows = [
        f"{t:{year}},{t.month},{t.day},{t.hour},{t.minute},{v}"
        for t, v in AIR.set_axis(times).items()
    ]
    is_air(read(written(tmp_path, f"{names},temp", *rows))[0], times)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,month,day,hour", "{0:%Y,%b,%d,%H}"),
        ("Day,Month,Year,Time", "{0:%d,%B,%Y,%H:%M}"),
        ("date,period", "{0:%Y-%m-%d,%H:%M}-{1:%H:%M}"),
        ("run time,valid time", "2024-07-13 00:00,{0}"),
        ("download date,timestamp", "2024-07-23,{0}"),
    ],
)
def test_the_time_of_the_reading_goes_before_others(tmp_path, header, row):
    rows = [f"{row.format(t, t + TIMES.freq)},{v}" for t, v in AIR.items()]
    is_air(read(written(tmp_path, f"{header},temp", *rows))[0])


def test_a_remark_among_the_first_rows_costs_none_of_them(tmp_path):
    rows = [f"{t},{v}" for t, v in AIR.items()]
    is_air(read(written(tmp_path, "time,temp", *rows[:3], "Restarted", *rows[3:]))[0])


@pytest.mark.parametrize("second", ["time,rh,temp", "time,temp (°F),rh"])
def test_a_second_header_with_other_columns_is_refused(tmp_path, second):
    rows = [f"{t},{v},61" for t, v in AIR.items()]
    is_air(read(written(tmp_path, "time,temp,rh", *rows[:50], "time,temp,wind", *rows[50:]))[0])
    with pytest.raises(ValueError, match="line 52: a second header"):
        sf.read_stations(written(tmp_path, "time,temp,rh", *rows[:50], second, *rows[50:]))


def test_a_year_and_a_month_alone_are_months(tmp_path):
    months = pd.date_range("2020-01", periods=30, freq="MS")
    rows = [f"{t.year},{t.month},{v}" for t, v in zip(months, AIR, strict=False)]
    is_air(read(written(tmp_path, "year,month,temp", *rows))[0], months)


@pytest.mark.parametrize("form", ["%d-%b-%y", "%d.%m.%y", "%m/%d/%y", "%y,%m,%d"])
@pytest.mark.parametrize("first", ["1968-11-25", "1955-03-01", "1999-11-25", "2023-03-01"])
@pytest.mark.parametrize("order", [1, -1])
def test_two_digit_years_lie_in_the_past_and_in_one_piece(tmp_path, form, first, order):
    days = pd.date_range(first, periods=len(AIR))
    rows = [f"{t:{form}},{v}" for t, v in zip(days, AIR, strict=True)][::order]
    header = "year,month,day,temp" if "," in form else "date,temp"
    is_air(read(written(tmp_path, header, *rows))[0], days)


def test_two_digit_years_of_long_ago_follow_the_rows(tmp_path):
    days = pd.date_range("1890-01-15", periods=len(AIR), freq=pd.DateOffset(years=1))
    rows = [f"{t:%d-%b-%y},{v}" for t, v in zip(days, AIR, strict=True)]
    is_air(read(written(tmp_path, "date,temp", *rows))[0], days)


@pytest.mark.parametrize(
    "header",
    [
        "date,tmax,hour,tmin,hour",
        "date,tmax,time of high,tmin,time of low",
        "fecha,tmax,horatmax,tmin,horatmin",
        "date,tmax,time,tmin,rain",
        "date,gust,time,tmin,rain",
        "date,TX,HTX,tmin,HTN",
    ],
)
@pytest.mark.parametrize("form", ["{:02}:{:02}", "{:02}{:02}", "{}"])
def test_the_hour_of_an_extreme_is_not_the_rows_time(tmp_path, header, form):
    days = pd.date_range("2024-05-01", periods=len(AIR))
    rows = [
        f"{t:%Y-%m-%d},{v + 9:.1f},{form.format(12 + t.day % 5, t.day)},{v},{form.format(5, t.day)}"
        for t, v in zip(days, AIR, strict=True)
    ]
    is_air(read(written(tmp_path, header, *rows), value="tmin")[0], days)


def test_the_hour_of_an_extreme_within_an_hour_is_not_taken_before_the_rows_own(tmp_path):
    rows = [f"{t:%Y-%m-%d},{t.hour},{v},9.5,{t.hour}:{t.day + 9}" for t, v in AIR.items()]
    is_air(read(written(tmp_path, "date,hour,temp,wind,time", *rows))[0])


def test_hours_of_sunshine_are_no_time_of_day(tmp_path):
    days = pd.date_range("2024-05-01", periods=len(AIR))
    rows = [f"{t:%Y-%m-%d},{v},{t.day % 13}" for t, v in AIR.set_axis(days).items()]
    is_air(read(written(tmp_path, "date,temp,hours", *rows))[0], days)


def test_the_hour_of_a_daily_visit_is_the_rows_time(tmp_path):
    times = pd.date_range("2024-05-01 08:00", periods=len(AIR))
    times += pd.to_timedelta(np.arange(len(AIR)) % 7 * 9, "min")
    rows = [f"{t:%Y-%m-%d,%H:%M},{v}" for t, v in zip(times, AIR, strict=True)]
    is_air(read(written(tmp_path, "date,time,temp", *rows))[0], times)


@pytest.mark.parametrize("header", ["Timestamp    Humidity    Temp", "Timestamp Humidity  Temp"])
def test_a_header_that_is_not_aligned_goes_by_its_order(tmp_path, header):
    is_air(read(written(tmp_path, header, *(f"{t}    40.2    {v}" for t, v in AIR.items())))[0])


def test_aligned_rows_that_start_with_gaps_keep_their_columns(tmp_path):
    rows = [("date", "time", "temp", "rh")]
    rows += [
        (f"{t:%Y-%m-%d}", f"{t:%H:%M}", v if t > TIMES[67] else "", 61) for t, v in AIR.items()
    ]
    found, _ = read(written(tmp_path, *("".join(f"{c:>11}" for c in row) for row in rows)))
    assert_allclose(found.mill.dropna(), AIR[68:])


@pytest.mark.parametrize(
    "remark", ["Clock time reset,battery changed", "Time,Temp", "Time zone,UTC"]
)
@pytest.mark.parametrize("row", [3, 20])
def test_a_remark_about_time_is_no_header(tmp_path, remark, row):
    rows = [f"{t},{v}" for t, v in AIR.items()]
    is_air(read(written(tmp_path, "time,temp", *rows[:row], remark, *rows[row:]))[0])


@pytest.mark.parametrize("names", ["AR,AN,KK,PV,UT", "H,I,J", "UT,AZ,NV", "Hours,Mill,Quay"])
@pytest.mark.parametrize("above", [[], [",mean,mean,mean"]])
def test_stations_that_sound_like_parts_of_a_time_keep_their_names(tmp_path, names, above):
    days, stations = pd.date_range("2024-05-01", periods=30), names.split(",")
    rows = [f"{t:%Y-%m-%d}" + f",{5 + t.day % 7}" * len(stations) for t in days]
    found, _ = read(written(tmp_path, *above, f"date,{names}", *rows))
    assert list(found) == stations and list(found.index.normalize()) == list(days)


@pytest.mark.parametrize("header", ["Year,Month,Date", "YEAR,MO,DA"])
def test_days_after_the_month_under_a_terse_name(tmp_path, header):
    days = pd.date_range("2024-05-01", periods=len(AIR))
    rows = [f"{t.year},{t.month},{t.day},{v}" for t, v in AIR.set_axis(days).items()]
    is_air(read(written(tmp_path, f"{header},temp", *rows))[0], days)
