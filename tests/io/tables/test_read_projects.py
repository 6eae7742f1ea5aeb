"""A project's files as they come: locations in any form, odd clocks and units, notes, layouts."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield.domain import read_features
from sparsefield.domain.shapes import _formats
from tests.campaigns import campaign, read, write_logger

TABLE, SITES = campaign(3)
ROWS = list(SITES.itertuples(index=False))
A = TABLE["Site A"]


def kml(shape):
    marks = "".join(f"<Placemark><name>{s}</name>{shape(x, y)}</Placemark>" for s, x, y in ROWS)
    inner = f"<Document><Folder><name>2024</name>{marks}</Folder></Document>"
    return f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">{inner}</kml>'


def kml_point(x, y):
    return f"<Point><coordinates>\n {x},{y},0 </coordinates></Point>"


def kml_outline(x, y):
    ring = " ".join(f"{a},{b}" for a, b in shapely.Point(x, y).buffer(1e-3).exterior.coords)
    inner = f"<LinearRing><coordinates>{ring}</coordinates></LinearRing>"
    polygon = f"<Polygon><outerBoundaryIs>{inner}</outerBoundaryIs></Polygon>"
    return f"<MultiGeometry>{polygon}</MultiGeometry>"


def wkt(shape):
    return "WKT,name,description\n" + ",,\n".join(f'"{shape(x, y)}",{s},\n' for s, x, y in ROWS)


FORMS = {
    "points.kml": kml(kml_point),
    "outlines.kml": kml(kml_outline),
    "points.kmz": kml(kml_point),
    "points.gpx": '<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    + "".join(f'<wpt lat="{y}" lon="{x}"><name>{s}</name></wpt>' for s, x, y in ROWS)
    + '<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>',
    "points.csv": wkt(lambda x, y: f"POINT ({x} {y} 0.0)"),
    "outlines.csv": wkt(lambda x, y: shapely.Point(x, y).buffer(1e-3)),
    "long outlines.csv": wkt(lambda x, y: shapely.Point(x, y).buffer(1e-3, 1200)),
}


def saved(folder, name, text):
    if name.endswith(".kmz"):
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("doc.kml", text)
    else:
        (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize("name", FORMS)
def test_positions_in_any_form(tmp_path, name):
    found = sf.read_stations(TABLE.reset_index(), saved(tmp_path, name, FORMS[name]))
    assert_allclose(np.column_stack([found.lon, found.lat]), SITES[["lon", "lat"]], atol=1e-7)


def test_several_files_of_locations_add_up(tmp_path):
    SITES[:1].rename(columns={"site": "id", "lon": "x", "lat": "y"}).to_csv(tmp_path / "a.csv")
    shapes = pd.DataFrame({"name": SITES.site, "geometry": shapely.points(SITES[["lon", "lat"]])})
    other = saved(tmp_path, "b.gpx", FORMS["points.gpx"].replace("Site", "Elsewhere"))
    with pytest.warns(sf.DataWarning, match="b.gpx names none of the loggers"):
        found = sf.read_stations(TABLE.reset_index(), [tmp_path / "a.csv", shapes, other])
    assert_allclose(found.lon, SITES.lon)


def test_kml_keeps_its_attributes_and_is_held_to_the_limits(tmp_path, monkeypatch):
    data = '<ExtendedData><Data name="trees"><value>3</value></Data></ExtendedData>'
    span = "<TimeSpan><begin>2024-07-03</begin></TimeSpan>"
    path = saved(tmp_path, "a.kml", kml(lambda x, y: data + span + kml_point(x, y)))
    with pytest.warns(sf.DataWarning, match="outside the deployments"):
        found = sf.read_stations(TABLE.reset_index(), path, covariates="trees")
    assert found.trees.values.tolist() == [3] * 3 and found.indexes["time"][0].day == 3
    growing = FORMS["points.kml"].replace("<kml", '<!DOCTYPE kml [<!ENTITY a "aaaa">]><kml')
    with pytest.raises(ValueError, match="DOCTYPE"):
        read_features(saved(tmp_path, "b.kml", growing))
    with pytest.raises(ValueError, match="not whole KML"):
        read_features(saved(tmp_path, "c.kml", FORMS["points.kml"][:-30]))
    monkeypatch.setattr(_formats, "MAX_GEOJSON_BYTES", 2000)
    for name, text in (("d.kmz", "points.kml"), ("d.kml", "points.kml"), ("d.gpx", "points.gpx")):
        with pytest.raises(ValueError, match="over the limit"):
            read(TABLE.reset_index(), saved(tmp_path, name, FORMS[text] + " " * 2000))


def test_stamps_gives_the_zone_only_of_those_that_state_none(tmp_path):
    write_logger(tmp_path, "bare", A)
    write_logger(tmp_path, "zoned", A.tz_localize("UTC").tz_convert("-04:00"))
    (tmp_path / "headed.csv").write_text(
        A.shift(freq="1h").rename("Temp (°C)").rename_axis("time (GMT+01:00)").to_csv()
    )
    found, said = read(tmp_path, timezone="America/Toronto", stamps="UTC")
    assert_allclose(found, np.tile(A.values[:, None], 3))
    assert found.index[0] == A.index[0] and not said


@pytest.mark.parametrize(("start", "offset"), [("2024-03-28", 1), ("2024-10-24", 2)])
@pytest.mark.parametrize("freq", ["10min", "1h"])
def test_a_logger_that_ignores_summer_time_keeps_its_first_offset(tmp_path, start, offset, freq):
    true = campaign(1, start=start, freq=freq)[0].iloc[:, 0]
    write_logger(tmp_path, "fixed", true.shift(freq=f"{offset}h"))
    local = true.tz_localize("UTC").tz_convert("Europe/Zurich").tz_localize(None)
    found, said = read(write_logger(tmp_path, "following", local), timezone="Europe/Zurich")
    assert_allclose(found, np.tile(true.values[:, None], 2))
    assert "fixed.csv runs on" in said and f"UTC+0{offset}:00" in said and "following" not in said


def test_a_file_without_a_unit_takes_the_others_only_if_it_agrees(tmp_path):
    write_logger(tmp_path, "stated", 1.8 * A + 32, heading="Temp (°F)")
    write_logger(tmp_path, "bare", 1.8 * A + 33, heading="Temp")
    found, said = read(tmp_path, to_celsius=True)
    assert_allclose(found.bare, A + 1 / 1.8)
    assert "bare.csv states no unit" in said and "in °F" in said
    write_logger(tmp_path, "stated", A - 20)
    write_logger(tmp_path, "bare", 1.8 * (A - 20) + 32, heading="Temp")
    with pytest.raises(ValueError, match="only if it is in °F"):
        read(tmp_path, to_celsius=True)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "about.txt",
            "Each file is one logger, hung in 2024.\n\nnames: site, day\nIndex, a number",
        ),
        ("hints.txt", "Hung on 01/07/2024, at 3 m\nFetched 09/07/2024, rain\n2024-07-10, 12 read"),
        (
            "field notes.csv",
            "date,logger,temp,remark\n2024-07-02,mill,31,in the sun\n03/07,mill,x,",
        ),
        ("visits.csv", "date,logger,temp (°C)\n2024-07-02 10:00,mill,31\n2024-07-03 10:00,mill,12"),
        ("README", 'Loggers, "as saved\n\nby the app, 2024'),
    ],
)
def test_notes_in_a_folder_never_stop_it(tmp_path, name, text):
    saved(write_logger(tmp_path, "mill", A), name, text)
    found, said = read(tmp_path)
    assert list(found) == ["mill"] and name in said
    assert_allclose(found.mill, A)


def test_one_error_lists_all_that_is_wrong(tmp_path):
    loggers = write_logger(tmp_path / "loggers", "mill", A)
    write_logger(loggers, "quay", A, heading="Temp (°F)")
    for name in ("yard", "dock"):
        write_logger(loggers, name, A.astype(object).where(A.index.hour != 3, "oops"))
    with pytest.raises(ValueError, match="There are 3 problems") as error:
        read(loggers, saved(tmp_path, "sites.csv", "site,where\nmill,north\n"))
    assert all(
        words in str(error.value)
        for words in ("no longitude", "'oops'", "1 more file", "to_celsius")
    )


def test_a_stated_layout_reads_what_no_guess_could(tmp_path):
    lines = [f"{t:%d%m%y %Hh}|7|{1.8 * v + 32:.3f}|{v + 30}" for t, v in A.items()]
    saved(tmp_path, "mill.dat", "\n".join(["2024-01-01 00:00|1|2"] * 500 + ["When|Q|T|T2", *lines]))
    saved(tmp_path, "quay.txt", "\n".join(f"{t:%Y/%j} {t:%H} {v}" for t, v in A.items()))
    saved(tmp_path, "spare.csv", "time,temp\n2024-07-01,x")
    layouts = [
        {"files": "*.dat", "header_row": 501, "time": "When", "time_format": "%d%m%y %Hh"}
        | {"value": "T", "units": "degF", "stamps": "+02:00"},
        {"files": "*.TXT", "header_row": 0, "delimiter": " ", "time": [1, 2], "value": 3}
        | {"time_format": "%Y/%j %H", "units": "degC"},
        {"files": "spare.csv", "skip": True},
    ]
    found, said = read(tmp_path, layouts=layouts, to_celsius=True, timezone="Europe/Zurich")
    assert_allclose(found, np.tile(A.values[:, None], 2), atol=1e-3)
    assert found.index[0] == pd.Timestamp("2024-06-30 22:00") and not said
    for change, message in (
        ({"time_format": "%m%d%Y %H"}, "line 502: '010724 00h' does not fit"),
        ({"value": "Temp"}, "no column 'Temp' for its layout's value"),
        ({"header": 3}, "Did you mean header_row"),
        ({"header_row": 9000}, "ends before line 9000"),
    ):
        with pytest.raises(ValueError, match=message):
            read(tmp_path / "mill.dat", layouts=[layouts[0] | change])


def test_a_layout_may_state_wide_and_long_tables_and_workbooks(tmp_path):
    TABLE.assign(Mean=0).to_excel(tmp_path / "wide.xlsx", startrow=2)
    wide = {"header_row": 3, "time": 1, "value": list(TABLE)}
    assert_allclose(read(tmp_path / "wide.xlsx", layouts=wide)[0], TABLE)
    TABLE.stack().to_csv(tmp_path / "long.csv", header=False)
    long = {"header_row": 0, "station": 2, "value": 3}
    assert_allclose(read(tmp_path / "long.csv", layouts=long)[0], TABLE)


def test_later_read_outs_keep_the_clock_of_a_logger_that_ignores_summer_time(tmp_path):
    readings = campaign(1, days=21, start="2024-10-15")[0].iloc[:, 0]
    write_logger(tmp_path, "T1_2024-10-29", readings[:"2024-10-29"])
    write_logger(tmp_path, "T1_2024-11-04", readings["2024-10-30":])
    found, _ = read(tmp_path, timezone="Europe/Zurich")
    assert list(found.index) == list(readings.index - pd.Timedelta("2h"))
