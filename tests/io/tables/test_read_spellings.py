"""Times and cells in many spellings, and a known network written in random dialects."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield.io.tables.text import _delimited

pytestmark = pytest.mark.filterwarnings("error::sparsefield.DataWarning")

NIGHT = pd.date_range("2021-04-08 11:00", periods=30, freq="h")
FORMATS = ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%y.%m.%d %H:%M"]
FORMATS += ["%d-%b-%Y %H:%M", "%Y%m%d%H%M", "%d/%m/%Y|%H:%M", "%Y-%m-%d|%H%M", "%Y/%m/%d|%I:%M %p"]


@pytest.fixture
def read(tmp_path):
    def run(header, rows, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_text("\n".join([header, *rows]), encoding=encoding)
        return sf.read_stations(tmp_path / "a.csv", **options)

    return run


def times(found):
    return list(found.indexes["time"])


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", lambda t: f"{t:%d.%m.%y %I:%M} {'dop.' if t.hour < 12 else 'odp.'}"),
        ("time", lambda t: f"{t:%Y. %m. %d.} {'오전' if t.hour < 12 else '오후'} {t:%I:%M:%S}"),
        ("time", lambda t: f"{t:%Y年%m月%d日 %H時%M分}"),
        ("time", lambda t: f"{t:%a %b %d %H:%M:%S %Y}"),
        ("time", lambda t: f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.5f}"),
        ("date,time", lambda t: f"{(t - pd.Timestamp('1899-12-30')).days},{t.hour / 24:.6f}"),
        ("date,hour", lambda t: f"{(s := t - pd.Timedelta(hours=1)):%Y%m%d},{s.hour + 1}"),
        ("year,doy,hhmm", lambda t: f"{t.year},{t.day_of_year},{100 * t.hour}"),
        ("Jahr,Monat,Tag,Stunde", lambda t: f"{t:%Y,%m,%d,%H}"),
        ("date,time", lambda t: f"{t:%Y-%m-%d} 00:00:00,1899-12-30 {t:%H:%M:%S}"),
    ],
)
def test_spellings_of_time(read, header, spell):
    found = read(f"{header},Mill,Quay", [f"{spell(t)},20.5,19" for t in NIGHT])
    assert times(found) == list(NIGHT) and found.shape == (30, 2)


def test_an_order_that_changes_is_mended_or_refused(read):
    hours = pd.date_range("2018-07-30", "2018-08-10 03:00", freq="h")

    def rows(later):
        return [t.strftime("%m/%d/%Y %H:%M" if t < hours[240] else later) + ",1,2" for t in hours]

    for later in ("%d.%m.%Y %H:%M", "%Y-%d-%m %H:%M"):
        with pytest.warns(sf.DataWarning, match="another order"):
            assert times(read("time,a,b", rows(later))) == list(hours)
    with pytest.raises(ValueError, match="line 242.*jump"):
        read("time,a,b", rows("%d/%m/%Y %H:%M"))


def test_a_short_year_that_may_come_first_is_reported(read):
    with pytest.warns(sf.DataWarning, match="year first or last"):
        read("time,a,b", ["19-08-21 10:00,1,2", "19-08-21 11:00,1,2"])


@pytest.mark.parametrize(
    ("zone", "east"),
    [
        ("CET/CEST", 2),
        ("EDT", -4),
        ("UTC+5:30", 5.5),
        ("Asia/Tokyo", 9),
        ("Pacific Standard Time", -7),
    ],
)
def test_zones_in_the_header(read, zone, east):
    found = read(f"Time ({zone}),a,b", [f"{t},1,2" for t in NIGHT])
    assert times(found) == list(NIGHT - pd.Timedelta(hours=east))


def test_vague_zones_and_the_users_own(read):
    rows = [f"{t},1,2" for t in NIGHT]
    for zone in ("CST", "CET"):
        with pytest.warns(sf.DataWarning, match="names no one time zone"):
            assert "timezone" not in read(f"Time ({zone}),a,b", rows).attrs
    with pytest.warns(sf.DataWarning, match="the file is believed"):
        found = read("Time (UTC),a,b", rows, timezone="Europe/Zurich")
    assert times(found) == list(NIGHT) and found.attrs["clock"] == "Europe/Zurich"


@pytest.mark.parametrize("order", ["time", "station", "backwards"])
@pytest.mark.parametrize("step", ["30min", "1h"])
def test_the_repeated_hour_with_a_station_down(read, order, step):
    hours = pd.date_range("2021-10-30 22:00", "2021-10-31 04:00", freq=step, tz="UTC")
    rows = [(t, s, i) for i, t in enumerate(hours) for s in "AB"]
    if order == "time":
        rows = [row for row in rows if row[1] == "A" or row[0].hour != 0]
    rows = {"station": sorted(rows, key=lambda r: r[1]), "backwards": rows[::-1]}.get(order, rows)
    lines = [f"{t.tz_convert('Europe/Zurich'):%Y-%m-%d %H:%M},{s},{v}" for t, s, v in rows]
    found = read("time,site,temp", lines, timezone="Europe/Zurich").to_series().dropna()
    assert found.to_dict() == {(t.tz_localize(None), s): v for t, s, v in rows}


@pytest.mark.parametrize("late", [0, 7])
def test_an_unusual_column_of_stations_is_found(read, late):
    rows = [
        f"{t + pd.Timedelta(minutes=late * i)},{i}.5,{50 + t.hour},{name}"
        for i, name in enumerate(["Old Mill", "Old\xa0Quay"])
        for t in NIGHT
    ]
    found = read("time,temperature,humidity,butterfly", rows, freq="1h")
    assert found.to_series().groupby("station").mean().to_dict() == {
        "Old Mill": 0.5,
        "Old Quay": 1.5,
    }


def test_what_a_spreadsheet_leaves_behind(read, tmp_path):
    with pytest.warns(sf.DataWarning, match="line 3.*#DIV/0!"):
        assert read("time,a,b", ["2021-07-14,1,2", "2021-07-15,#DIV/0!,2"]).count() == 3
    with pytest.raises(ValueError, match="line 3 has more cells"):
        read("time,a,b", ["2021-07-14,1.5,2", "2021-07-15,1,5,2", "2021-07-16,1.5,2"])
    book = openpyxl.Workbook()
    for row in [("time", "Mill", "Quay"), *((t, 20.5, "=B2+1") for t in NIGHT)]:
        book.active.append(row)
    for row in [("Device", "MX"), ("Started", NIGHT[0]), ("Interval", 60)]:
        (book["Details"] if "Details" in book else book.create_sheet("Details")).append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(sf.DataWarning, match="formulas.*C2|no readings: Quay") as caught:
        assert sf.read_stations(tmp_path / "a.xlsx").shape == (30, 1)
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("gbk", "公园,码头"), ("cp932", "東京,さくら"), ("cp1251", "Набережная,Парк Победы")],
)
def test_names_in_other_scripts(read, encoding, names):
    with pytest.warns(sf.DataWarning, match="not UTF-8"):
        found = read(f"time,{names}", [f"{t},1,2" for t in NIGHT], encoding)
    assert found.station.values.tolist() == names.split(",")


def test_lines_are_counted_across_blocks_and_odd_rows(read, monkeypatch):
    monkeypatch.setattr(_delimited, "_BLOCK", 2000)
    rows = [f"{t},1.5,2" for t in pd.date_range("2021-07-14", periods=600, freq="h")]
    rows[1], rows[150], rows[300] = rows[1][:-2], "", rows[300] + ',"two\nlines"'
    rows[500] = rows[500].replace("1.5", "oops")
    with pytest.raises(ValueError, match="line 503: 'oops'"):
        read("time,a,b,note", rows)


@pytest.mark.parametrize("seed", range(25))
def test_a_network_in_a_random_dialect_reads_back(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    names = ["Höhe", "Mill Lane", "Quay"]
    truth = rng.normal(12, 9, (30, 3)).round(1)
    truth[rng.integers(1, 29, 3), [0, 1, 2]] = np.nan
    mark, spelling = any_of(",", ";", "\t"), any_of(*FORMATS)
    decimal, gap = any_of(".", "." if mark == "," else ","), any_of("", "NA", "-9999", "---")
    unit, numbers = any_of(("°C", truth), ("°F", truth * 1.8 + 32), ("K", truth + 273.15))
    case = any_of(str, str.upper, str.lower)
    when = ["Date", "Time (UTC+01:00)"] if "|" in spelling else ["Timestamp (UTC+01:00)"]
    value = any_of("Temp ({})", "Air temperature [{}]", "Lufttemperatur ({})").format(unit)
    stamps = [t.strftime(spelling).split("|") for t in NIGHT]
    cells = [[gap if np.isnan(v) else f"{v:.2f}".replace(".", decimal) for v in r] for r in numbers]
    rows = list(zip(stamps, cells, strict=True))
    tables = any_of(
        {"all": [[*map(case, when), *(f"{n} ({unit})" for n in names)], *(s + c for s, c in rows)]},
        {
            "all": [[*map(case, ["Logger", *when, "RH (%)", value])]]
            + [[name, *s, "55", c[i]] for s, c in rows for i, name in enumerate(names)]
        },
        {
            name: [[*map(case, ["No.", *when, value, "Light (lux)"])]]
            + [[str(n), *s, c[i], "900"] for n, (s, c) in enumerate(rows)]
            for i, name in enumerate(names)
        },
    )
    top, quote = any_of([], [["Export"], ["Interval", "60"], []]), any_of("", '"')
    encoding, end = any_of("utf-8", "utf-8-sig", "utf-16", "cp1252"), any_of("\n", "\r\n", "\r")
    for name, table in tables.items():
        lines = [mark.join(quote + cell + quote for cell in row) for row in top + table]
        (tmp_path / f"{name}.csv").write_bytes(end.join(lines).encode(encoding))
    stated = encoding if encoding == "cp1252" else None
    found = sf.read_stations(tmp_path, to_celsius=True, encoding=stated)
    assert found.station.values.tolist() == names
    assert times(found) == list(NIGHT - pd.Timedelta(hours=1))
    assert_allclose(found, truth, atol=1e-9)
