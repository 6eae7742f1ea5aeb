"""Readings that a model does not believe, and where the two checkers must agree."""

import numpy as np
import pandas as pd
import pytest

import sparsefield as sf
from sparsefield.cli import main
from tests.helpers import as_stations, make_field
from tests.quality.test_check_network import FAULTS, HOURS, spoiled, town

pytestmark = pytest.mark.filterwarnings("ignore:Not checked for")
KEYS = ["time", "station", "kind"]


@pytest.mark.parametrize("name", ["pooled", "gaussian", "gnn"])
def test_spikes_stuck_values_and_offsets_are_found(name, fitted):
    clean = as_stations(make_field(120, seed=2), slice(0, None, 2))
    readings = clean.copy()
    readings[30, 3] += 6
    readings[50:70, 12] = readings[50, 12]
    readings[:, 20] -= 3
    flags = sf.check_sensors(fitted(name), readings)
    counts = flags.value_counts(["station", "kind"])
    assert counts["s24", "stuck"] == 19 and counts["s40", "offset"] > 110
    assert flags[flags.station == "s6"].set_index("time").kind[readings.time.values[30]] == "spike"
    assert (~flags.station.isin(["s6", "s24", "s40"])).sum() < 0.01 * clean.size
    with pytest.warns(sf.DataWarning, match="faulty"):
        checked = fitted(name).reconstruct(readings, drop_faulty=True)
    assert abs(checked["mean"] - fitted(name).reconstruct(clean)["mean"]).mean() < 0.05


def both(history, readings):
    model = sf.EmpiricalGaussian(n_regimes=1, calibrate=False).fit(history)
    return sf.check_network(readings), sf.check_sensors(model, readings), model


@pytest.mark.parametrize("kind", ["impossible", "stuck", "spike", "offset"])
def test_both_checkers_and_drop_faulty_find_the_same_readings(kind):
    readings = spoiled(FAULTS[kind])
    network, sensors, model = both(town(), readings)
    assert set(network.kind) == {kind}
    pd.testing.assert_frame_equal(network[KEYS], sensors[KEYS])
    if kind in ("impossible", "stuck"):
        assert network.evidence.equals(sensors.evidence)
    with pytest.warns(sf.DataWarning, match=f"{len(network)} faulty readings"):
        maps = model.reconstruct(readings, drop_faulty=True)
    assert maps["mean"].equals(model.reconstruct(sf.drop_flagged(readings, network))["mean"])


@pytest.mark.parametrize("per_hour", [1, 6])
@pytest.mark.parametrize("n_stations", [2, 14])
def test_runs_of_any_length_get_one_verdict(per_hour, n_stations):
    history = town(per_hour=per_hour)[:, :n_stations].round(1)
    readings, lengths = history.copy(), [2, 3, 5, 8, 13, 21, 70]
    for number, length in enumerate(lengths):
        start = (20 + 61 * number) * per_hour
        readings[start : start + length, 1] = readings.values[start, 1]
    network, sensors = (flags.query("kind == 'stuck'") for flags in both(history, readings)[:2])
    assert 30 < len(network) < sum(lengths) - len(lengths)
    assert (
        network[[*KEYS, "evidence"]].values.tolist() == sensors[[*KEYS, "evidence"]].values.tolist()
    )


def test_saturated_air_and_coarse_sensors_are_stuck_for_neither():
    humidity = (150 - 4 * town(per_hour=3)).round().clip(max=100).assign_attrs(units="%")
    for readings in (humidity, town(per_hour=3).round()):
        assert not any("stuck" in set(flags.kind) for flags in both(readings, readings)[:2])


@pytest.mark.parametrize("n_stations", [1, 3, 14])
def test_impossible_values_need_no_other_station(n_stations):
    readings = town()[:, :n_stations]
    readings[[5, 50, 90], 0] = [-9999, 85, np.inf]
    *tables, model = both(town(), readings)
    for flags in tables:
        assert flags[["kind", "reading"]].values.tolist() == [
            ["impossible", value] for value in (-9999, 85, np.inf)
        ]
    with pytest.warns(sf.DataWarning, match="3 faulty readings"):
        assert model.reconstruct(readings, drop_faulty=True)["mean"].max() < 40


