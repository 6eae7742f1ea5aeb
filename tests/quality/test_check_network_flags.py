"""What is done with flags: dropping, editing by hand, the summary, the plot and the command."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sparsefield as sf
from sparsefield._utils.time import with_zone
from sparsefield.cli import main
from sparsefield.plotting import plot_station
from sparsefield.quality import (
    check_network,
    drop_flagged,
    given_flags,
    summarize_flags,
    write_flags,
)
from tests.quality.test_check_network import FAULTS, spoiled, town


@pytest.fixture
def readings():
    """Hourly from 1 June, stored in UTC, from tables on Zurich's clock."""
    values = np.arange(400.0 * 3).reshape(400, 3) / 10
    time = pd.date_range("2024-06-01", periods=400, freq="h")
    data = xr.DataArray(values, {"time": time, "station": ["007", "=A1", "Zürich"]}, name="air")
    data.attrs, data.encoding = {"units": "degC", "timezone": "UTC"}, {"clock": "Europe/Zurich"}
    return data


def dropped(readings, tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "flags.csv").write_text(text, encoding=encoding)
    return np.argwhere(
        drop_flagged(readings, tmp_path / "flags.csv", **options).isnull().values
    ).tolist()


def test_dropping_copies_and_keeps_labels_attributes_and_encoding(readings):
    flags = pd.DataFrame({"time": readings.time.values[[2, 5]], "station": ["Zürich", "007"]})
    cleaned = drop_flagged(readings.T, flags)
    assert np.argwhere(cleaned.isnull().values).tolist() == [[0, 5], [2, 2]]
    assert (cleaned.attrs, cleaned.encoding, cleaned.name) == (
        readings.attrs,
        readings.encoding,
        "air",
    )
    assert readings.notnull().all()
    xr.testing.assert_identical(drop_flagged(readings, flags[:0]), readings)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,station\n2024-06-02 14:00:00+02:00,'007\n2024-06-03T00:00Z,Zürich\n", "utf-8-sig"),
        (
            "Time;Station;reading\n02.06.2024 14:00;7;10,8\n;;\n03.06.24 02:00;ZÜRICH ;14,6\n",
            "cp1252",
        ),
        (
            "station\ttime\treading\nZürich\t6/3/2024 12:00 AM\t14.6\n"
            "7.0\t6/2/2024 12:00 PM\t10.8\n",
            "utf-16",
        ),
        (
            "My flags\n\ntime,station,reading\n45445.58333333,007,10.8\n"
            "45446.08333333,Zürich,14.6\n",
            "utf-8",
        ),
        ("time,station\n2024-06-02 14:00+02:00,007\n2024-06-03 02:00,Zürich\n", "utf-8"),
    ],
    ids=["as written", "german", "american, in UTC", "serial numbers", "a row added by hand"],
)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_a_file_as_a_spreadsheet_saves_it(readings, tmp_path, text, encoding):
    assert dropped(readings, tmp_path, text, encoding) == [[36, 0], [48, 2]]


def test_a_file_without_rows_drops_nothing(readings, tmp_path):
    assert dropped(readings, tmp_path, "time;station;kind\r\n;;\r\n") == []


def test_a_period_can_be_added_by_hand(readings, tmp_path):
    text = (
        "time,station,until\n2024-06-01 22:00+02:00,'=A1,2024-06-02\n2024-06-01 02:00+02:00,007,\n"
    )
    assert dropped(readings, tmp_path, text) == [[0, 0], *([row, 1] for row in range(20, 46))]


def test_times_that_lost_their_seconds_still_match(readings, tmp_path):
    readings = readings.assign_coords(time=readings.time + np.timedelta64(41, "s"))
    assert dropped(readings, tmp_path, "time,station\n2024-06-01 03:00Z,007\n") == [[3, 0]]


def test_doubtful_and_wrong_files_name_the_cause(readings, tmp_path):
    unzoned = "time,station\n2024-06-02 14:00,007\n"
    assert dropped(readings, tmp_path, unzoned, timezone="Europe/Zurich") == [[36, 0]]
    for text, cause in (
        (unzoned, "more than one way.*timezone"),
        ("time,station\n2023-06-02 14:00Z,007\n", "none of the readings"),
        ("time,station\n2024-06-02 14:00Z,007\nsoon,007\n", "line 3.*'soon'"),
        ("time,station\n2024-06-02 14:00Z,007\n2024-06-02 15:00Z,\n", "line 3.*both"),
        ("time,kind\n2024-06-02 14:00Z,sun\n", "no column 'station'"),
        ("time,station,until\n2024-06-02 14:00Z,007,2024-06-01 14:00Z\n", "line 2.*before"),
    ):
        with pytest.raises(ValueError, match=cause):
            dropped(readings, tmp_path, text)
    with pytest.warns(sf.DataWarning, match="1 row that matches no.*line 3.*station Bern"):
        text = "time,station\n2024-06-02 14:00Z,007\n2024-06-02 14:00Z,Bern\n"
        assert dropped(readings, tmp_path, text) == [[38, 0]]


@pytest.fixture(scope="module")
def checked():
    readings = spoiled(FAULTS["offset"])
    readings[:, 6] += 4
    readings[40, 3] = -999
    return readings, check_network(readings, skip="sun")


