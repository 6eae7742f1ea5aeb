"""Many files: whose they are, how they join, where they stand, and the limits."""

import gzip
import json
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield.cli import main
from sparsefield.io import write_readings
from sparsefield.io.tables.sites import _site_table
from sparsefield.io.tables.text import _files

pytestmark = pytest.mark.filterwarnings("error::sparsefield.DataWarning")

HOURS = pd.date_range("2021-07-14", periods=48, freq="h")
SITES = "logger,lon,lat\nmill,7.41,46.91\nquay,7.43,46.93\n"


@pytest.fixture
def logger(tmp_path):
    def write(name, level=20, rows=slice(None), top="", header="time,Temp (°C)", late="0s"):
        path = tmp_path / "loggers" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = [f"{t + pd.Timedelta(late)},{level + i / 4}" for i, t in enumerate(HOURS)][rows]
        path.write_text(top + "\n".join([header, *lines]), encoding="utf-8")
        return path.parent

    return write


def levels(found):
    return (found - xr.DataArray(np.arange(48) / 4, dims="time")).mean("time").to_series().to_dict()


def saved(tmp_path, text, name="sites.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    "names",
    [
        ("mill_2021-07-15.csv", "mill_2021-07-16.csv", "quay_2021-07-16.csv"),
        ("20210715_mill.txt", "20210716_mill.txt", "quay.txt"),
        ("mill_export_202107151200.csv", "mill_temp.csv", "quay_data.csv"),
        ("mill.csv", "mill (1).csv", "quay.csv"),
        ("mill/2021-06.csv", "mill/2021-07.csv", "quay/2021-07.csv"),
        ("mill/data.csv", "mill/data (2).csv", "quay/data.csv"),
        ("june/mill.csv", "july/mill.csv", "july/quay.csv"),
    ],
)
def test_read_outs_of_one_logger_are_joined(logger, tmp_path, names):
    logger(names[0], rows=slice(30)), logger(names[1], rows=slice(20, None)), logger(names[2], 10)
    found = sf.read_stations(tmp_path / "loggers")
    assert levels(found) == {"mill": 20, "quay": 10} and found.notnull().all()


def test_serial_numbers_join_and_part_files(logger):
    top = "Logger name: EasyLog\nSerial number: {}\n".format
    logger("a.csv", rows=slice(30), top=top(71)), logger("b.csv", rows=slice(30, 48), top=top(71))
    found = sf.read_stations(logger("export.csv", 10, top=top(72)))
    assert levels(found) == {"71": 20, "72": 10}


def test_files_that_follow_each_other_are_periods_unless_located(logger, tmp_path):
    logger("mill.csv", rows=slice(24))
    folder = logger("quay.csv", rows=slice(24, None))
    with pytest.warns(sf.DataWarning, match="periods of one logger"):
        assert sf.read_stations(folder).shape == (48, 1)
    assert sf.read_stations(folder, saved(tmp_path, SITES)).shape == (48, 2)


def test_an_unknown_heading_shared_by_rival_files_is_no_station(logger):
    logger("mill.csv", header="time,Messung")
    assert levels(sf.read_stations(logger("quay.csv", 10, header="time,Messung"))) == {
        "mill": 20,
        "quay": 10,
    }


def test_strays_are_listed_once_and_errors_name_the_line(logger, tmp_path):
    folder = logger("mill.csv")
    logger("volts.csv", header="time,Battery (V)"), logger(".hidden.csv")
    (folder / "notes.txt").write_text("Hung on Monday, by the gate.\nTaken down, later.\n")
    logger("unused.csv", rows=slice(0), top="Logger name,Yard\nSerial number,9\n")
    (folder / "raw.bin").write_bytes(bytes(range(256)) * 4)
    with pytest.warns(
        sf.DataWarning, match="4 file.*notes.txt.*raw.bin.*unused.csv.*volts.csv"
    ) as caught:
        assert levels(sf.read_stations(folder, saved(folder, SITES))) == {"mill": 20}
    assert len(caught) == 1
    with pytest.raises(ValueError, match="None of the .* humidity"):
        sf.read_stations(folder, quantity="humidity")
    saved(folder, "time,temp\n2021-07-14,1\n\n2021-07-15,oops\n", "quay.csv")
    with pytest.raises(ValueError, match="quay.csv, line 4: 'oops'"):
        sf.read_stations(folder)


