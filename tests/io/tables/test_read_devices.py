"""Files in the style of loggers and services. All readings are made up."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield._utils import convert_temperature

pytestmark = pytest.mark.filterwarnings("ignore::sparsefield.DataWarning")

TIMES = pd.date_range("2021-07-14 20:00", periods=8, freq="h")
CELSIUS = np.arange(8) * -2.5 + 7.6
HUMIDITY = np.arange(8) + 50

# Top, row, station, hours east of UTC if stated, options. In a row: t time, n count, c °C, f °F,
# d tenths of °C, h humidity, u Unix time, end the hour from 1 to 24 and day the day that it ends.
STYLES = {
    "hoboware": (
        '"Plot Title: Mill"\n"#","Date Time, GMT-04:00","Temp, °F (LGR S/N: 1, SEN S/N: 1)",'
        '"RH, % (LGR S/N: 1)","Batt, V (LGR S/N: 1)","Stopped (LGR S/N: 1)"',
        "{n},{t:%m/%d/%y %I:%M:%S %p},{f:.2f},{h},3.51,",
        "Mill", -4, {},
    ),
    "ibutton": (
        "1-Wire/iButton Part Number: DS1922L\n1-Wire/iButton Registration Number: 5A01\n\n"
        "Date/Time,Unit,Value",
        "{t:%d/%m/%y %I:%M:%S %p},F,{f:.2f}", "yard", None, {},
    ),
    "ibutton with decimal commas": (
        "1-Wire/iButton Registration Number: 5A01\n\nDate/Time,Unit,Value",
        "{t:%d.%m.%y %H:%M:%S},C,{comma}", "yard", None, {},
    ),
    "tinytag": (
        ",Time,1,2\nS/N,,77,77\nType,,TGP,TGP\nDescription,,Mill,Mill\n"
        "Property,,Temperature,Humidity",
        "{n},{t:%d %b %Y %H:%M:%S},{c:.1f} °C,{h} %RH",
        "Mill", None, {},
    ),
    "lascar": (
        "Mill,Time,Celsius(°C),High Alarm,Low Alarm,Humidity(%rh),Dew Point(°C),Serial Number",
        "{n},{t:%d/%m/%Y %H:%M:%S},{c:.1f},40,0,{h},1.5", "Mill", None, {},
    ),
    "toa5": (
        '"TOA5","Mill","CR300","12","Std","CPU:a","1","T"\n"TIMESTAMP","RECORD","BattV_Min",'
        '"PTemp_C_Avg","AirTC_Avg","RH"\n"TS","RN","Volts","Deg C","Deg C","%"\n'
        '"","","Min","Avg","Avg","Smp"',
        '"{t}",{n},12.6,30.1,{c:.1f},{h}', "Mill", None, {},
    ),
    "elitech": (
        "Report\nDevice Model:,RC-4HC\nSerial Number:,EF12\nFirst Reading,2021-07-14 20:00:00\n"
        "Last Reading,2021-07-15 03:00:00\nMaximum,7.6°C\nTime Zone:,UTC+08:00\n\n"
        "No.,Time,Temperature°C,Humidity%RH",
        "{n},{t},{c:.1f},{h}", "yard", 8, {},
    ),
    "testo": (
        "Gerätename: Mill;;;\nStartzeit: 14.07.2021 20:00:00;;Minimum;Maximum\nid;Datum/Uhrzeit;"
        "Kanal 1 [°C];Kanal 2 [%rF]",
        "{n};{t:%d.%m.%Y %H:%M:%S};{comma};{h}", "Mill", None, {},
    ),
    "govee": (
        "Timestamp for sample frequency every 60 min,Temperature_Fahrenheit,Relative_Humidity",
        "{t},{f:.2f},{h}", "yard", None, {},
    ),
    "sensorpush": (
        '"Timestamp","Temperature (°F)","Relative Humidity (%)","Dewpoint (°F)","VPD (kPa)"',
        '"{t:%Y-%m-%d %H:%M}","{f:.2f}","{h}","40","0.7"', "yard", None, {},
    ),
    "netatmo": (
        "Name;Long;Lat;ModuleName;ModuleType\nMill;7.4;46.9;Garden;Outdoor\n"
        'Timestamp;"Timezone : Europe/Zurich";Temperature;Humidity',
        '{u};"2021/01/01 00:00:00";{c:.1f};{h}', "Mill", 0, {},
    ),
    "davis": (
        "\t\tTemp\tHi\tLow\tOut\tDew\tWind\tIn \tIn\n"
        "Date\tTime\tOut\tTemp\tTemp\tHum\tPt.\tSpeed\tTemp\tHum",
        "{t:%m/%d/%y}\t{davis}\t{c:.1f}\t30\t1\t{h}\t2.5\t---\t21\t40",
        "yard", None, {"value": "Temp Out", "units": "degC"},
    ),
    "ecowitt": (
        "Time,Indoor Temperature(℃),Indoor Humidity(%),Outdoor Temperature(℃),Outdoor Humidity(%),"
        "Dew Point(℃),Feels Like(℃),Wind(m/s)",
        "{t:%Y/%m/%d %H:%M},22,40,{c:.1f},{h},3,4,--", "yard", None, {},
    ),
    "home assistant": (
        "entity_id,state,last_changed",
        "sensor.mill_temperature,{c:.1f},{t:%Y-%m-%dT%H:%M:%S}.000Z\n"
        "sensor.mill_humidity,{h},{t:%Y-%m-%dT%H:%M:%S}.000Z",
        "sensor.mill", 0, {"units": "degC"},
    ),
    "elements in rows": (
        "time,site,parameter,value,unit",
        "{t},Mill,air temperature,{f:.2f},degF\n{t},Mill,relative humidity,{h},%\n"
        "{t},Mill,wind,3,m/s",
        "Mill", None, {},
    ),
    "a unit beside each channel": (
        "Logger name,Höhe\nSerial number,4711\n"
        "Place,Date,Time,Ch1_Value,Ch1_Unit,Ch2_Value,Ch2_Unit",
        "{n},{t:%Y/%m/%d,%H:%M:%S},{h},%RH,{c:.1f},DEGREE C", "Höhe", None, {},
    ),
    "spaces": (
        "# Logger name: Mill\n# Units: Celsius\ntime temp rh",
        "{t}   {c:.1f}  {h}", "Mill", None, {},
    ),
    "bom": (
        "hm,Station Number,Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local time,"
        "Air Temperature in degrees C,Quality of air temperature,Wet bulb temperature in degrees C,"
        "Relative humidity in percentage %,#",
        "hm, 66062,{t:%Y,%m,%d,%H,%M}, {c:.1f},N,3.0,{h},#", "66062", None, {},
    ),
    "noaa lcd": (
        "STATION,DATE,HourlyDewPointTemperature,HourlyDryBulbTemperature,HourlyRelativeHumidity,"
        "HourlyWetBulbTemperature",
        "7250,{t:%Y-%m-%dT%H:%M:%S},30,{f:.2f},{h},35", "7250", None, {"units": "degF"},
    ),
    "knmi": (
        "# STN LON(east) LAT(north) ALT(m) NAME\n# 260   5.180   52.100   1.90  De Bilt\n"
        "# STN,YYYYMMDD,   HH,    T,   RH,    U",
        "  260,{day:%Y%m%d},{end:5},{d:5},    0,{h:5}", "260", 0, {},
    ),
    "dwd": (
        "STATIONS_ID;MESS_DATUM;  QN;PP_10;TT_10;TM5_10;RF_10;TD_10;eor",
        "   433;{t:%Y%m%d%H%M};  3;-999;{c:.1f};1.0;{h};0.5;eor", "433", 0, {},
    ),
    "meteoswiss": (
        "station_abbr;reference_timestamp;tre200s0;tre005s0;ure200s0",
        "BER;{t:%d.%m.%Y %H:%M};{c:.1f};1.0;{h}", "BER", 0, {},
    ),
    "meteostat": (
        "year,month,day,hour,temp,temp_source,rhum,rhum_source",
        "{t.year},{t.month},{t.day},{t.hour},{c:.1f},metar,{h},metar", "yard", 0, {},
    ),
    "isd": (
        "STATION,DATE,REPORT_TYPE,TMP,DEW",
        '0667,{t:%Y-%m-%dT%H:%M:%S},FM-15,"{d:+05},1","+9999,9"', "0667", 0, {},
    ),
    "isd-lite": ("", "{t:%Y %m %d %H} {d:5} -9999 10150 210 21 8 -9999 0", "yard", 0, {}),
    "iem": (
        "station,valid,tmpf,dwpf,relh,feel", "DSM,{t:%Y-%m-%d %H:%M},{f:.2f},M,{h},M",
        "DSM", None, {},
    ),
    "tomst": ("", "{n};{t:%Y.%m.%d %H:%M};4;{comma};-200;-200;0;202;0", "yard", 0, {}),
    "uscrn": (
        "",
        "53131 {t:%Y%m%d %H%M} 20210101 0000 3 -111.17 32.24 {c:.1f} 0.0 2 0 4.4 C 0 {h} 0 -99.000 "
        "-9999.0 24 0 0.78 0",
        "53131", 0, {},
    ),
}  # fmt: skip


def write_style(path, top, row):
    lines = [top]
    for n, (t, c, h) in enumerate(zip(TIMES, CELSIUS, HUMIDITY, strict=True), 1):
        day = t - pd.Timedelta(hours=1)
        fields = {"f": c * 1.8 + 32, "d": round(10 * c), "comma": f"{c:.1f}".replace(".", ",")}
        fields |= {"u": int(t.timestamp()), "day": day, "end": day.hour + 1}
        fields["davis"] = f"{t:%I:%M %p}".lstrip("0").lower()[:-1]
        lines.append(row.format(n=n, t=t, c=c, h=h, **fields))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


@pytest.mark.parametrize("style", STYLES)
def test_devices_and_services(tmp_path, style):
    top, row, station, east, options = STYLES[style]
    path = write_style(tmp_path / "yard.csv", top, row)
    found = sf.read_stations(path, **options)
    assert found.station.values.tolist() == [station]
    assert (found.attrs.get("timezone") == "UTC") == (east is not None)
    assert list(found.indexes["time"]) == list(TIMES - pd.Timedelta(hours=east or 0))
    celsius = convert_temperature(found.values, found.attrs.get("units", "degC"), "degC")
    assert_allclose(celsius[:, 0], CELSIUS, atol=1e-9)
    if "{h" in row:
        humidity = sf.read_stations(path, quantity="humidity", **options)
        assert humidity.values.tolist() == HUMIDITY[:, None].tolist()
        assert (humidity.name, humidity.units) == ("humidity", "%")
        assert humidity.station.values.tolist() == [station]
    else:
        with pytest.raises(ValueError, match="no readings of humidity"):
            sf.read_stations(path, quantity="humidity", **options)


@pytest.mark.parametrize(("style", "lonlat"), [("knmi", (5.18, 52.1)), ("netatmo", (7.4, 46.9))])
def test_positions_in_a_preamble(tmp_path, style, lonlat):
    found = sf.read_stations(write_style(tmp_path / "a.txt", *STYLES[style][:2]))
    assert (found.lon.item(), found.lat.item()) == lonlat


def test_packed_files_without_a_header(tmp_path):
    hourly = "".join(f"2021-07-14,{h},{h}.5,3,60,0,,210,9,,1015,,2\n" for h in range(4))
    (tmp_path / "10637.csv.gz").write_bytes(gzip.compress(hourly.encode()))
    found = sf.read_stations(tmp_path / "10637.csv.gz")
    assert found.sel(station="10637").values.tolist() == [0.5, 1.5, 2.5, 3.5]
    rows = [("14", "TMAX", -99, ""), ("14", "PRCP", 5, ""), ("15", "TMAX", 900, "X")]
    daily = "".join(f"USW00000001,202101{d},{e},{v},,{q},W,\n" for d, e, v, q in rows)
    (tmp_path / "2021.csv").write_text(daily)
    assert sf.read_stations(tmp_path / "2021.csv").values.tolist() == [[-9.9]]


@pytest.mark.parametrize(
    "header", ["Temp_t,RH_t,Temp_b", "TMAX,TMIN,TOBS", "Temp 2m,Temp 10m,Wind", "T1,T2,Battery (V)"]
)
def test_several_temperatures_are_listed(tmp_path, header):
    path = write_style(tmp_path / "a.csv", f"time,{header}", "{t},{c:.1f},{h},3.5")
    with pytest.raises(ValueError, match=f"{header.split(',')[0]}.*Name one as value"):
        sf.read_stations(path)
    assert_allclose(sf.read_stations(path, value=header.split(",")[0].lower())[:, 0], CELSIUS)


@pytest.mark.parametrize(
    "header",
    [
        "Battery Park,Temple,Wind Street",
        "North,East,Light Rail",
        "S,T,U",
        "T1,T2,T3",
        "temp_mill,temp_quay,temp_water_tower",
        "Sensor 1,Sensor 2,Sensor 3",
        "Roof (A),Roof (B),Roof (C)",
        "P1,P2,P3",
        "Top,Bottom,Ground",
        "Park,Roof,Mean",
        "Station Road,Day Centre,Long Lane",
    ],
)
def test_stations_whose_names_sound_like_something_else(tmp_path, header):
    found = sf.read_stations(write_style(tmp_path / "a.csv", f"time,{header}", "{t},{c:.1f},{h},3"))
    assert found.station.values.tolist() == header.split(",")


def test_a_wide_table_of_two_quantities(tmp_path):
    top = "time,Mill Temp (°C),Mill RH (%),Quay Temp (°C),Quay RH (%),Mill Battery (V)"
    path = write_style(tmp_path / "a.csv", top, "{t},{c:.1f},{h},1,2,3.3")
    for quantity, first in (("temperature", [7.6, 1]), ("humidity", [50, 2])):
        found = sf.read_stations(path, quantity=quantity)
        assert found.station.values.tolist() == ["Mill", "Quay"]
        assert found.values[0].tolist() == first


def test_real_exports(data_dir):
    cases = json.loads((data_dir / "exports" / "expected.json").read_text(encoding="utf-8"))
    tables = {name: case for name, case in cases.items() if case["kind"] == "stations"}
    assert len(tables) > 20
    for name, case in tables.items():
        path, expected = data_dir / "exports" / name / case["read"], case["expected"]
        found = sf.read_stations(path, to_celsius=name != "ghcn-daily-elements", **case["options"])
        facts = {
            "n_stations": found.sizes["station"],
            "n_readings": int(found.count()),
            "first": found.indexes["time"][0].isoformat(),
            "last": found.indexes["time"][-1].isoformat(),
            "utc": found.attrs.get("timezone") == "UTC",
            **{f"{stat}_degC": float(getattr(found, stat)()) for stat in ("mean", "min", "max")},
        }
        if "lonlat" in expected:
            facts["lonlat"] = [found.lon.item(), found.lat.item()]
        if "mean_humidity" in expected:
            humidity = sf.read_stations(path, quantity="humidity", **case["options"])
            facts["mean_humidity"] = float(humidity.mean())
        for key, answer in expected.items():
            assert facts[key] == pytest.approx(answer, abs=1e-3), (name, key)


@pytest.mark.parametrize(
    ("headings", "stamp", "utc"),
    [
        ("Date/Time (LST),Time (LST)", "2023-07-01 12:00,12:00", "2023-07-01 17:00"),
        ("Date/Time,Time", "2023-03-12 02:00,02:00", "2023-03-12 07:00"),  # clocks skip it
        ("Date/Time (UTC),Time (UTC)", "2023-07-01 12:00,12:00", "2023-07-01 12:00"),
        ("Date/Time,Year", "2023-07-01,2023", "2023-07-01 04:00"),  # a day of the local clock
    ],
)
def test_environment_canadas_hours_know_no_summer_time(tmp_path, headings, stamp, utc):
    path = tmp_path / "mill.csv"
    path.write_text(
        f"Longitude (x),Latitude (y),Station Name,Climate ID,{headings},Temp (°C)\n"
        f"-79.4,43.7,MILL,6150001,{stamp},20.5\n",
        encoding="utf-8",
    )
    found = sf.read_stations(path, timezone="America/Toronto")
    assert found.indexes["time"].tolist() == [pd.Timestamp(utc)]
    assert found.attrs["clock"] == "America/Toronto"
