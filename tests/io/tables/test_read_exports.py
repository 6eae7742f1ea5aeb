"""Habits of real exports, each in a small file of the same shape. All readings are made up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf

pytestmark = pytest.mark.filterwarnings("ignore::sparsefield.DataWarning")

TIMES = pd.date_range("2021-07-14 20:00", periods=14, freq="h")
CELSIUS = (15 + 8 * np.sin(np.arange(14) / 3)).round(1)
HUMIDITY = np.arange(14) * 3 + 45
REMARKS = [",Details", ",Series: Temp, °C", ",Samples: 6,851", *[""] * 11]

# Top, row, what is expected besides the readings, options. In a row: t time, z the same in ISO and
# UTC, n count, c °C, w dew point, h humidity, end the hour from 1 to 24 and day the day it ends.
SHAPES = {
    "remarks beside the rows": (
        'Plot Title: Mill\n#,"Date Time, GMT-07:00","Temp, °C"',
        "{n},{t},{c}{remark}", {"station": "Mill", "east": -7}, {},
    ),
    "remarks under empty headings": (
        'Plot Title: Mill,,,,,\n#,Date Time,"Temp, °C","RH, %",,',
        "{n},{t},{c},{h}{remark}", {"station": "Mill"}, {},
    ),
    "HR is a humidity": (
        '"N.º","Fecha Tiempo","Temp, °C","HR, %","TauPkt, °C"', "{n},{t},{c},{h},{w}", {}, {},
    ),
    "HR is an hour, and a legend has the units": (
        "Dates: 07/14/2021 through 07/15/2021 in UTC\nLocation: Latitude  -27.5   Longitude 151.8\n"
        "T2M     Temperature at 2 Meters (C)\nWS2M    Wind (m/s)\nYEAR,MO,DY,HR,T2M,RH2M,WS2M",
        "{t.year},{t.month},{t.day},{t.hour},{c},{h},2.5",
        {"east": 0, "lonlat": (151.8, -27.5), "units": "degC"}, {},
    ),
    "a clock in words": ("Data Hora;Temp", "{t:%Y-%m-%d} {t.hour}h0min0s;{c}", {}, {}),
    "a clock without padding": ("Date,Time,Temp", "{t:%Y/%m/%d},{t.hour}:0:0,{c}", {}, {}),
    "small tables above the header": (
        "Stationsnamn;Stationsnummer;Stationsnät\nKvarn;1234;x\n\n"
        "Från;Höjd (m);Latitud (grader);Longitud (grader)\n1999;20;59.9;17.5\n\n"
        "Datum;Tid (UTC);Lufttemperatur;Kvalitet",
        "{t:%Y-%m-%d;%H:%M:%S};{c};G", {"station": "Kvarn", "east": 0, "lonlat": (17.5, 59.9)}, {},
    ),
    "a preamble that is wider than the table": (
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Temperature Units,A,B,C\n"
        "X,12,-,39.7,-105.1,-7,1820,c,1,2,3\nYear,Month,Day,Hour,Temperature",
        "{t:%Y,%m,%d,%H},{c}", {"east": -7, "lonlat": (-105.1, 39.7), "units": "degC"}, {},
    ),
    "Finnish": (
        "Havaintoasema,Vuosi,Kuukausi,Päivä,Aika,Ilman lämpötila [°C],Suhteellinen kosteus [%]",
        "Mylly,{t:%Y,%m,%d,%H:%M},{c},{h}", {"station": "Mylly"}, {},
    ),
    "merged cells above the header": (
        ",Outdoor,,Indoor,\nTime,Temperature(℃),Humidity(%),Temperature(℃),Humidity(%)",
        "{t},{c},{h},22.2,40", {}, {},
    ),
    "quality below the header": (
        "年月日時,気温(℃),気温(℃),気温(℃)\n,,品質情報,均質番号", "{t},{c},8,1", {}, {},
    ),
    "channels that share a name": (
        "Instrument name: Mill;;;\nTime;no name[°C];no name[%rH];no name[td °C]",
        "{t};{c};{h};{w}", {"station": "Mill"}, {},
    ),
    "channels that have only units": ("Time,TR-7 Ch.1,TR-7 Ch.2\n,°C,%", "{t},{c},{h}", {}, {}),
    "units after a colon": ("No,Time,#1:oC,#HK-Bat:V", "{n},{t},{c},3.6", {"units": "degC"}, {}),
    "dry bulb": ("Time,Dry-bulb (C),Dry-bulb uncert (code),RHum (%)", "{t},{c},7,{h}", {}, {}),
    "further dates beside the elements": (
        ",result,table,_start,_time,_value,_field,host",
        ",,0,2021-01-01T00:00:00Z,{z},{c},temperature,a\n"
        ",,1,2021-01-01T00:00:00Z,{z},{h},humidity,a", {"east": 0}, {},
    ),
    "an id that is no station's": ("time,temp,weather_id", "{t},{c},{weather}", {}, {}),
    "empty positions": (
        "created_at,entry_id,field1,field2,latitude,longitude", "{t},{n},{c},250,,",
        {}, {"value": "field1"},
    ),
    "a position in one cell": (
        "sensor;time;temp;LatLong", "A1;{t};{c};-37.81, 144.96",
        {"station": "A1", "lonlat": (144.96, -37.81)}, {},
    ),
    "an offset that has lost its sign": ("Date.Time..GMT.04.00,Temp", "{t},{c}", {}, {}),
    "ibutton": ("", "{t},C,{c}", {"units": "degC"}, {}),
    "lascar": (
        "Hof;Zeit;Temperatur(°C);Feuchtigkeit(%rh);Seriennummer", "{n};{t};{c};{h}",
        {"station": "Hof"}, {},
    ),
    "home assistant": (
        "entity_id,state,last_changed,temperature",
        "sensor.hof_temperatur,{c},{z}\nsensor.hof_luftfeuchtigkeit,{h},{z}\n"
        "sensor.hof_batterie,99,{z}\nclimate.hof,heat,{z},21",
        {"station": "sensor.hof", "east": 0}, {},
    ),
    "sensor.community": (
        "sensor_id;sensor_type;location;lat;lon;timestamp;temperature;humidity",
        "17;DHT22;9;53.5;9.8;{t};{c};{h}", {"station": "17", "east": 0, "units": "degC"}, {},
    ),
    "meteo-france": (
        "NUM_POSTE;NOM_USUEL;LAT;LON;AAAAMMJJHH;T;QT;TD;TN;T10;U;UN",
        "01000001;MOULIN;46.2;5.6;{t:%Y%m%d%H};{c};1;{w};1.1;5.5;{h};30",
        {"station": "01000001", "east": 0, "units": "degC"}, {"value": "T"},
    ),
    "meteo-france overseas": (
        "NUM_POSTE;NOM_USUEL;LAT;LON;AAAAMMJJHH;T", "97400001;MOULIN;-21.1;55.5;{t:%Y%m%d%H};{c}",
        {"station": "97400001"}, {},
    ),
    "midas": (
        "location,G,51.4,-0.4\ndata\n"
        "ob_time,id,id_type,met_domain_name,version_num,src_id,air_temperature,wetb_temp,rltv_hum",
        "{t},0377,WMO,SYNOP,1,12,{c},3.3,{h}\n{t},0377,WMO,SYNOP,0,12,40.0,3.3,1",
        {"station": "12", "east": 0, "lonlat": (-0.4, 51.4)}, {},
    ),
    "epw": (
        "LOCATION,Mill,-,-,Made up,1,52.0,4.5,5.5,40.0\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
        "{day:%Y,%m,%d},{end},60,?9?9,{c},{w},{h},101300,0,0,1,2,3,4,5,6,7,8,9",
        {"station": "Mill", "east": 5.5, "lonlat": (4.5, 52.0), "units": "degC"}, {},
    ),
}  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def run(top, row, encoding="utf-8", **options):
        lines = [top]
        for n, (t, c, h) in enumerate(zip(TIMES, CELSIUS, HUMIDITY, strict=True)):
            day = t - pd.Timedelta(hours=1)
            fields = {"z": f"{t:%Y-%m-%dT%H:%M:%S}Z", "day": day, "end": day.hour + 1}
            fields |= {"remark": REMARKS[n], "weather": 800 + n // 2 % 3, "w": round(c - 7, 1)}
            lines.append(row.format(n=n + 1, t=t, c=c, h=h, near=round(c + 1, 1), **fields))
        (tmp_path / "yard.csv").write_text("\n".join(lines) + "\n", encoding=encoding)
        return sf.read_stations(tmp_path / "yard.csv", **options)

    return run


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_of_exports(read, shape):
    top, row, expected, options = SHAPES[shape]
    found = read(top, row, **options)
    assert found.station.values.tolist() == [expected.get("station", "yard")]
    assert (found.attrs.get("timezone") == "UTC") == ("east" in expected)
    assert list(found.indexes["time"]) == list(TIMES - pd.Timedelta(hours=expected.get("east", 0)))
    assert_allclose(found[:, 0], CELSIUS)
    if "units" in expected:
        assert found.units == expected["units"]
    if "lonlat" in expected:
        assert (found.lon.item(), found.lat.item()) == expected["lonlat"]
    for field, quantity, values in (
        ("{h}", "humidity", HUMIDITY),
        ("{w}", "dew_point", CELSIUS - 7),
    ):
        if field in row:
            assert_allclose(read(top, row, quantity=quantity, **options)[:, 0], values, atol=1e-9)


def test_stations_above_their_elements(read):
    top = ",東京,東京,福岡,福岡\n年月日時" + ",平均気温(℃)" * 4 + "\n,,品質情報,,品質情報"
    found = read(top, "{t},{c},8,{w},8", "cp932")
    assert found.station.values.tolist() == ["東京", "福岡"]
    assert_allclose(found[:, 1], CELSIUS - 7, atol=1e-9)


def test_a_daily_humidity_called_hr_is_no_hour():
    days = pd.date_range("2021-07-14", periods=3)
    found = sf.read_stations(pd.DataFrame({"Date": days, "Temp": 20.5, "HR": [45, 50, 55]}))
    assert list(found.indexes["time"]) == list(days)


def test_dates_that_a_spreadsheet_took_for_year_first(tmp_path):
    times = pd.date_range("2009-04-30 12:00", "2009-05-14", freq="6h")
    stamps = [f"20{t:%m-%d-%y %H:%M}" if t.day <= 12 else f"{t:%m/%d/%y %H:%M}" for t in times]
    (tmp_path / "a.csv").write_text("time,temp\n" + "".join(f"{s},20.5\n" for s in stamps))
    with pytest.warns(sf.DataWarning, match="another order"):
        assert list(sf.read_stations(tmp_path / "a.csv").indexes["time"]) == list(times)


@pytest.mark.parametrize("header", ["Mill,Quay,Rain", "BER,SMA,DEW", "BER,SMA,HUM", "Ulm,HUM,Rain"])
def test_stations_that_are_called_like_channels(read, header):
    with pytest.warns(sf.DataWarning, match="read as stations"):
        found = read(f"time,{header}", "{t},{c},{near},{c}")
    assert found.station.values.tolist() == header.split(",")


@pytest.mark.parametrize(("name", "cell"), [("HUM", "{h}"), ("DEW", "{w}")])
def test_unknown_columns_beside_a_true_channel_are_asked_about(read, name, cell):
    with pytest.raises(ValueError, match="name one as value"):
        read(f"time,Mill,Quay,{name}", "{t},{c},{near}," + cell)


@pytest.mark.parametrize(("name", "cell"), [("Rain", "0.0"), ("Battery", "12.6")])
def test_channels_among_stations_stay_channels(read, name, cell):
    found = read(f"time,Mill,Quay,{name}", "{t},{c},{near}," + cell)
    assert found.station.values.tolist() == ["Mill", "Quay"]


@pytest.mark.parametrize(("encoding", "names"), [("gbk", "北海,大桥"), ("cp949", "서울,부산")])
def test_a_few_names_that_fit_two_code_pages(read, encoding, names):
    with pytest.raises(ValueError, match=r"in gb18030 or .* in cp949.*Set encoding"):
        read(f"time,{names}", "{t},{c},{w}", encoding)


def test_a_known_word_settles_the_code_page(read):
    assert read("station,일시,기온", "서울,{t},{c}", "cp949").station.values.tolist() == ["서울"]


@pytest.mark.parametrize("spelling", ["({})", "{}-"])
def test_negatives_as_in_accounts(read, spelling):
    found = read("time;Mill;Quay", "{t};" + spelling.format("{c}") + ";" + spelling.format("1,25"))
    assert_allclose(found, np.c_[-CELSIUS, np.full(len(CELSIUS), -1.25)])


def test_brackets_beside_minus_signs_are_refused():
    table = pd.DataFrame({"time": TIMES[:3], "temp": ["-1.5", "(2.5)", "3.0"]})
    with pytest.raises(ValueError, match=r"line 3: '\(2.5\)'"):
        sf.read_stations(table)