def test_patterns_and_archives(logger, tmp_path):
    logger("mill.csv")
    folder = logger("quay.csv", 10)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in folder.iterdir():
            archive.write(path, f"2021/{path.name}")
    for source in (str(folder / "*.csv"), tmp_path / "all.zip"):
        assert levels(sf.read_stations(source)) == {"mill": 20, "quay": 10}


def test_units_are_never_joined_unconverted(logger):
    logger("mill.csv")
    folder = logger("quay.csv", 50, header="time,Temp (°F)")
    with pytest.raises(ValueError, match="to_celsius"):
        sf.read_stations(folder)
    logger("yard.csv", 283.15, header="time,Temp")
    with pytest.raises(ValueError, match="yard.csv states no unit"):
        sf.read_stations(folder, to_celsius=True)
    found = sf.read_stations(folder, to_celsius=True, units="K")
    assert_allclose(found[0], [20, 10, 10])
    assert found.units == "degC"


def test_one_clock(logger):
    logger("mill.csv", late="-20min")
    folder = logger("quay.csv", 10, late="30min")
    with pytest.warns(sf.DataWarning, match="set freq"):
        assert sf.read_stations(folder).shape == (96, 2)
    found = sf.read_stations(folder, freq="auto")
    assert found.indexes["time"].equals(pd.date_range(HOURS[0], periods=49, freq="h"))
    assert_allclose(found.sel(station="quay")[1:], 10 + np.arange(48) / 4)
    for freq in ("1 month", "10", "0h", "1M"):
        with pytest.raises(ValueError, match="freq"):
            sf.read_stations(folder, freq=freq)


def test_means_are_those_of_rounded_stamps():
    rng = np.random.default_rng(0)
    times = HOURS[0] + pd.to_timedelta(np.sort(rng.choice(900, 400, replace=False)) * 5, "min")
    table = pd.DataFrame({"time": times, "Mill": rng.normal(size=400)})
    expected = table.groupby(table.time.dt.round("1h")).Mill.mean()
    assert_allclose(sf.read_stations(table, freq="1h").dropna("time")[:, 0], expected)


def test_a_short_file_takes_the_date_order_of_the_others(tmp_path):
    saved(tmp_path, "time,temp\n01/02/2024 10:00,1\n13/02/2024 10:00,2\n", "mill.csv")
    saved(tmp_path, "time,temp\n01/02/2024 10:00,3\n", "quay.csv")
    assert sf.read_stations(tmp_path).sel(time="2024-02-01 10:00").values.tolist() == [1, 3]


def test_locations_by_serial_or_file_name_are_read_once(logger, tmp_path, monkeypatch):
    logger("mill.csv", top="Title: x\nName: Old Mill\nS/N: 0071\n")
    folder = logger("4411_quay_2021-07-16.csv", 10, top="Serial number,72\n")
    reads, read = [], _site_table.read_table
    monkeypatch.setattr(_site_table, "read_table", lambda *a: reads.append(a) or read(*a))
    for ids in (("71", "72"), ("MILL.csv", "quay")):
        sites = saved(tmp_path, "id,lon,lat\n{},7.41,46.91\n{},7.43,46.93\n".format(*ids))
        found = sf.read_stations(folder, sites)
        assert dict(zip(found.lon.values, found[0].values, strict=True)) == {7.41: 20, 7.43: 10}
    assert len(reads) == 2 and set(found.station.values) == {"Old Mill", "quay"}


def test_near_misses_and_placeholders_are_named_and_not_used(logger, tmp_path):
    logger("mill.csv"), logger("spare.csv")
    folder = logger("quay.csv", 10)
    with pytest.warns(sf.DataWarning) as caught:
        found = sf.read_stations(
            folder, saved(tmp_path, SITES.replace("quay", "qay") + "spare,0,0")
        )
    said = " ".join(str(warning.message) for warning in caught)
    assert levels(found) == {"mill": 20}
    assert "'qay' for 'quay'" in said and "spare, such as (0, 0)" in said


def test_locations_in_geojson_and_in_degrees_and_minutes(logger, tmp_path):
    folder = logger("mill.csv")
    point = {"type": "Point", "coordinates": [-7.5, 46.25]}
    features = [{"type": "Feature", "properties": {"id": "mill", "trees": 3}, "geometry": point}]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    for sites in (
        saved(tmp_path, text, "sites.geojson"),
        saved(tmp_path, "id;lon;lat;trees\nmill;7°30' W;46°15'N;3\n"),
    ):
        found = sf.read_stations(folder, sites, covariates="trees")
        assert [found.lon.item(), found.lat.item(), found.trees.item()] == [-7.5, 46.25, 3]


