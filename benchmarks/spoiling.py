"""Put faults of random sizes, at random times, into a real record."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

KINDS = ("spike", "stuck", "offset", "drift", "sun", "indoors", "clock")


@dataclass(frozen=True)
class Spoiled:
    """`scored` masks the readings to find, by kind, and `untouched` the other stations."""

    readings: xr.DataArray
    scored: dict[str, np.ndarray]
    untouched: np.ndarray


def spoil(readings: xr.DataArray, seed: int, size: float = 1.0, unit: float = 1.0) -> Spoiled:
    """Spoil one station for each kind. `unit` is what a degree amounts to in these readings."""
    rng = np.random.default_rng(seed)
    values = readings.values.astype(float)
    complete = np.flatnonzero(np.isfinite(values).mean(axis=0) > 0.8)
    time = readings.indexes["time"]
    daily = time[1] - time[0] >= pd.Timedelta(days=1)
    kinds = [kind for kind in KINDS if not (daily and kind == "sun")]
    stations = rng.choice(complete, len(kinds), replace=False)
    scored = {}
    for kind, station in zip(kinds, stations, strict=True):
        series = pd.Series(values[:, station], time)
        spoiled, faulty = getattr(Faults(series, rng, size, unit), kind)()
        values[:, station] = spoiled.where(series.notna())
        scored[kind] = np.zeros(values.shape, dtype=bool)
        scored[kind][:, station] = faulty & np.isfinite(values[:, station])
    untouched = ~np.isin(np.arange(values.shape[1]), stations)
    return Spoiled(readings.copy(data=values), scored, untouched)


Fault = tuple[pd.Series, np.ndarray]


class Faults:
    """Each method returns the spoiled series, and which of its readings are to be found."""

    def __init__(
        self, series: pd.Series, rng: np.random.Generator, size: float, unit: float
    ) -> None:
        self.series, self.rng, self.size, self.degree = series, rng, size, size * unit
        self.unit = unit
        self.step_hours = (series.index[1] - series.index[0]) / pd.Timedelta(hours=1)
        self.sign = rng.choice([-1, 1])

    def spike(self) -> Fault:
        hit = self.rng.random(len(self.series)) < self.rng.uniform(0.005, 0.02)
        leaps = self.rng.uniform(5, 10, len(hit)) * self.rng.choice([-1, 1], len(hit))
        return self.series + hit * leaps * self.degree, hit

    def stuck(self) -> Fault:
        steps = self.size * self.rng.uniform(1, 3) * max(24 / self.step_hours, 6)
        during = self._period(steps / len(self.series))
        return self.series.mask(during, self.series.ffill().bfill()[during].iloc[0]), during

    def offset(self) -> Fault:
        during = self._period(self.rng.uniform(0.15, 0.35))
        return self.series + during * self.sign * self.rng.uniform(2, 3) * self.degree, during

    def drift(self) -> Fault:
        start = self.rng.uniform(0, 0.6)
        ramp = np.maximum(np.linspace(0, 1, len(self.series)) - start, 0) / (1 - start)
        error = ramp * self.rng.uniform(3, 5)
        return self.series + self.sign * error * self.degree, error > 2

    def sun(self) -> Fault:
        """Around noon in central Europe, for stamps in UTC, and weaker on some days."""
        time = self.series.index
        noon, half_width = self.rng.uniform(9.5, 13), self.rng.uniform(3, 6)
        phase = np.clip((time.hour + time.minute / 60 - noon).to_numpy() / half_width, -1, 1)
        day = (time.normalize() - time[0].normalize()).days
        clear = self.rng.uniform(0.4, 1, day.max() + 1)[day]
        error = np.cos(phase * np.pi / 2) * clear * self.rng.uniform(5, 7) * self._mostly()
        return self.series + error * self.degree, error > 3

    def indoors(self) -> Fault:
        """At half the size, a reading is the mean of the room's and the true one."""
        outside = self.series.ewm(halflife=self.rng.uniform(2, 8) / self.step_hours).mean()
        room = outside.mean() + self.rng.uniform(2, 7) * self.unit
        room += self.rng.uniform(0.1, 0.3) * (outside - outside.mean())
        room += self.rng.normal(0, 0.1 * abs(self.unit), len(room))
        during = self._mostly()
        return self.series + during * self.size * (room - self.series), during

    def clock(self) -> Fault:
        hours = self.size * self.rng.choice([2, 3, 4, 6])
        moved = self.series.shift(self.sign * max(round(hours / self.step_hours), 1))
        spoiled = self.series.mask(self._mostly(), moved)
        return spoiled, (np.abs(spoiled - self.series) > 2 * abs(self.degree)).to_numpy()

    def _period(self, share: float) -> np.ndarray:
        n = len(self.series)
        length = max(round(share * n), 1)
        start = self.rng.integers(n - length + 1)
        return (np.arange(n) >= start) & (np.arange(n) < start + length)

    def _mostly(self) -> np.ndarray:
        """The whole record, or as often a part of it."""
        return self._period(1.0 if self.rng.random() < 0.5 else self.rng.uniform(0.2, 0.6))


def odd_places(readings: xr.DataArray) -> dict[str, np.ndarray]:
    """What true but unusual places add to an hourly or finer record in UTC. None is a fault."""
    hour = (readings.time.dt.hour + readings.time.dt.minute / 60).values
    night = np.clip(np.cos((hour - 1) * np.pi / 12) + 0.3, 0, 1)
    day = np.clip(np.cos((hour - 13) * np.pi / 12), 0, 1)
    weather = readings.to_pandas().median(axis=1)
    around = weather.rolling("1D", center=True)
    cycle, swing = (weather - around.mean()).values, (around.max() - around.min()).values
    clear = np.clip(swing / np.nanquantile(swing, 0.8), 0, 1)
    return {
        "3 °C warmer throughout": np.full(len(hour), 3.0),
        "up to 4 °C warmer on clear nights": 0.5 + 3.5 * night * clear,
        "1.5 °C warmer, and 3 °C by day": 1.5 + 1.5 * day,
        "up to 4.5 °C colder on clear nights": -4.5 * night * clear,
        "1 °C colder, with 65% of the daily cycle": -1 - 0.35 * cycle,
        "45% of the daily cycle": -0.55 * cycle,
    }
