"""The answer in plain words, computed from the scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils import display_unit
from ..evaluation import check_scores, pool

_WORTHWHILE = 0.10  # the fall in error, for every ten more sensors, that still pays
_TIE = 0.02
_TRUSTED = (0.86, 0.94)


@dataclass(frozen=True)
class Findings:
    """The best pair, the budget to show it at, and a sentence or two under each heading."""

    estimator: str
    selector: str
    budget: int
    score: str
    answers: dict[str, str]


def find_answers(table: pd.DataFrame, dmin: float, distance_units: str | None) -> Findings:
    """Methods are ranked by the geometric mean of their error over the budgets."""
    scores = check_scores(table, None)
    score = next((name for name in ("rmse", "mae", "crps") if name in scores), None)
    if score is None:
        raise ValueError("A report needs one of the scores rmse, mae or crps.")
    rows = pool(table).dropna(subset=score).sort_values("budget", kind="stable")
    logs = np.log(rows[score] + 1e-300)
    pairs = logs.groupby([rows.estimator, rows.selector]).agg(["mean", "size"])
    errors = np.exp(pairs["mean"][pairs["size"] == pairs["size"].max()])
    estimator, selector = errors.idxmin()
    best = rows[(rows.estimator == estimator) & (rows.selector == selector)]
    unit = display_unit(table.attrs.get("units"))
    unit = f" {unit}" if unit else ""
    budget, worth = _where_more_stop_paying(best, score, unit)
    chosen = best[best.budget == budget].iloc[0]
    answers = {
        "Best method and placement": f"{estimator} with {selector} placement draws the best map: "
        f"with {chosen.n_sensors:g} sensors its typical error ({score.upper()}) is "
        f"{chosen[score]:#.3g}{unit}. "
        + _rivals(errors.xs(selector, level=1), estimator, "On the same sensors")
        + _rivals(errors.xs(estimator, level=0), selector, "Among placements"),
        "How many sensors fit": _how_many_fit(rows, dmin, distance_units),
        "Where more stop paying": worth,
        "Can the intervals be trusted": _trust(best, estimator),
    }
    return Findings(estimator, selector, budget, score, answers)


def _rivals(errors: pd.Series, best: str, opening: str) -> str:
    excess = (errors.drop(best) / errors[best] - 1).sort_values()
    if excess.empty:
        return ""
    parts = [
        f"{name} is about as good"
        if more < _TIE
        else f"{name} has {f'{more:.0%} more' if more < 1 else f'{1 + more:.1f} times the'} error"
        for name, more in excess.iloc[sorted({0, len(excess) - 1})].items()
    ]
    return f"{opening}, over all budgets, {' and '.join(parts)}. "


def _how_many_fit(rows: pd.DataFrame, dmin: float, distance_units: str | None) -> str:
    most = rows.budget.max()
    placed = rows[rows.budget == most].groupby("selector", sort=False).n_sensors.first()
    spacing = f"at least {dmin:g} {distance_units} apart" if dmin else "with no spacing rule"
    if (placed >= most).all():
        return f"All {most} sensors of the largest budget fit {spacing}."
    counts = ", ".join(f"{name} {count:g}" for name, count in placed.items())
    fit = f"up to {placed.max():g} were placed {spacing}"
    return f"Of the {most} sensors asked for, {fit}: {counts}."


def _where_more_stop_paying(best: pd.DataFrame, score: str, unit: str) -> tuple[int, str]:
    steps = best.drop_duplicates("n_sensors")
    counts, errors = steps.n_sensors.to_numpy(), steps[score].to_numpy() + 1e-300
    if len(steps) == 1:
        return int(steps.budget.iloc[0]), f"Only one size of network, {counts[0]:g}, was scored."
    falls = 1 - (errors[1:] / errors[:-1]) ** (10 / np.diff(counts))
    paying = np.flatnonzero(falls >= _WORTHWHILE)
    knee = paying[-1] + 1 if len(paying) else 0
    start = min(knee, len(steps) - 2)
    change = (
        f"going from {counts[start]:g} to {counts[-1]:g} takes the error from "
        f"{errors[start]:#.3g} to {errors[-1]:#.3g}{unit}"
    )
    if knee == len(steps) - 1:
        text = f"More sensors still pay at {counts[-1]:g}, the most that were tried: {change}."
    else:
        text = f"At about {counts[knee]:g} sensors: {change}, "
        text += f"under {_WORTHWHILE:.0%} for every ten more."
    return int(steps.budget.iloc[knee]), text


def _trust(best: pd.DataFrame, estimator: str) -> str:
    if "coverage_90" not in best:
        return "Unknown: the coverage of the 90% intervals was not scored."
    low, high = best.coverage_90.min(), best.coverage_90.max()
    shares = " to ".join(dict.fromkeys([f"{low:.0%}", f"{high:.0%}"]))
    held = f"The 90% intervals of {estimator} held {shares} of the true values in the test period."
    if low < _TRUSTED[0]:
        verdict = "Not fully: they can be too narrow, so allow for larger errors than they show."
    elif high > _TRUSTED[1]:
        verdict = "Yes, but they can be wider than they need to be."
    else:
        verdict = "Yes."
    return f"{verdict} {held}"