def test_limits_hold_before_anything_is_read(logger, monkeypatch):
    folder = logger("mill.csv")
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(b"0" * 10**6))
    for name, limit in (("MAX_FILES", 1), ("MAX_BYTES", 10**5), ("MAX_TOTAL_BYTES", 10**5)):
        with monkeypatch.context() as patch, pytest.raises(ValueError, match="limit of"):
            patch.setattr(_files, name, limit)
            patch.delattr(_files.File, "open")
            sf.read_stations(folder)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc"])
@pytest.mark.parametrize("zone", [None, "Europe/Zurich", "+02:00"])
def test_tidy_files_read_back_the_same(logger, tmp_path, suffix, zone):
    logger("007.csv", rows=slice(5, 9))
    folder = logger("Höhe.csv", 1 / 3, rows=slice(12, None))
    sites = saved(tmp_path, "id,lon,lat,elevation\n007,7.41,46.91,500\nHöhe,7.43,46.93,\n")
    found = sf.read_stations(folder, sites, freq="1h", timezone=zone)
    write_readings(found, tmp_path / f"tidy{suffix}")
    again = sf.read_stations(tmp_path / f"tidy{suffix}")
    xr.testing.assert_identical(again, found)
    assert again.attrs.get("clock") == found.attrs.get("clock")
    record = xr.Dataset({"mean": found, "std": found * 0, "filled": found.isnull()})
    write_readings(record, tmp_path / f"filled{suffix}")
    xr.testing.assert_equal(sf.read_stations(tmp_path / f"filled{suffix}"), found)


def run(capsys, *words):
    with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
        warnings.simplefilter("default")
        main([str(word) for word in words])
    output = capsys.readouterr()
    return stop.value.code, " ".join((output.out + output.err).split())


def test_the_command_says_what_it_understood(logger, tmp_path, capsys):
    logger("mill.csv", header="time,Temp (°F),RH", rows=slice(24))
    folder = logger("quay.csv", header="time,Temp (°F),RH", late="3min")
    saved(folder, "Hung on Monday.", "notes.txt")
    options = "--freq", "auto", "--celsius", "--timezone", "Europe/Zurich"
    status, said = run(capsys, "read", folder, *options, "-o", tmp_path / "tidy.nc")
    facts = [
        "Stations: 2: mill and quay",
        "Step: 1 hour",
        "Units: °C",
        "mill (50%)",
        "Europe/Zurich",
    ]
    facts += ["2021-07-14 00:00:00+02:00 to"]
    assert status == 0 and all(fact in said for fact in [*facts, "left out: RH", "notes.txt"]), said
    status, said = run(capsys, "read", tmp_path / "tidy.nc")
    assert status == 0 and all(fact in said for fact in facts), said
    assert run(capsys, "read", folder, "-o", folder / "tidy.csv")[0] == 2


def test_the_raw_folder_of_bern(data_dir):
    sites = data_dir / "bern2023" / "metadata_network_2023.csv"
    with pytest.warns(sf.DataWarning, match="without a location") as caught:
        found = sf.read_stations(data_dir / "bern2023" / "loggers", sites, freq="1h")
    assert found.sizes["station"] == 69 and str(caught[0].message).count("' for '") == 9
    numbers = pd.read_csv(sites, dtype=str).set_index("Code_grafana").Log_NR[found.station.values]
    with xr.open_dataset(data_dir / "networks" / "bern2023.nc") as tidy:
        ours, theirs = xr.align(found.assign_coords(station=numbers.tolist()), tidy.temperature)
        assert ours.shape == (857, 68)
        assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("freq", ["auto", "1D"])
@pytest.mark.parametrize("zone", ["America/New_York", "Pacific/Auckland"])
def test_days_keep_their_dates_across_a_change_of_the_clocks(zone, freq):
    days = pd.date_range("2024-03-01", "2024-04-15")
    table = pd.DataFrame({"time": days, "Mill": np.arange(46.0), "Quay": 5.0})
    data = sf.read_stations(table, freq=freq, timezone=zone)
    assert (data.indexes["time"] == days.tz_localize(zone).tz_convert(None)).all()
    assert data.sel(station="Mill").values.tolist() == list(range(46))
    assert sf.IDW().fit(data.where(data > -1) + 0.5).timezone_ == zone
