"""Simulated coasts keep their islands, and simulated tropical cities lose their rooms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from sparsefield.quality import check_network

PER_HOUR, DAYS, STATIONS = 6, 28, 16
HOURS = np.arange(DAYS * 24 * PER_HOUR) / PER_HOUR
DAY = HOURS // 24
PARTS = {
    "whole": DAY >= 0,
    "start": DAY < 4,
    "middle": (DAY >= 8) & (DAY < 12),
    "end": DAY >= DAYS - 3,
}


def wave(peak):
    return np.cos((HOURS - peak) * np.pi / 12)


def lagging(values, hours):
    keep, level = np.exp(-1 / (hours * PER_HOUR)), values.mean(axis=0)
    return level + lfilter([1 - keep], [1, -keep], values - level, axis=0)


def wander(rng, size, hours, *shape):
    values = lagging(rng.normal(size=(len(HOURS), *shape)), hours)
    return size * (values - values.mean(axis=0)) / values.std(axis=0)


def climate(rng, level, swing, weather):
    """The air of a region, and its stations' readings."""
    air = level + swing * wave(14.5) + wander(rng, weather, 40)
    return air, air[:, None] + rng.normal(0, 0.5, STATIONS) + wander(rng, 0.5, 3, STATIONS)


def check(values, step="1h", resolution=0.1, places=None, **options):
    """The flags, the times that were checked, and the suspects."""
    table = pd.DataFrame(
        values, pd.Timestamp("2024-01-01") + pd.to_timedelta(HOURS * 60, "min").round("min")
    )
    table = table.resample(step).mean() if step == "1D" else table.asfreq(step)
    table = (table / resolution).round() * resolution
    readings = xr.DataArray(table, dims=("time", "station"), attrs={"units": "degC"})
    flags = check_network(readings.assign_coords(places or {}), **options)
    return flags, table.index, {suspect["station"] for suspect in flags.attrs["suspects"]}


def island(rng, air, level):
    slow = lagging(air, 24) - air.mean()
    return level + 0.15 * (air - air.mean()) + 0.3 * slow + wander(rng, 0.5, 3)


# The land's level and daily swing, and the level of the sea.
COASTS = {
    "cold winter": (1, 2, 8),
    "mild winter": (9, 3, 16.5),
    "summer": (20, 5, 18),
    "warm sea": (25, 5, 24),
}


@pytest.mark.parametrize("step", ["10min", "1h", "3h", "1D"])
@pytest.mark.parametrize("coast", COASTS)
def test_islands_are_suspects_and_keep_their_readings(coast, step):
    rng, (level, swing, sea) = np.random.default_rng(0), COASTS[coast]
    air, values = climate(rng, level, swing, 3)
    for station in range(3):
        values[:, station] = island(rng, air, sea)
    flags, times, suspects = check(values, step)
    assert len(flags) <= 0.01 * len(times) and suspects >= {0, 1, 2}


@pytest.mark.parametrize("part", ["start", "middle", "end"])
@pytest.mark.parametrize("coast", ["cold winter", "summer"])
def test_a_shore_is_kept_while_the_wind_comes_from_the_sea(coast, part):
    rng, (level, swing, _) = np.random.default_rng(1), COASTS[coast]
    air, values = climate(rng, level, swing, 2)
    onshore = np.convolve(PARTS[part], np.hanning(18 * PER_HOUR), "same")
    sea = island(rng, air, level + (4 if level < 10 else -2))
    values[:, 0] += onshore / onshore.max() * (sea - values[:, 0])
    flags, times, _ = check(values)
    assert len(flags) <= 0.01 * len(times)


