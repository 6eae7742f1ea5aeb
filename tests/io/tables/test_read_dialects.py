"""The flags, clocks and quirks of single formats. All readings are made up."""

import warnings
import zipfile

import pandas as pd
import pytest

import sparsefield as sf

EPW = "LOCATION,Mill,-,-,Made up,1,43.5,-79.5,-5.0,170\n{}DATA PERIODS,1,{},Data,Sunday,1/1,12/31"
ECCC = "Longitude (x),Latitude (y),Station Name,Climate ID,Date/Time (LST),Time (LST),Temp (°C)"
MIDAS = "ob_time,id,id_type,met_domain_name,version_num,src_id,air_temperature,air_temperature_q"
BOM = "hm,Station Number,Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local "
DWD = "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor"
LCD = "STATION,DATE,REPORT_TYPE,DailyMaximumDryBulbTemperature,HourlyDryBulbTemperature"
CRN = "53131 202107{d} 1200 202107{d} 0500 3 -111.17 32.24 9.5 0 2 0 4 C 0 {v} {q} -99 0 24 0 0.7 0"


@pytest.fixture
def read(tmp_path):
    """The readings of some lines, and all warnings as one text."""

    def run(*lines, name="yard.csv", **options):
        if lines:
            (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = sf.read_stations(tmp_path / name, **options)
        return found, " ".join(str(warning.message) for warning in caught)

    return run


# Top, row, flags that are good, dropped and kept, options. In a row: d day, v value, q flag.
FLAGS = {
    "isd": (
        "STATION,DATE,REPORT_TYPE,TMP", '7,2021-07-{d}T12:00,FM-15,"+0{v}0,{q}"', "15AC", "37",
        "26IPRUM", {},
    ),
    "isd's kinds of report": (
        "STATION,DATE,REPORT_TYPE,TMP", '7,2021-07-{d}T12:00,{q},"+0{v}0,1"', ["FM-12"],
        ["SOD  ", "SOM"], [], {},
    ),
    "ghcn rows": ("", "USW00000001,202107{d},TMAX,{v}0,,{q},W,", [""], "XI", "", {}),
    "ghcn columns": (
        "STATION,DATE,TMAX,TMAX_ATTRIBUTES,PRCP,PRCP_ATTRIBUTES",
        'USW00000001,2021-07-{d},{v},"{q}",1,",X,7"', [",,7", "H,,S"], [",G,7,0700"], [], {},
    ),
    "ghcn flags apart": (
        "STATION,DATE,TMAX,Measurement Flag,Quality Flag", "GHCND:USW00000001,202107{d},{v},,{q}",
        " ", "O", "", {},
    ),
    "ghcn api": (
        "date,datatype,station,attributes,value",
        '2021-07-{d},TMAX,GHCND:USW00000001,",{q},W,2400",{v}', [""], "S", "", {},
    ),
    "ghcnh": (
        "Station_ID|DATE|temperature|temperature_Quality_Code|temperature_Report_Type",
        "USW00000001|2021-07-{d}T12:00|{v}|{q}|FM15", "15", "37", "2s", {},
    ),
    "gsod": (
        "STATION,DATE,TEMP,DEWP,MAX,MAX_ATTRIBUTES,FRSHTT", "7,2021-07-{d},9,9999.9,{v},{q},0", " ",
        "", "*", {"value": "MAX"},
    ),
    "lcd": (LCD, "72500000001,2021-07-{d}T12:51,FM-15,,{v}{q}", [""], "", "s", {}),
    "uscrn": ("", CRN, "0", "3", "", {"quantity": "humidity"}),
    "dwd": (DWD, "44;202107{d}12;{q};{v};50;eor", ["3", "10"], "", "1", {}),
    "eccc": (
        f"{ECCC},Temp Flag", "-79,43,MILL,6,2021-07-{d} 12:00,12:00,{v},{q}", [""], "M", "E^", {},
    ),
    "eccc's older files": (
        "Station Name,MILL\nClimate Identifier,6\nDate/Time,Max Temp (°C),Max Temp Flag",
        "2021-07-{d},{v},{q}", [""], "", "E", {},
    ),
    "eccc's api": (
        "CLIMATE_IDENTIFIER,LOCAL_DATE,TEMP,TEMP_FLAG", "6,2021-07-{d},{v},{q}", [""], "", "E", {},
    ),
    "meteo-france": (
        "NUM_POSTE;NOM_USUEL;AAAAMMJJHH;T;QT;U;QU", "1;A;202107{d}12;{v};{q};50;2", "019", "", "2",
        {},
    ),
    "midas": (
        MIDAS, "2021-07-{d} 12:00,3,WMO,SYNOP,1,12,{v},{q}", ["6", "1"], [], ["106.0", "2506"], {},
    ),
    "midas versions": (MIDAS, "2021-07-{d} 12:00,3,WMO,SYNOP,{q},12,{v},6", "1", "0", "", {}),
    "met eireann": (
        "date,ind,rain,ind,temp", "{d}-jul-2021 12:00,2,0.0,{q},{v}", "01", "", "23", {},
    ),
    "smhi": (
        "Datum;Tid (UTC);Lufttemperatur;Kvalitet", "2021-07-{d};12:00:00;{v};{q}", "G", "R", "Y",
        {},
    ),
    "bom": (
        f"{BOM}time,Air Temperature in degrees C,Quality of air temperature",
        "hm,6,2021,07,{d},12,00,{v},{q}", "YN", "WI", "S", {},
    ),
    "jma": (
        ",東京,東京,東京\n年月日時,気温(℃),気温(℃),気温(℃)\n,,品質情報,均質番号",
        "2021/7/{d} 12:00,{v},{q},1", "8", "1", "245", {},
    ),
    "meteostat": (
        "year,month,day,temp,temp_source", "2021,7,{d},{v},{q}", ["metar"],
        ["dwd_mosmix", "metno_forecast dwd_mosmix"], ["metar dwd_mosmix"], {},
    ),
    "epw": (EPW.format("", 1), "2021,7,{d},12,60,{q}7E8E8,{v},1,50", "A?", "", "BE", {}),
    "tomst": ("", "{d};2021.07.{d} 12:00;4;{v};-200;-200;0;202;{q}", "0", "1", ["16"], {}),
}  # fmt: skip


@pytest.mark.parametrize("style", FLAGS)
def test_flags_drop_or_count(read, style):
    top, row, good, dropped, kept, options = FLAGS[style]
    flags = [*good, *good, *kept, *dropped]
    rows = [row.format(d=13 + n, v=20 + n, q=flag) for n, flag in enumerate(flags)]
    found, said = read(top, *rows, **options)
    assert found.to_series().dropna().tolist() == list(range(20, 20 + len(flags) - len(dropped)))
    assert ("values are left out" in said, "values are kept" in said) == (bool(dropped), bool(kept))
    assert not dropped or f": {len(dropped)} value" in said
    assert "Such values" not in read(top, *rows[: 2 * len(good)], **options)[1]


def test_a_file_of_failed_values_is_refused(read):
    with pytest.raises(ValueError, match=r"1 value failed .* no usable one"):
        read("USW00000001,20210714,TMAX,-99,,X,W,", "USW00000001,20210714,PRCP,5,,,W,")


def test_flags_of_one_station_leave_the_others(read):
    top = ",東京,東京,福岡,福岡\n年月日時" + ",気温(℃)" * 4 + "\n,,品質情報,,品質情報"
    found, _ = read(top, "2021/7/14 1:00,20,8,30,1", "2021/7/14 2:00,21,8,31,8")
    assert found.count("time").to_series().to_dict() == {"東京": 2, "福岡": 1}


NDBC = "#YY  MM DD hh mm WDIR ATMP WTMP DEWP\n#yr  mo dy hr mn degT degC degC degC"
POWER = "Dates: 07/14/2021 through 07/15/2021 in LST\nLocation: Latitude 43.5  Longitude -79.5"
SMHI = "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Lufttemperatur;Kvalitet"
# Top, row, and the first time in UTC if the user's zone is Toronto's, four hours behind in summer.
CLOCKS = {
    "lcd": (LCD, "72500000001,2021-07-{d}T12:00,FM-15,,70", "17:00"),
    "overseas france": ("NUM_POSTE;NOM_USUEL;AAAAMMJJHH;T", "97500001;A;202107{d}12;9.5", "17:00"),
    "france in minutes": ("NUM_POSTE;NOM_USUEL;AAAAMMJJHHMN;T", "1;A;202107{d}1206;9.5", "12:06"),
    "bom": (
        f"{BOM}standard time,Air Temperature in degrees C,Quality of air temperature",
        "hm,6,2021,07,{d},12,00,9.5,Y", "17:00",
    ),
    "ndbc": (NDBC, "2021 07 {d} 12 50 120 9.5 MM MM\n2021 07 {d} 13 50 120 MM 7.1 MM", "12:50"),
    "met eireann": ("date,ind,rain,ind,temp", "{d}-jul-2021 12:00,0,0.0,0,9.5", "12:00"),
    "smhi's days": (SMHI, "2021-07-13 18:00:01;2021-07-14 18:00:00;2021-07-{d};9.5;G", "04:00"),
    "power": (f"{POWER}\nYEAR,MO,DY,HR,T2M", "2021,7,{d},12,9.5", "17:00"),
    "open-meteo": (
        "latitude,longitude,utc_offset_seconds,timezone\n43.5,-79.5,-18000,America/Toronto\n\n"
        "time,temperature_2m (°C)",
        "2021-07-{d}T12:00,9.5", "17:00",
    ),
    "tmy3": (
        "1,MILL,NY,-5.0,43.5,-79.5,9\nDate (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dry-bulb source",
        "07/{d}/2021,12:00,9.5,A", "17:00",
    ),
    "epw": (EPW.format("", 1), "2021,7,{d},12,0,?9,9.5,1,50", "17:00"),
    "epw in minutes": (
        EPW.format("", 2), "2021,7,{d},12,30,?9,9.5,1,50\n2021,7,{d},12,60,?9,9.5,1,50", "16:30",
    ),
}  # fmt: skip


@pytest.mark.parametrize("style", CLOCKS)
def test_each_service_keeps_its_clock(read, style):
    top, row, utc = CLOCKS[style]
    found, _ = read(top, *(row.format(d=d) for d in (14, 15, 16)), timezone="America/Toronto")
    assert found.indexes["time"][0] == pd.Timestamp(f"2021-07-14 {utc}")
    assert found.sizes["station"] == 1


@pytest.mark.parametrize("is_packed", [False, True])
def test_dwd_hours_follow_their_metadata(read, tmp_path, is_packed):
    name = "produkt_tu_stunde_19920830_19920901_00044.txt"
    rows = [DWD, "44;1992083012;5;9.5;50;eor", "44;1992090112;5;8.5;50;eor"]
    assert "2 values may be stamped in MEZ" in read(*rows, name=name)[1]
    (tmp_path / "Metadaten_Parameter_tu_stunde_00044.txt").write_text(
        "Stations_ID;Von_Datum;Bis_Datum;Stationsname;Parameter;Einheit;Zusatz-Info;eor;\n"
        "44;19700101;19920831;Hof;TT_TU;°C;Stundenwerte in MEZ;eor;\n"
        "44;19920901;20200101;Hof;TT_TU;°C;Stundenwerte in UTC;eor;\n",
        encoding="latin-1",
    )
    if is_packed:
        with zipfile.ZipFile(tmp_path / (name := "hof.zip"), "w") as archive:
            for path in tmp_path.glob("*.txt"):
                archive.write(path, path.name)
    found, said = read(name=name)
    assert found.indexes["time"].hour.tolist() == [11, 12] and "may be" not in said


def test_midas_maxima_of_the_day_before_are_told(read):
    top = "ob_end_time,id_type,ob_hour_count,met_domain_name,src_id,max_air_temp,min_air_temp"
    rows = [f"2021-07-{d} 09:00:00,DCNN,24,DLY3208,12,25.5,9.5" for d in (14, 15)] + ["end data"]
    assert "morning after" in read(top, *rows, value="max_air_temp")[1]
    assert not read(top, *rows, value="min_air_temp")[1]


def test_open_meteos_places_have_their_own_offsets(read):
    top = "location_id,latitude,longitude,utc_offset_seconds\n0,52.5,13.4,7200\n1,51.5,0.1,3600\n"
    rows = [f"{place},2021-07-14T{hour}:00,9.5" for place in (0, 1) for hour in range(12, 20)]
    found, _ = read(top, "location_id,time,temperature_2m (°C)", *rows)
    assert [record.dropna().index[0].hour for _, record in found.to_pandas().items()] == [10, 11]


def test_uscrn_days(read):
    rows = [f"53131 202107{d} 2.6 -111.17 32.24 31.5 19.5 25.5 25.1{' 0.0' * 19}" for d in (14, 15)]
    found, _ = read(*rows, value="T_DAILY_MIN")
    assert found.values.tolist() == [[19.5]] * 2 and "timezone" not in found.attrs


def test_epw_below_long_lines_and_with_each_fields_own_gap(read):
    numbers = ",".join(f"{n / 2}" for n in range(50))
    top = EPW.format(f"DESIGN CONDITIONS,1,Heating,{numbers}\nGROUND TEMPERATURES,{numbers}\n", 1)
    rows = [f"2020,2,29,{h},60,?9,{t},1,{rh}" for h, t, rh in ((23, 99.9, 99.9), (24, 4.5, 999))]
    assert read(top, *rows)[0].to_pandas()["Mill"].to_dict() == {
        pd.Timestamp("2020-03-01 05:00"): 4.5
    }
    assert read(top, *rows, quantity="humidity")[0].values.tolist() == [[99.9]]


@pytest.mark.parametrize(
    ("top", "cells", "stations"),
    [
        ("Titre de tracé : Mill\nDate Heure,Temp (°C),Stopped", "9.5,", ["Mill"]),
        ("绘图标题：Mill\n时间,温度 (°C)", "9.5", ["Mill"]),
        ("time,Mill,Quay,Coupler Attached,Host Connected", "9.5,8.5,,", ["Mill", "Quay"]),
        ("time,Mill,Quay,fCnt", "9.5,8.5,7", ["Mill", "Quay"]),
        ("time,decoded_payload.temperature,decoded_payload.humidity", "9.5,50", ["yard"]),
        ("time,up.f_cnt,up.decoded_payload.TempC_SHT,up.payload.Hum_SHT", "7,9.5,50", ["yard"]),
        ("time,_field,_value", "decoded_payload_temperature,9.5", ["yard"]),
        ("dateutc,tempf,humidity,tempinf,humidityin", "9.5,50,70.5,40", ["yard"]),
    ],
)
def test_words_of_single_devices(read, top, cells, stations):
    found, _ = read(top, *(f"2021-07-14 {hour}:00,{cells}" for hour in (12, 13, 14)))
    assert found.station.values.tolist() == stations and found[0, 0] == 9.5


def test_nsrdb_gives_its_offset_as_a_number(read):
    top = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone"
    header = "Year,Month,Day,Hour,Minute,Temperature,GHI"
    found, _ = read(top, "NSRDB,7,40.5,-108.5,-7,2168,-7", header, "2003,1,1,0,30,-5,0")
    assert found.indexes["time"][0] == pd.Timestamp("2003-01-01 07:30")
    assert (found.item(), found.units, found.lon.item()) == (-5, "degC", -108.5)