def test_a_history_of_hot_surfaces_is_not_held_to_the_limits_of_air():
    roofs = (2 * town() + 10).assign_attrs(units="degC")
    network, sensors, _ = both(roofs, roofs)
    assert set(network.kind) == {"impossible"} and not len(sensors)


def test_the_tables_have_one_form_and_tell_their_own_clock_and_shares():
    history = town().to_pandas().tz_localize("America/Sao_Paulo").set_axis(range(100, 114), axis=1)
    table = history.copy()
    table.iloc[200, 3] += 9
    network, sensors, model = both(history, table)
    assert list(network) == [*KEYS, "reading", "expected", "residual", "z", "evidence"]
    assert list(sensors) == [*KEYS[:2], "node", *list(network)[2:]]
    empty = sf.check_network(history), sf.check_sensors(model, history)
    for flags in (sensors, *empty):
        assert flags.dtypes[list(network)].equals(network.dtypes)
    assert network.station.dtype.kind == "i" and not any(map(len, empty))
    in_utc = sf.read_stations(table.reset_index(), timezone="America/Sao_Paulo")
    for flags in (network, sensors, sf.check_network(in_utc), sf.check_sensors(model, in_utc)):
        told = sf.summarize_flags(flags)
        assert told.share.tolist() == [1 / 480] and "at 2024-06-09 08:00" in told.summary[0]
    assert network.time[0] == sensors.time[0] == table.index[200]


def test_a_window_is_a_duration_or_a_number_of_steps(tmp_path):
    history = town(per_hour=2)
    readings = history.copy()
    readings[300:330, 3] += 1.2
    model = both(history, readings)[2]
    for check in (sf.check_network, lambda *a, **k: sf.check_sensors(model, *a, **k)):
        short = check(readings, window="10h")
        assert short.equals(check(readings, window=20))
        assert not short.equals(check(readings, window="4D"))
    sf.save(model, tmp_path / "m.sparsefield")
    readings.to_netcdf(tmp_path / "r.nc")
    words = ["check", *(str(tmp_path / name) for name in ("m.sparsefield", "r.nc"))]
    with pytest.raises(SystemExit, match="0"):
        main([*words, "--window", "20", "-o", str(tmp_path / "flags.csv")])
    assert pd.read_csv(tmp_path / "flags.csv").kind.tolist() == short.kind.tolist()


@pytest.mark.parametrize(
    ("zone", "start"),
    [("Asia/Tokyo", "06-01"), ("Europe/Zurich", "03-22"), ("Europe/Zurich", "10-18")],
)
def test_local_stamps_and_utc_with_a_clock_get_the_same_verdicts(zone, start):
    """Without units, only the time of the daily peak tells which way the sun moves a reading."""
    readings = spoiled(FAULTS["sun"])
    readings[:, 5] = FAULTS["offset"](readings.values[:, 5])
    aware = pd.DataFrame(
        readings.values, pd.date_range(f"2024-{start}", None, len(HOURS), "h", zone)
    )
    first, second = sf.check_network(aware), sf.check_network(aware.tz_localize(None))
    assert set(first.kind) == {"sun", "offset"}
    pd.testing.assert_frame_equal(first.assign(time=first.time.dt.tz_localize(None)), second)


@pytest.mark.filterwarnings("error", "ignore::sparsefield.exceptions.DataWarning")
def test_any_small_or_gappy_record_is_checked_and_only_readings_are_flagged():
    rng, model = np.random.default_rng(0), sf.IDW().fit(town())
    for _ in range(60):
        readings = town()[:: rng.choice([1, 5, 24])][: rng.choice([1, 3, 9, 40, 120])]
        readings = readings[:, : rng.choice([1, 2, 4, 5, 9])].round(rng.choice([-1, 0, 2]))
        readings = readings.where(rng.random(readings.shape) >= rng.choice([0, 0.3, 0.8, 1]))
        readings[:, -1] *= rng.choice([1, np.nan, 0, 9])
        flags = sf.check_sensors(model, readings)
        assert readings.count() - sf.drop_flagged(readings, flags).count() == len(flags)
