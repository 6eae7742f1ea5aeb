"""Sites, devices and deployments: which readings belong where, and what is taken off them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf
from tests.campaigns import campaign, in_a_room, read, write_logger

TABLE, SITES = campaign(4)
A, B, C, D = (TABLE[name] for name in TABLE)
HEAD = "site,device,lon,lat,from,until\n"
PLACES = {"mill": "7.41,46.91", "quay": "7.43,46.93", "yard": "7.45,46.95"}


def sheet(folder, *rows, head=HEAD):
    cells = (row.split(",", 2) for row in rows)
    lines = [",".join([site, device, PLACES[site], *rest]) for site, device, *rest in cells]
    (folder / "sites.csv").write_text(head + "\n".join(lines), encoding="utf-8")
    return folder / "sites.csv"


def devices(folder, **series):
    return [write_logger(folder / "loggers", name, one) for name, one in series.items()][0]


def same(found, expected):
    pd.testing.assert_series_equal(
        found.dropna(), expected, check_names=False, check_index_type=False, check_freq=False
    )


def test_a_swap_and_a_move_give_each_site_its_own_readings(tmp_path):
    swap, room = pd.Timestamp("2024-07-04 12:00"), in_a_room(TABLE.index)
    early = TABLE.index < swap
    loggers = devices(tmp_path, T1=A.where(early, B), T2=room.where(early, A), T3=C)
    rows = f"mill,T1,,{swap}", f"quay,T1,{swap},", f"mill,T2,{swap},", "yard,T3,,"
    found, said = read(loggers, sheet(tmp_path, *rows))
    same(found.mill, A), same(found.quay, B[~early]), same(found.yard, C)
    assert said.startswith(f"{early.sum()} readings of 1 device outside") and "several" not in said


def test_deployments_may_take_their_positions_from_another_row_or_file(tmp_path):
    loggers = devices(tmp_path, T1=A[:"2024-07-05"], T2=A["2024-07-03":], T3=C)
    log = pd.DataFrame({"site": ["mill", "mill", "yard"], "logger": ["T1", "T2", "T3"]})
    log["from"], log["until"] = [None, "2024-07-05", None], ["2024-07-04", None, None]
    sites = pd.DataFrame({"name": ["Yard", "Mill", "Quay"], "x": [7.5, 7.4, 7.6], "y": 46.9})
    for locations in (
        [sites.assign(trees=[1, 2, 3]), log],
        log.assign(lon=[7.4, None, 7.5], lat=[46.9, None, 46.9], trees=[2, None, 1]),
    ):
        with pytest.warns(sf.DataWarning, match="72 readings of 2 devices outside") as caught:
            found = sf.read_stations(loggers, locations, covariates="trees").sel(station="mill")
        assert_allclose(found, A)
        assert (found.lon, found.trees, len(caught)) == (7.4, 2, 1)


def test_an_open_end_closes_at_the_next_move_and_the_day_of_a_move_is_neither_sites(tmp_path):
    loggers = devices(tmp_path, T1=A.where(A.index < "2024-07-04 11:00", B), T3=C)
    for until in ("", "2024-07-04"):
        rows = f"mill,T1,2024-07-01,{until}", "quay,T1,2024-07-04,2024-07-06", "yard,T3,,"
        found, said = read(loggers, sheet(tmp_path, *rows))
        same(found.mill, A[:"2024-07-03"]), same(found.quay, B["2024-07-05":"2024-07-06"])
        assert "24 readings are given to neither" in said


@pytest.mark.parametrize(
    ("head", "cells"),
    [
        ("deployed,retrieved", "02.07.2024 10:00,06.07.2024 08:00"),
        ("Start Date,End Date", "7/2/24 10:00 AM,7/6/24 8:00 AM"),
        ("date_from,time_from,date_to,time_to", "2024-07-02,10:00,2024-07-06,08:00"),
        ("start_timestamp (UTC),end_timestamp (UTC)", "2024/07/02 08:00:00,2024/07/06 06:00:00"),
        ("von,bis,start", "2024-07-02T10:00+02:00,2024-07-06T08:00+02:00,2024-06-01"),
    ],
)
def test_the_sheets_times_are_local_however_they_are_written(tmp_path, head, cells):
    loggers = devices(tmp_path, T1=A, T3=C)
    rows = "yard,T3,,still there", f"mill,T1,{cells}"
    sites = sheet(tmp_path, *rows, head=f"site,device,lon,lat,{head}\n")
    found, _ = read(loggers, sites, timezone="Europe/Zurich", stamps="UTC")
    same(found.mill, A["2024-07-02 08:00":"2024-07-06 06:00"]), same(found.yard, C)


def test_a_date_in_a_workbook_is_a_whole_day(tmp_path):
    loggers = devices(tmp_path, T1=A)
    row = {"site": ["mill"], "device": "T1", "lon": 7.4, "lat": 46.9}
    until = pd.Timestamp("2024-07-03").date()
    pd.DataFrame(row | {"until": until}).to_excel(tmp_path / "sites.xlsx", index=False)
    same(read(loggers, tmp_path / "sites.xlsx")[0].mill, A[:"2024-07-03"])


def test_doubtful_dates_are_refused(tmp_path):
    loggers = devices(tmp_path, T1=campaign(1, days=60, start="2024-06-01")[0].iloc[:, 0])
    with pytest.raises(ValueError, match="day or the month first"):
        read(loggers, sheet(tmp_path, "mill,T1,06/07/2024,"))
    assert read(loggers, tmp_path / "sites.csv", dayfirst=True)[0].index[0].month == 7
    with pytest.raises(ValueError, match="line 2 ends before it starts"):
        read(loggers, sheet(tmp_path, "mill,T1,2024-07-03,2024-07-01"))
    with pytest.raises(ValueError, match="No reading lies within the deployments"):
        read(loggers, sheet(tmp_path, "mill,T1,2025-07-03,"))


def test_a_plain_list_of_positions_keeps_the_loggers_names(tmp_path):
    loggers = devices(tmp_path, T1=A, T2=B)
    found, said = read(loggers, sheet(tmp_path, "mill,T1,2024-06-01,", "quay,T2,2024-06-01,"))
    assert list(found) == ["T1", "T2"] and not said
    park = pd.DataFrame({"site": "park", "logger": ["T1", "T2"], "lon": [7.4, 7.401], "lat": 46.9})
    assert list(read(loggers, park)[0]) == ["T1", "T2"]
    assert list(read(loggers, park.assign(deployed="2024-07-02"))[0]) == ["T1", "T2"]


def test_files_named_for_a_site_may_be_of_devices_in_turn_but_not_at_once(tmp_path):
    top = "Serial number: {}\n".format
    write_logger(tmp_path / "loggers", "mill_first", A[:"2024-07-03"], top(71))
    write_logger(tmp_path / "loggers", "mill_second", A["2024-07-04":], top(72))
    write_logger(tmp_path / "loggers", "quay_air", B, top(73))
    loggers = write_logger(tmp_path / "loggers", "quay_soil", D, top(74))
    found, said = read(loggers, sheet(tmp_path, "mill,", "quay,", head="site,note,lon,lat\n"))
    same(found.mill, A)
    assert list(found) == ["mill"] and "2 stations without a location" in said


def test_one_devices_record_under_two_sites_is_pointed_out(tmp_path):
    top = "Device Name,{}\nSerial Number,{}\n".format
    write_logger(tmp_path / "loggers", "a_T8", A[:-3], top("T12", 12))
    loggers = write_logger(tmp_path / "loggers", "b_T12", A, top("T12", 12))
    rows = "mill,loggers/a_T8.csv,2024-07-02,", "quay,b_T12.csv,,"
    found, said = read(loggers, sheet(tmp_path, *rows))
    assert list(found) == ["quay", "mill"] and "T12 under mill and quay (the name of a_T8" in said
    loggers = devices(tmp_path / "again", T1=A, T3=C)
    found, said = read(loggers, sheet(tmp_path, "mill,T1,,", "quay,T1,,", "yard,T3,,"))
    assert list(found) == ["yard"] and "two sites at once, mill and quay" in said
    with pytest.raises(ValueError, match="several positions for T1"):
        read(loggers, pd.DataFrame({"logger": "T1", "lon": [7.4, 7.5], "lat": 46.9}))


@pytest.mark.parametrize(
    ("heading", "cell", "change"),
    [("offset", 1.8, -1), ("Offset (°C)", 0.5, -0.5), ("correction_c", 0.5, 0.5)]
    + [("offset (m)", 3, 0), ("utc offset", 2, 0)],
)
def test_offsets_are_taken_off_in_their_own_unit_or_the_files(tmp_path, heading, cell, change):
    loggers = write_logger(tmp_path / "loggers", "T1", 1.8 * A + 32, heading="Temp (°F)")
    sites = pd.DataFrame({"device": ["T1"], "lon": 7.4, "lat": 46.9})
    assert_allclose(
        read(loggers, sites.assign(**{heading: cell}), to_celsius=True)[0].T1, A + change
    )
    if change:
        apart = pd.DataFrame({"device": ["T1"], heading: cell})
        assert_allclose(read(loggers, [sites, apart], to_celsius=True)[0].T1, A + change)


BREAKS = {
    "high": lambda x: x + 25,
    "a little low": lambda x: x - 2.5,
    "stuck": lambda x: 0 * x + 23,
    "later": lambda x: x.where(x.index < "2024-07-05", -40),
    "glitches": lambda x: x.where(np.arange(len(x)) % 17 > 0, 85),
}


def long_table(table, sites, extra):
    rows = [table.stack().rename("temp").reset_index().assign(sensor="first")]
    rows += [
        one.rename("temp").reset_index().assign(level_1=table.columns[0], sensor=name)
        for name, one in extra.items()
    ]
    return pd.concat(rows).rename(columns={"level_1": "node"}).dropna(), sites.rename(
        columns={"site": "node"}
    )


@pytest.mark.parametrize("fault", BREAKS)
@pytest.mark.parametrize("others", [{}, {"third": 0.1}, {"third": 0.1, "fourth": -0.1}])
def test_a_broken_thermometer_does_no_harm(fault, others):
    table, sites = campaign()
    true = table.iloc[:, 0]
    extra = {"second": BREAKS[fault](true)} | {name: true + by for name, by in others.items()}
    found, said = read(*long_table(table, sites, extra))
    assert np.abs(found - table).max().max() <= (0.75 if fault == "stuck" else 0.1)
    assert np.abs(found - table).iloc[:, 0].mean() < 0.1 and found.notnull().all().all()
    assert "of second at 1 site" in said


def test_a_broken_thermometer_is_not_believed_when_alone_or_when_two_break_alike():
    table, sites = campaign()
    true, is_down = table.iloc[:, 0].copy(), table.index.day == 4
    table.loc[is_down, "Site A"] = np.nan
    found, _ = read(*long_table(table, sites, {"second": true + 20, "third": true + 20}))
    same(found["Site A"], true[~is_down])


def test_two_thermometers_that_nothing_tells_apart_give_no_reading():
    table, _ = campaign(1)
    wrong = table.iloc[:, 0].where(table.index.day != 4, lambda x: x + 8)
    rows, sites = long_table(table, campaign(1)[1], {"second": wrong})
    same(read(rows, sites)[0].iloc[:, 0], table.iloc[:, 0][table.index.day != 4])


def test_the_sheet_tells_which_column_names_the_stations():
    table, sites = campaign(3)
    rows = table.stack().rename("temp").reset_index().rename(columns={"level_1": "where"})
    rows.insert(0, "sensor", "SHT" + rows["where"].str[-1])
    assert list(read(rows)[0]) == ["SHTA", "SHTB", "SHTC"]
    assert list(read(rows, sites)[0]) == list(table)


@pytest.mark.parametrize("seed", range(3))
def test_a_kinds_offset_is_learned_by_the_hour_and_taken_off(seed):
    table, sites = campaign(40, seed=seed)
    sites["make"] = np.where(np.arange(40) % 4, "Usual", "Warm")
    by_hour = pd.Series(2 + 1.5 * np.cos((table.index.hour - 13) * np.pi / 12), table.index)
    warm = sites.site[sites.make == "Warm"]
    spoiled = table.assign(**{name: table[name] + by_hour for name in warm}).reset_index()
    found, said = read(spoiled, sites, kind="make", units="degC")
    assert np.abs(found - table)[warm].max().max() < 0.35
    assert_allclose(found.drop(columns=warm), table.drop(columns=warm))
    assert "The kind Warm (10 devices) reads +" in said and "at 13:00" in said
    assert_allclose(read(spoiled, sites)[0], spoiled.iloc[:, 1:])
    with pytest.raises(ValueError, match="column 'brand'"):
        read(spoiled, sites, kind="brand")


def test_a_kind_that_hangs_elsewhere_keeps_its_readings():
    table, sites = campaign(20)
    rural = sites.index >= 15
    sites = sites.assign(network=np.where(rural, "rural", "city"), lat=sites.lat + 0.2 * rural)
    found, said = read((table - 3 * rural).reset_index(), sites, kind="network")
    assert_allclose(found, table - 3 * rural)
    assert "too few are near" in said


def test_one_pair_side_by_side_tells_a_kinds_offset(tmp_path):
    loggers = devices(tmp_path, T1=A, T2=A + 3, T3=C, T4=D)
    rows = "mill,T1,old", "mill,T2,new", "quay,T3,old", "yard,T4,old"
    found, said = read(
        loggers, sheet(tmp_path, *rows, head="site,device,lon,lat,make\n"), kind="make"
    )
    assert_allclose(found.mill, A)
    assert "+3.0 °C against old beside it" in said


def test_start_and_end_are_on_the_local_clock_and_an_end_takes_in_its_day():
    zones = {"timezone": "America/Toronto", "stamps": "UTC"}
    found = sf.read_stations(TABLE.reset_index(), start="2024-07-02", end="2024-07-03", **zones)
    assert_allclose(found, TABLE["2024-07-02 04:00":"2024-07-04 03:00"])
    assert found.attrs["clock"] == "America/Toronto"
    again = sf.read_stations(found, end=pd.Timestamp("2024-07-02 06:00", tz="UTC"))
    assert len(again) == 3
    for period, message in (
        ({"start": "2024-07-03", "end": "2024-07-01"}, "is before"),
        ({"start": "03/07/2024"}, "a time like"),
        ({"start": "2025"}, "They run from 2024-07-01"),
    ):
        with pytest.raises(ValueError, match=message):
            sf.read_stations(TABLE.reset_index(), **period)


def test_a_devices_sites_of_other_years_are_passed_over():
    sites = pd.DataFrame({"logger": "Site A", "lon": [7.4, 7.5], "lat": 46.9})
    found = sf.read_stations(A.reset_index(), sites.assign(since=["2021-05-01", "2023-05-01"]))
    assert found.station.values.tolist() == ["Site A"] and found.lon.item() == 7.5


@pytest.mark.parametrize("row", ["Office,T1,,", "Quay,t1,7.43,46.93", "Quay,T1 (moved),7.43,46.93"])
def test_any_row_of_a_move_ends_the_stay_before_it(tmp_path, row):
    path = sheet(tmp_path, "mill,T1,2024-07-01 00:00,", "yard,T3,,")
    path.write_text(f"{path.read_text()}\n{row},2024-07-05 12:00,")
    found, _ = read(devices(tmp_path, T1=A, T3=C), path)
    same(found.mill, A[:"2024-07-05 11:00"])


def test_dotted_dates_have_the_day_first_beside_american_loggers(tmp_path):
    american = {"T1": A, "T3": C}
    for name, one in american.items():
        american[name] = one.set_axis(one.index.strftime("%m/%d/%y %I:%M:%S %p"))
    path = sheet(tmp_path, "mill,T1,03.07.2024,05.07.2024", "yard,T3,,")
    found, _ = read(devices(tmp_path, **american), path)
    same(found.mill, A["2024-07-03":"2024-07-05"])


def test_rows_that_name_both_a_device_and_its_site_follow_the_site():
    rows = TABLE.stack().rename("temp").rename_axis(["time", "site"]).reset_index()
    is_swapped = (rows.time >= "2024-07-05") & (rows.index % 4 < 2)
    rows["sensor_id"] = [f"T{k}" for k in (rows.index % 4) ^ is_swapped.to_numpy()]
    found, _ = read(rows, SITES.assign(device=["T0", "T1", "T2", "T3"]))
    assert_allclose(found[list(TABLE)], TABLE)


@pytest.mark.parametrize(
    "columns",
    [
        {"timezone": "Europe/Zurich", "offset": 2},
        {"correction": [1.01, 0.99, 1, 1.02]},
        {"collection_date": "2024-07-03"},
        {"tot": [41200, 38000, 45480, 800]},
        {"start": 1990, "end": 2024},
        {"start": "1650-01-01", "end": "9999-12-31"},
        {"from": "08:00", "to": "18:00"},
    ],
)
def test_columns_that_only_look_like_deployments_change_nothing(columns):
    found, _ = read(TABLE.reset_index(), SITES.assign(**columns))
    assert_allclose(found[list(TABLE)], TABLE)
