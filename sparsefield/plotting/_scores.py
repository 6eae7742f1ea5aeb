"""Curves from the harness's table (the paper's Figures 3 to 6)."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from .._utils import check_choice
from ..evaluation import check_scores, choose, pool
from . import _style as style


def plot_budget_curve(
    table: pd.DataFrame,
    score: str = "rmse",
    *,
    by: str = "estimator",
    selector: str | None = None,
    estimator: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw a score against the number of sensors really placed.

    Parameters
    ----------
    table : DataFrame
        From `cross_validate_budgets`.
    score : str, default "rmse"
        Any of its scores, such as "crps" or "nll".
    by : {"estimator", "selector"}, default "estimator"
        What gets a line each.
    selector, estimator : str, optional
        The one that is held fixed. By default the table's first.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    check_choice("by", by, ("estimator", "selector"))
    check_scores(table, [score])
    fixed, name = ("selector", selector) if by == "estimator" else ("estimator", estimator)
    name = name or table[fixed].iloc[0]
    rows = choose(pool(table), fixed, name).sort_values("budget")
    ax = style.get_axes(ax)
    _draw_lines(ax, table, by, {k: (part.n_sensors, part[score]) for k, part in rows.groupby(by)})
    in_units = score in ("rmse", "mae", "crps")
    ax.set_ylabel(style.with_unit(style.score_name(score), in_units and table.attrs.get("units")))
    ax.set(xlabel="Sensors placed", title=style.literal(name))
    ax.xaxis.get_major_locator().set_params(integer=True)
    if in_units:
        ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
    return ax


def plot_reliability(
    table: pd.DataFrame, *, budget: int | None = None, selector: str | None = None, ax: Any = None
) -> Any:
    """Draw how often each estimator's intervals held the truth, against what they claimed.

    Every `coverage_…` score in the table is a point. By default the table's first selector and
    its smallest budget are shown.

    Parameters
    ----------
    table : DataFrame
        From `cross_validate_budgets`.
    budget : int, optional
    selector : str, optional
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    found = (re.fullmatch(r"coverage_(\d+)", name) for name in check_scores(table, None))
    levels = sorted(int(match[1]) for match in found if match)
    if not levels:
        raise ValueError("The table has no coverage: add scores such as 'coverage_90'.")
    selector, budget = selector or table.selector.iloc[0], budget or table.budget.min()
    rows = choose(choose(pool(table), "selector", selector), "budget", budget)
    claimed = np.array(levels) / 100
    held = rows.set_index("estimator")[[f"coverage_{level}" for level in levels]]
    ax = style.get_axes(ax)
    ax.axline((0.5, 0.5), slope=1, color="0.5", linestyle="--", linewidth=1)
    _draw_lines(ax, table, "estimator", {name: (claimed, row) for name, row in held.iterrows()})
    ax.set(xlabel="Interval's stated level", ylabel="Share of true values inside")
    ax.set_title(style.literal(f"{selector}, {rows.n_sensors.iloc[0]:g} sensors"))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, 0))
    return ax


def _draw_lines(ax: Any, table: pd.DataFrame, column: str, lines: dict[Any, Any]) -> None:
    """A name keeps its colour in every figure of one table."""
    names = [(i, name) for i, name in enumerate(table[column].unique()) if name in lines]
    handles = [ax.plot(*lines[name], **style.line_style(i))[0] for i, name in names]
    ax.legend(handles, [style.literal(name) for _, name in names], fontsize=8)
    ax.grid(alpha=0.3)
    style.mark_synthetic(ax, table.attrs.get("synthetic", False))
