import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf

pytestmark = pytest.mark.filterwarnings("error::sparsefield.DataWarning")

WIDE = """time,007,Höhe,Park
2024-07-12 23:00,20.5,21.25,19
2024-07-13 00:00,20,,18.5
2024-07-13 13:00,-1.5,30.125,28
"""
PLACES = """name,lat,lon,elevation
Park,46.93,7.43,530
007,46.95,7.44,540
Höhe,46.96,7.46,610.5
"""
VALUES = [[20.5, 21.25, 19], [20, np.nan, 18.5], [-1.5, 30.125, 28]]
TIMES = pd.to_datetime(["2024-07-12 23:00", "2024-07-13 00:00", "2024-07-13 13:00"])


@pytest.fixture
def read(tmp_path):
    def run(readings=WIDE, places=PLACES, saved_as="utf-8", **options):
        paths = tmp_path / "readings.csv", tmp_path / "places.csv"
        for path, text in zip(paths, (readings, places or ""), strict=True):
            path.write_bytes(text.encode(saved_as))
        return sf.read_stations(paths[0], places and paths[1], **options)

    return run


def assert_clean(found):
    assert found.station.values.tolist() == ["007", "Höhe", "Park"]
    assert_array_equal(found.transpose("time", "station"), VALUES)
    assert_array_equal(found.time, TIMES)
    assert_array_equal([found.lon, found.lat], [[7.44, 7.46, 7.43], [46.95, 46.96, 46.93]])


def stamped(*stamps):
    lines = WIDE.splitlines()
    return "\n".join(
        [lines[0], *(f'"{s}"{line[16:]}' for s, line in zip(stamps, lines[1:], strict=True))]
    )


def long_table():
    wide = pd.read_csv(io.StringIO(WIDE)).melt("time", var_name="sensor_id", value_name="Temp (°C)")
    return wide.merge(pd.read_csv(io.StringIO(PLACES)).rename(columns={"name": "sensor_id"}))


