"""Several guesses at each gap of a record, and the context that says which to trust."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..covariance import additive_fit
from ._autoregression import HORIZON, by_autoregression
from ._record import RegularRecord, Runs

GUESSES = (
    "bounded",
    "autoregression",
    "model",
    "model_and_departure",
    "network_and_departure",
    "line",
)
# Context that can only widen σ: how deep a cell lies in its gap, on a scale of so many steps.
GROWING = {"short": 2, "medium": 10, "long": 60}


@dataclass(frozen=True)
class Guesses:
    """For some missing cells: guesses, NaN where one does not apply, and unitless context."""

    values: np.ndarray  # (cells, GUESSES)
    context: dict[str, np.ndarray]
    rough_std: np.ndarray
    least_std: np.ndarray

    @classmethod
    def of(cls, record: RegularRecord, cells: np.ndarray) -> "Guesses":
        """At the cells of a mask, in row-major order."""
        values, expected = record.values, record.expected
        observed = ~np.isnan(values)
        runs, level = Runs.of(observed), _network_level(values, expected)
        departure = values - level
        by_network = level + np.nan_to_num(runs.line(departure))
        guesses = {
            "autoregression": by_autoregression(record, by_network),
            "model": expected,
            "model_and_departure": expected + runs.line(values - expected),
            "network_and_departure": by_network,
            "line": runs.line(values),
        }
        back, ahead = runs.distances()
        # As in a random walk that is tied down at both ends.
        steps = 1 / np.maximum(1 / back[cells] + 1 / ahead[cells], 1 / len(values))
        has_model = ~np.isnan(expected[cells])
        moves, own_moves = _Activity.of(values), _Activity.of(departure)
        spread = np.nanstd(values) or 1.0
        model_std = np.nan_to_num(record.expected_std[cells], nan=spread) + 1e-6 * spread
        alone = np.minimum(moves.typical * steps**0.75, spread)
        rough_std = np.where(has_model, model_std * np.sqrt(steps / (steps + 2)), alone)
        reporting = np.broadcast_to(observed.mean(axis=1, keepdims=True), cells.shape)[cells]
        darkness = _darkness(observed)[np.nonzero(cells)[0]]
        near = 1 / (1 + steps / 5)  # how much the readings at a gap's ends still say
        across = np.subtract(*runs.ends(values))[cells]
        jump = across / np.sqrt(1 + runs.length[cells])
        context = {
            **{name: np.log(steps / (steps + scale)) for name, scale in GROWING.items()},
            "darkness": darkness,
            "absent": (1 - reporting) ** 2,
            "near": near,
            "one_sided": np.isinf(back + ahead)[cells] * near,
            "moves": moves.at_ends(runs)[cells] * near,
            "jump": np.nan_to_num(np.log(np.abs(jump) / moves.typical + 0.05)) * near,
            "own_moves": own_moves.at_ends(runs)[cells] * near,
            "station_moves": np.broadcast_to(own_moves.by_station, cells.shape)[cells],
            "network_moves": np.broadcast_to(moves.by_row, cells.shape)[cells],
            "network_own_moves": np.broadcast_to(own_moves.by_row, cells.shape)[cells],
            "model_std": has_model * np.log(model_std / moves.typical).clip(-4, 4) / 2,
        }
        found = {name: guess[cells] for name, guess in guesses.items()}
        # A linear filter rings near a glitch, so one guess keeps close to the gap's own ends.
        reach = np.nan_to_num(np.abs(across)) / 2
        reach += 3 * moves.typical * steps
        free = found["autoregression"]
        found["bounded"] = found["line"] + (free - found["line"]).clip(-reach, reach)
        found["autoregression"] = np.where(has_model, free, np.nan)
        stacked = np.column_stack([found[name] for name in GUESSES])
        # Far from a station's own readings, nothing is known that the model does not know.
        return cls(stacked, context, rough_std, has_model * model_std * steps / (steps + 100))

    @property
    def is_dark(self) -> np.ndarray:
        """Where no other station reports."""
        return np.isnan(self.values[:, GUESSES.index("model")])

    def take(self, cells: np.ndarray) -> "Guesses":
        context = {name: values[cells] for name, values in self.context.items()}
        return Guesses(self.values[cells], context, self.rough_std[cells], self.least_std[cells])

    @classmethod
    def join(cls, parts: list["Guesses"]) -> "Guesses":
        return cls(
            np.vstack([part.values for part in parts]),
            {name: np.concatenate([p.context[name] for p in parts]) for name in parts[0].context},
            np.concatenate([part.rough_std for part in parts]),
            np.concatenate([part.least_std for part in parts]),
        )


@dataclass(frozen=True)
class _Activity:
    """How fast values change from step to step, as logarithms relative to the typical."""

    typical: float
    around: np.ndarray  # (T, N)
    by_station: np.ndarray  # (N,)
    by_row: np.ndarray  # (T, 1)

    @classmethod
    def of(cls, values: np.ndarray) -> "_Activity":
        change = np.abs(np.diff(values, axis=0, prepend=np.nan))
        known = (~np.isnan(change)).astype(float)
        change = np.nan_to_num(change)
        typical = change.sum() / max(known.sum(), 1) or float(np.nanstd(values)) or 1.0

        def relative(total: np.ndarray, count: np.ndarray) -> np.ndarray:
            return np.log((np.maximum(total, 0) / typical + 0.2) / (count + 0.2) + 0.05)

        def nearby(table: np.ndarray, size: int) -> np.ndarray:
            return size * uniform_filter1d(table, size, axis=0, mode="constant")

        by_row = relative(*(nearby(a.sum(axis=1, keepdims=True), 5) for a in (change, known)))
        by_row[nearby(known.sum(axis=1), 5) < 0.5] = np.nan
        return cls(
            typical,
            relative(nearby(change, 7), nearby(known, 7)),
            relative(change.sum(axis=0), known.sum(axis=0)),
            np.nan_to_num(Runs.of(~np.isnan(by_row)).line(by_row)),
        )

    def at_ends(self, runs: Runs) -> np.ndarray:
        return np.nan_to_num(runs.line(self.around))


def _network_level(values: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each row's level plus each station's mean, with a straight line across dark rows."""
    reporting = ~np.isnan(values).all(axis=1)
    unread = np.isnan(values).all(axis=0)  # only the model knows how warm such a station is
    known = np.where(unread, expected, values)[reporting]
    level = np.full((len(values), 1), np.nan)
    level[reporting, 0], mean = additive_fit(known, np.isnan(known))
    return Runs.of(reporting[:, None]).line(level) + mean


def _darkness(observed: np.ndarray) -> np.ndarray:
    """For each row, how deep it lies in a time when most of the usual stations are down."""
    counts = observed.sum(axis=1, keepdims=True)
    back, ahead = Runs.of(counts > 0.3 * np.median(counts[counts > 0])).distances()
    return np.log1p(np.minimum(np.minimum(back, ahead), HORIZON))[:, 0]