def test_the_summary_tells_of_faults_suspects_and_skipped_checks(checked):
    readings, flags = checked
    summary = summarize_flags(flags, readings).set_index("station")
    assert summary.status.to_dict() == {"s3": "flagged", "s6": "suspect", "(network)": "skipped"}
    assert summary.share["s3"] == 121 / 480 and summary.kinds["s3"] == "offset, impossible"
    assert summary.summary["s3"].startswith(
        "Offset: 120 readings from 2024-06-07 06:00 to 2024-06-12 05:00 (2 °C too high for 5 days)."
    )
    assert "above its neighbours" in summary.summary["s6"]
    assert summary.summary["(network)"] == "Not checked for sun: it was switched off."
    assert drop_flagged(readings, flags).sel(station="s6").notnull().all()


def test_the_plot_marks_the_flags_of_any_period(checked):
    readings, flags = checked
    ax = plot_station(readings[:200], "s3", flags, neighbours=4, ax=Figure().subplots())
    marks = {points.get_label(): points.get_offsets() for points in ax.collections}
    np.testing.assert_allclose(marks["offset (50)"][:, 1], readings[150:200, 3])
    assert len(ax.lines) == 5 and ax.get_ylim()[0] == marks["impossible (1)"][0, 1] > -20
    with pytest.raises(ValueError, match="no station 'x'"):
        plot_station(readings, "x")


def test_the_command_writes_flags_that_apply_to_the_same_files(
    checked, tmp_path, monkeypatch, capsys
):
    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    checked[0].where(checked[0] > -999).to_pandas().to_csv("readings.csv")
    status, said = run("check readings.csv --timezone Asia/Tokyo --summary told.csv --skip sun")
    assert status == 0 and "s3: Offset: 120 readings from 2024-06-07 06:00" in said
    assert "s6: Suspect" in said and "Not checked for sun" in said
    assert pd.read_csv("flags.csv").time[0] == "2024-06-07 06:00:00+09:00"
    assert pd.read_csv("told.csv").flagged.tolist() == [120, 0, 0]
    readings = sf.read_stations("readings.csv", timezone="Asia/Tokyo")
    assert drop_flagged(readings, "flags.csv")[150:270].sel(station="s3").isnull().all()
    assert run("check readings.csv --thresholds offset=9,drift=9")[1].startswith("Flagged 0 of")
    assert drop_flagged(readings, "flags.csv").equals(readings)
    assert run("check readings.csv --thresholds offset")[0] == 2
    assert "would be lost" in run("check readings.csv --summary readings.csv")[1]


def test_a_clock_in_the_attributes_counts_as_on_a_filled_record(readings, tmp_path):
    readings.attrs["clock"] = readings.encoding.pop("clock")
    text = "time,station,reading\n2024-06-01 14:00,007,3.6\n"
    assert dropped(readings, tmp_path, text) == [[12, 0]]
    flags = pd.DataFrame({"time": readings.time.values[[12]], "station": "007", "kind": "spike"})
    assert "at 2024-06-01 14:00" in summarize_flags(flags, readings).summary[0]


FORMS = {
    "transposed": lambda y: y.T,
    "other names": lambda y: y.rename(time="date", station="site"),
    "other names, transposed": lambda y: y.rename(time="date", station="site").T,
    "lazy": lambda y: y.chunk(time=100).T,
    "numbers as names": lambda y: y.assign_coords(station=np.arange(14)),
    "periods": lambda y: y.to_pandas().to_period("h"),
    "text stamps": lambda y: y.to_pandas().rename(index=str),
    "a table with a clock": lambda y: with_zone(y.to_pandas(), "Asia/Tokyo"),
}


@pytest.mark.parametrize("form", FORMS)
def test_flags_are_dropped_told_and_drawn_in_every_form_of_readings(form):
    plain = spoiled(FAULTS["spike"])
    readings = FORMS[form](plain)
    readings.attrs["units"] = "degC"
    flags = check_network(readings)
    cleaned = drop_flagged(readings, flags)
    np.testing.assert_array_equal(cleaned, FORMS[form](plain.where(plain == town())))
    assert cleaned.attrs == readings.attrs
    told = summarize_flags(flags)
    assert told.share.tolist() == [8 / 480]
    assert f"from 2024-06-01 {'16' if 'clock' in form else '07'}:00" in told.summary[0]
    by_hand = pd.DataFrame(dict(flags.items()))
    pd.testing.assert_frame_equal(summarize_flags(by_hand, readings), told)
    ax = plot_station(readings, flags.station[0], flags, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.collections[0].get_offsets()[:, 1], flags.reading)
    assert "°C" in ax.get_ylabel()


def test_given_flags_keep_their_kinds_and_evidence_through_a_file(checked, tmp_path):
    readings, flags = checked
    write_flags(flags, tmp_path / "flags.csv")
    with (tmp_path / "flags.csv").open("a", encoding="utf-8") as file:
        file.write("2024-06-20 12:00,s1,,,,,,\n" * 2)
    given = given_flags(readings, tmp_path / "flags.csv", "Yours")
    same = ["time", "station", "kind", "reading", "evidence"]
    pd.testing.assert_frame_equal(given[same][:-1], flags[same])
    assert given.dtypes.equals(flags.dtypes)
    assert summarize_flags(given).summary[1] == "Yours: 1 reading at 2024-06-20 12:00."