def test_a_tropical_island_a_summit_a_forest_and_a_cellar_are_kept():
    rng = np.random.default_rng(2)
    air, values = climate(rng, 28, 2.5, 0.6)
    values[:, 0] = island(rng, air, 28) + 0.3 * wave(14)
    values[:, 1] = air - 7 - 1.7 * wave(14.5) + wander(rng, 0.8, 8)
    values[:, 2] = lagging(air - 1 - 1.2 * wave(14.5), 1) + wander(rng, 0.2, 3)
    assert not {0, 1, 2} & set(check(values)[0].station)
    air, values = climate(rng, 4, 2, 3)
    values[:, 0] = 9 + 0.3 * (lagging(air, 30) - 4) + rng.normal(0, 0.05, len(air))
    flags, _, suspects = check(values)
    assert not len(flags) and 0 in suspects


@pytest.mark.parametrize(
    ("spacing", "showers", "is_flagged"), [(0.005, 0, True), (0.3, 0, False), (0.005, 0.3, False)]
)
def test_a_shed_is_told_from_an_island_and_from_a_pier(spacing, showers, is_flagged):
    rng = np.random.default_rng(2)
    air, values = climate(rng, 2, 2, 3)
    values[:, 0] = 8 + 0.3 * (air - 2) + wander(rng, showers, 0.2)
    north, east = np.divmod(np.arange(STATIONS), 4)
    places = {"lon": ("station", 13 + spacing * east), "lat": ("station", 52 + spacing * north)}
    flags, times, _ = check(values, places=places)
    assert ((flags.station == 0).sum() > len(times) / 2) == is_flagged


def test_an_island_s_sudden_offset_is_still_found():
    rng = np.random.default_rng(3)
    air, values = climate(rng, 6, 2, 1)
    values[:, 0] = island(rng, air, 9) + 8 * PARTS["middle"]
    flags = check(values)[0]
    assert set(flags.station) == {0} and 90 <= len(flags) <= 100


COMPRESSOR = 1.6 * np.abs(HOURS / 0.73 % 1 - 0.5) * 2 - 0.8
OFFICE_HOURS = (HOURS % 24 >= 8) & (HOURS % 24 < 18) & (DAY % 7 < 5)
ROOMS = {
    "cooled": lambda air: 24 + 0.1 * (lagging(air, 4) - 28),
    "compressor": lambda air: 26 + COMPRESSOR,
    "office": lambda air: lagging(np.where(OFFICE_HOURS, 23.5, 29), 1),
    "not cooled": lambda air: 29.5 + 0.7 * (lagging(air, 8) - 28),
}


def tropical_city(room, part):
    rng = np.random.default_rng(4)
    air, values = climate(rng, 28, 2.5, 0.5)
    values -= lagging(150 * (rng.random(values.shape) < 0.001), 3) / 3  # local showers
    inside = ROOMS[room](air) + wander(rng, 0.15, 20) + rng.normal(0, 0.05, len(air))
    values[PARTS[part], 0] = inside[PARTS[part]]
    return values


@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("room", ROOMS)
def test_a_room_is_found_in_a_tropical_city(room, part, step):
    flags, times, _ = check(tropical_city(room, part), step)
    inside = times[PARTS[part][:: len(HOURS) // len(times)]]
    found, named = flags[flags.station == 0], flags[flags.kind.isin(["indoors", "undeployed"])]
    assert inside.isin(found.time).mean() > 0.85
    assert set(named.station) == {0} and len(named) > 0.75 * len(found)
    assert (~found.time.isin(inside)).sum() <= 0.02 * len(times)


@pytest.mark.parametrize(("step", "resolution"), [("1D", 0.1), ("3h", 0.1), ("1h", 0.5)])
def test_a_cooled_room_is_found_with_long_steps_and_coarse_sensors(step, resolution):
    flags, times, _ = check(tropical_city("cooled", "whole"), step, resolution)
    assert (flags.station == 0).sum() > 0.95 * len(times)


def test_a_higher_threshold_leaves_a_doubtful_room_alone():
    flags = check(tropical_city("not cooled", "whole"), thresholds={"indoors": 3})[0]
    assert "indoors" not in set(flags.kind)