SAVED = {
    "clean": lambda text: text,
    "german": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "titles": lambda text: f"Logger export, Bern\nExported,2024-08-01\n\n{text}",
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty rows and columns": lambda text: "".join(
        f",{line},,\n,,,\n" for line in text.splitlines()
    ),
    "padding": lambda text: text.replace(",", " , "),
    "missing code": lambda text: text.replace("20,,", "20,-9999,"),
    "missing word": lambda text: text.replace("20,,", "20,n/a,"),
    "fixed-width padding": lambda text: text.replace("007", "007\0"),
    "footer": lambda text: text + "End of export\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(read, name):
    assert_clean(read(SAVED[name](WIDE), SAVED[name](PLACES)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_unicode_encodings(read, encoding):
    assert_clean(read(saved_as=encoding))


def test_a_legacy_code_page_is_reported_unless_stated(read):
    with pytest.warns(sf.DataWarning, match="cp1252"):
        assert_clean(read(saved_as="cp1252"))
    assert_clean(read(saved_as="cp850", encoding="cp850"))


def test_a_stray_byte_in_utf8_is_named(tmp_path):
    (tmp_path / "mixed.csv").write_bytes(WIDE.encode().replace(b"18.5", b"18.5\xb0"))
    with pytest.raises(ValueError, match="line 3: not UTF-8"):
        sf.read_stations(tmp_path / "mixed.csv")


def test_long_tables_workbooks_and_frames(read, tmp_path):
    table = long_table().assign(humidity=50)
    assert_clean(found := read(table.to_csv(index=False), None))
    assert found.units == "degC" and found.elevation.values.tolist() == [540, 610.5, 530]
    assert_clean(sf.read_stations(table))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        table.assign(time=pd.to_datetime(table.time)).to_excel(
            book, sheet_name="long", startrow=2, index=False
        )
        table.to_excel(book, sheet_name="copy")
    assert_clean(sf.read_stations(tmp_path / "book.xlsx", sheet="long"))
    with pytest.raises(ValueError, match="Name one as sheet"):
        sf.read_stations(tmp_path / "book.xlsx")


def test_columns_named_by_argument(read):
    text = long_table().set_axis(["when", "who", "what", "n", "e", "z"], axis=1).to_csv(index=False)
    assert_clean(read(text, None, time="when", station="who", value="what", lon="e", lat="n"))


def test_several_tables_are_joined():
    table = long_table()
    assert_clean(
        sf.read_stations([table[table.time < "2024-07-13 05"], table[table.time > "2024-07-13"]])
    )
    with pytest.raises(ValueError, match="different readings"):
        sf.read_stations([table, table.assign(**{"Temp (°C)": 1.0})])


@pytest.mark.parametrize(
    "stamps",
    [
        ("07.12.24 11:00:00 PM", "07.13.2024 00:00", "07.13.24 01:00:00 nachm."),
        ("12/07/2024 23:00", "13/7/2024 12:00 am", "2024-07-13T13:00:00"),
        ("12 Jul 2024 23:00", "July 13, 2024", "13. Juli 2024 13:00 Uhr"),
        ("202407122300", "2024-07-12 24:00", "20240713T130000"),
        ("2024-07-13T01:00+02:00", "2024-07-13 00:00Z", "1720875600"),
    ],
)
def test_date_spellings_may_change_within_a_file(read, stamps):
    assert_clean(read(stamped(*stamps)))


def test_date_and_time_in_two_columns(read):
    assert_clean(read(WIDE.replace("time", "date,time").replace(" ", ",")))


def test_day_and_month_are_never_guessed(read):
    text = stamped("01/02/2024", "02/02/2024", "03/02/2024")
    with pytest.raises(ValueError, match="dayfirst"):
        read(text)
    assert read(text, dayfirst=True).time.dt.month.values.tolist() == [2, 2, 2]
    assert read(text, dayfirst=False).time.dt.month.values.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="starts with the day, but"):
        read(stamped("13/02/2024", "02/14/2024", "15/02/2024"))


def test_time_zones_and_the_repeated_hour(read):
    assert_array_equal(
        read(WIDE.replace("time", "time (UTC+02:00)")).time, TIMES - pd.Timedelta(hours=2)
    )
    autumn = read(
        stamped("2024-10-27 02:30", "2024-10-27 02:00", "2024-10-27 02:30"),
        timezone="Europe/Zurich",
    )
    assert autumn.time.dt.strftime("%H:%M").values.tolist() == ["00:30", "01:00", "01:30"]


def test_what_is_left_out_or_merged_is_reported(read):
    with pytest.warns(sf.DataWarning, match=r"without a location.*Park"):
        assert read(places=PLACES.replace("Park", "Zoo")).sizes["station"] == 2
    with pytest.warns(sf.DataWarning, match="1 repeated time stamp"):
        assert read(WIDE + "2024-07-13 00:00,22,,18.5\n")[1, 0] == 21
    with pytest.warns(sf.DataWarning, match="no time"):
        assert_clean(read(WIDE + ",36.8,,\n"))


def test_ids_that_lost_their_zeros_and_projected_positions(read):
    assert_clean(read(places=PLACES.replace("007", "7")))
    places = "id,x,y\n007,2600000,1200000\nHöhe,2601000,1200000\nPark,2600000,1201000"
    assert_allclose(read(places=places, crs="EPSG:2056").lon[0], 7.4386, atol=1e-3)
    with pytest.raises(ValueError, match="crs"):
        read(places=places)


def test_one_table_without_time(read):
    found = read("station,lon,lat,temp\nA,7.4,46.9,21\nB,7.5,46.8,22.5\n", None)
    xr.testing.assert_equal(found.lon.variable, xr.Variable("station", [7.4, 7.5]))
    assert found.values.tolist() == [[21, 22.5]]


@pytest.mark.parametrize(
    ("readings", "places", "cause"),
    [
        (WIDE, PLACES.replace("46.96,7.46", "7.46,46.96"), "swapped.*Höhe"),
        (WIDE, PLACES.replace("46.9", "146.9"), "swapped"),
        (WIDE, PLACES + "Park,47.5,7.5,1\n", "several positions"),
        (WIDE, PLACES.replace("610.5", '"1,610"'), "thousands"),
        (WIDE, "name,a,b\nPark,1,2\n", "no longitude and latitude"),
        (WIDE.replace("18.5", "ERR"), PLACES, "line 3: 'ERR'.*'Park'"),
        (WIDE.replace("07-13 13", "13-45 13"), PLACES, "line 4"),
        (WIDE.replace("Park", "007"), PLACES, "two columns"),
        (WIDE.split("\n", 1)[1], PLACES, "no header"),
        ("", PLACES, "no table"),
    ],
)
def test_bad_tables_name_their_cause(read, readings, places, cause):
    with pytest.raises(ValueError, match=cause):
        read(readings, places)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(ValueError, match="limit of 500 MB"):
        sf.read_stations(tmp_path / "huge.csv")
