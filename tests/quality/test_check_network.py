"""Faults put into a made-up town are found and named, and odd places are kept."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.spoiling import spoil
from sparsefield._utils import median, running_median
from sparsefield.exceptions import DataWarning
from sparsefield.quality import check_network, drop_flagged
from sparsefield.quality.checks._series import stretches

HOURS = np.arange(24 * 20)
NOON = np.clip(np.cos((HOURS - 12) * np.pi / 12), 0, 1)
NIGHT = np.clip(np.cos((HOURS - 2) * np.pi / 12), 0, 1)


@cache
def _town(n_stations, per_hour):
    rng, hours = np.random.default_rng(0), np.arange(len(HOURS) * per_hour) / per_hour
    passing = np.interp(hours, HOURS, np.convolve(rng.normal(0, 0.6, 480), np.ones(30), "same"))
    weather = 17 + passing - 5 * np.cos((hours - 3) * np.pi / 12)
    urban = rng.normal(0, 0.4, n_stations) * (1 + np.cos((hours - 2) * np.pi / 12))[:, None]
    values = weather[:, None] + urban + rng.normal(0, 0.2, urban.shape)
    coords = {
        "time": pd.Timestamp("2024-06-01") + pd.to_timedelta(np.round(hours * 60), "min"),
        "station": [f"s{i}" for i in range(n_stations)],
        "lon": ("station", rng.uniform(7.4, 7.5, n_stations)),
        "lat": ("station", rng.uniform(46.9, 47, n_stations)),
    }
    return xr.DataArray(values.round(2), coords, ("time", "station"), "air", {"units": "degC"})


def town(n_stations=14, per_hour=1):
    return _town(n_stations, per_hour).copy(deep=True)


def between(start, stop):
    return (start <= HOURS) & (stop > HOURS)


def spoiled(change, station=3):
    readings = town()
    readings[:, station] = change(readings.values[:, station])
    return readings


def flagged(readings, flags):
    return (drop_flagged(readings, flags).isnull() & readings.notnull()).values


ROOM = 23 + 0.1 * np.random.default_rng(1).normal(size=len(HOURS))
FAULTS = {
    "impossible": lambda y: np.where(HOURS % 97 == 5, 85, y),
    "spike": lambda y: y - 5 * (HOURS % 61 == 7),
    "stuck": lambda y: np.where(between(200, 230), y[200], y),
    "offset": lambda y: y + 2 * between(150, 270),
    "drift": lambda y: y - 4 * np.clip(HOURS - 160, 0, None) / 320,
    "sun": lambda y: y + 5 * NOON,
    "indoors": lambda y: ROOM + 0.1 * y,
    "clock": lambda y: np.where(HOURS > 240, np.roll(y, 3), y),
    "undeployed": lambda y: np.where(HOURS < 60, ROOM + 3, y),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_found_and_named_and_nothing_else_is_flagged(kind):
    readings = spoiled(FAULTS[kind])
    before, error = readings.copy(deep=True), np.abs(readings.values - town().values)
    flags = check_network(readings)
    mask = flagged(readings, flags)
    assert set(flags.station) == {"s3"} and (flags.kind == kind).mean() > 0.95
    assert mask[error > 1.9].mean() > 0.95 and mask[error == 0].sum() <= 8
    assert not len(check_network(readings, skip=[kind]).query("kind == @kind"))
    xr.testing.assert_identical(readings, before)


def test_the_evidence_gives_the_true_value_and_the_size_of_the_fault():
    flags = check_network(spoiled(FAULTS["offset"]))
    truth = town().sel(station="s3", time=flags.time.values).values
    assert np.abs(flags.expected - truth).mean() < 0.3 and flags.z.min() > 3
    assert set(flags.evidence) == {"2 °C too high for 5 days"}
    for hours, words in ((1, "1 hour ahead"), (-6, "6 hours behind")):
        flags = check_network(spoiled(lambda y, hours=hours: np.roll(y, hours)))
        assert flags.evidence.mode()[0] == f"its clock is {words}"


@pytest.mark.parametrize(
    "place",
    [
        lambda y: y,
        lambda y: y + 3,
        lambda y: y + 1 + 2.5 * NIGHT,
        lambda y: y - 4 * NIGHT,
        lambda y: y - 1 - 3 * NOON,
    ],
    ids=["ordinary", "hot spot", "heat island", "cold hollow", "forest"],
)
def test_a_true_place_is_kept(place):
    assert not len(check_network(spoiled(place)))


def test_an_odd_level_is_a_suspect_unless_height_explains_it_and_an_absurd_one_is_flagged():
    height = np.r_[np.linspace(400, 700, 13), 1600]
    readings = town() - 0.0065 * height
    flags = check_network(readings)
    assert not len(flags) and [s["station"] for s in flags.attrs["suspects"]] == ["s13"]
    assert json.loads(json.dumps(flags.attrs)) == flags.attrs
    flags = check_network(readings.assign_coords(elevation=("station", height)))
    assert not len(flags) and not flags.attrs["suspects"]
    assert len(check_network(spoiled(lambda y: y + 14))) == len(HOURS)


def test_the_longer_part_of_a_record_may_be_the_faulty_one():
    flags = check_network(spoiled(lambda y: y + 4 * (HOURS >= 200)))
    assert flags.time.tolist() == town().indexes["time"][200:].tolist()


def test_one_of_two_stations_with_one_record_is_flagged_and_the_other_is_a_suspect():
    readings = town()
    readings[100:300, 9] = readings.values[100:300, 2]
    flags = check_network(readings)
    assert flags.value_counts(["station", "kind"]).to_dict() == {("s9", "duplicate"): 200}
    assert [(s["station"], s["kind"]) for s in flags.attrs["suspects"]] == [("s2", "duplicate")]


def test_a_whole_network_that_freezes_or_waits_in_one_box_is_found():
    readings = town()
    readings[300:310] = readings.values[299]
    readings[:30] = 24 + np.random.default_rng(0).normal(0, 0.05, (30, 14))
    counts = check_network(readings).kind.value_counts()
    assert counts.to_dict() == {"undeployed": 30 * 14, "stuck": 10 * 14}


def test_a_storm_over_a_part_of_the_network_is_kept():
    readings = town(24)
    readings[200, :7] -= 4
    flags = check_network(readings)
    assert not len(flags) and {s["kind"] for s in flags.attrs["suspects"]} == {"spike"}


def test_saturated_air_and_coarse_sensors_are_not_stuck():
    humidity = (150 - 4 * town(per_hour=3)).round().clip(max=100).assign_attrs(units="%")
    assert (humidity == 100).mean() > 0.1 and not len(check_network(humidity))
    assert not len(check_network(town(per_hour=3).round()))
    humidity[:, 3] -= 25 * np.repeat(NOON, 3)
    assert set(check_network(humidity).kind) == {"sun"}


@pytest.mark.parametrize(
    "change",
    [
        lambda y: (y * 1.8 + 32).assign_attrs(units="°F"),
        lambda y: (y + 273.15).assign_attrs(units="K"),
        lambda y: (y * 1e-4).assign_attrs(units="volts"),
        lambda y: y[np.random.default_rng(0).permutation(len(y)), ::-1].T,
    ],
    ids=["fahrenheit", "kelvin", "unknown", "shuffled"],
)
def test_neither_units_nor_order_matter(change):
    readings = spoiled(FAULTS["offset"])
    readings[:, 5], readings[:, 8] = (
        FAULTS[k](town().values[:, 5 + 3 * i]) for i, k in enumerate(("sun", "spike"))
    )
    first, second = (
        sorted(check_network(data)[["time", "station", "kind"]].itertuples(index=False))
        for data in (readings, change(readings))
    )
    assert first == second and len(first) > 200


def test_loggers_on_their_own_stamps_in_a_table_with_a_zone():
    readings, series = town(6, per_hour=6), {}
    readings[1000, 2] += 6
    for i, (name, column) in enumerate(readings.to_pandas().items()):
        series[name] = column.shift(freq=pd.Timedelta(seconds=47 * i)).tz_localize("Asia/Tokyo")
    table = pd.concat(series, axis=1, sort=True)
    flags = check_network(table)
    assert flags[["time", "station"]].values.tolist() == [[series["s2"].index[1000], "s2"]]
    assert drop_flagged(table, flags).count().sum() == table.count().sum() - 1


def test_thresholds_tolerance_and_limits_tune_the_checks():
    readings = spoiled(FAULTS["spike"])
    assert len(check_network(readings)) == 8
    assert not len(check_network(readings, thresholds={"spike": 8}))
    assert not len(check_network(readings, tolerance=6))
    flags = check_network(readings, limits=(-50, 25), skip="spike")
    assert len(flags) == (readings > 25).sum() and flags.attrs["skipped"].keys() == {"spike"}


def test_checks_that_cannot_run_are_named_and_the_others_still_do():
    with pytest.warns(DataWarning, match="Not checked for clock, .*at most 3 do"):
        assert set(check_network(spoiled(FAULTS["stuck"], 0)[:, :3]).kind) == {"stuck"}
    with pytest.warns(DataWarning, match="drift, undeployed: a record of 20 hours is too short"):
        assert set(check_network(spoiled(FAULTS["spike"])[:20]).kind) == {"spike"}
    assert list(check_network(town()[::12]).attrs["skipped"]) == ["sun"]


@pytest.mark.filterwarnings("error", "ignore::sparsefield.exceptions.DataWarning")
def test_any_small_or_gappy_record_is_checked_and_only_readings_are_flagged():
    rng = np.random.default_rng(0)
    for _ in range(40):
        readings = town()[:: rng.choice([1, 5, 24])][: rng.choice([1, 3, 9, 40, 120])]
        readings = readings[:, : rng.choice([1, 2, 4, 5, 9])].round(rng.choice([-1, 0, 2]))
        values = np.where(rng.random(readings.shape) < rng.choice([0, 0.3, 0.8]), np.nan, readings)
        values[:, -1] *= rng.choice([1, np.nan, 0, 3])
        values[0, 0] = 20
        readings = readings.copy(data=values)
        flags = check_network(readings)
        assert flagged(readings, flags).sum() == len(flags) == flags.reading.count()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"skip": ["son"]}, "one of"),
        ({"thresholds": {"sun": 0}}, "factor for sun"),
        ({"window": 2.5}, "duration"),
        ({"window": 0}, "longer than zero"),
        ({"limits": (5, 1)}, "low below high"),
        ({"limits": (250, 330)}, "their units"),
        ({"readings": town() * np.nan}, "no readings"),
        ({"readings": town()[0]}, "dimensions"),
        ({"readings": town().to_pandas().reset_index()}, "'time' does not hold numbers"),
        ({"readings": town()[:, [0, 0]]}, "Two stations"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        check_network(**{"readings": town(), **options})


def test_kelvin_labelled_as_celsius_is_not_all_impossible():
    with pytest.warns(DataWarning, match="label is not trusted"):
        assert not len(check_network((town() + 273).assign_attrs(units="degC")))


def test_medians_match_pandas():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((30, 12)) < 0.6, np.nan, rng.normal(size=(30, 12)))
    table = pd.DataFrame(values.T)
    np.testing.assert_allclose(median(values), table.median())
    np.testing.assert_allclose(running_median(values, 5, 2).T, table.rolling(5, 2, True).median())
    long = values.reshape(3, 120)
    expected = pd.DataFrame(long.T).rolling(97, 25, True).median()
    np.testing.assert_allclose(running_median(long, 97, 25).T, expected)


def test_stretches_match_trying_every_mask():
    evidence = np.random.default_rng(0).normal(size=(50, 9))
    masks = (np.arange(2**9)[:, None] >> np.arange(9)) & 1
    edges = np.abs(np.diff(masks)).sum(axis=1) + (masks[:, 0] + masks[:, -1]) / 2
    best = masks[(evidence @ masks.T - 0.7 * edges).argmax(axis=1)]
    np.testing.assert_array_equal(stretches(evidence, 0.7), best)


def test_bern_with_seven_faults(data_dir):
    readings = xr.load_dataset(data_dir / "networks" / "bern2023.nc").temperature
    case = spoil(readings, seed=100)
    mask = flagged(case.readings, check_network(case.readings))
    for kind, scored in case.scored.items():
        assert mask[scored].mean() >= (0.75 if kind == "sun" else 0.9), kind
    assert mask[readings.notnull().values & case.untouched].mean() <= 0.005


@pytest.mark.parametrize("name", ["bern2022", "croatia"])
def test_clean_networks_are_left_alone(data_dir, name):
    readings = xr.load_dataset(data_dir / "networks" / f"{name}.nc").temperature
    assert len(check_network(readings)) <= 0.001 * readings.count()
