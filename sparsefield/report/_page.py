"""Fill the report's template, and write the results."""

import base64
import os
import platform
import textwrap
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .._utils import atomic_path, display_unit, write_text
from .._version import __version__
from ..evaluation import Study, check_scores, summarize
from ..io import write_table
from ..plotting import CHANCE, score_name
from ._event import as_payload, find_event
from ._figures import draw_figures
from ._findings import Findings, find_answers
from ._html import ramp, templates_of

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "xarray", "pykrige", "torch", "torch-geometric")
_HEADINGS = {
    "selector": "Placement",
    "budget": "Budget",
    "n_sensors": "Placed",
    "estimator": "Method",
}


def write_report(study: Study, path: str | os.PathLike[str], *, title: str | None = None) -> None:
    """Write what `run_benchmark` found as one HTML page that needs no network.

    Parameters
    ----------
    study : Study
        From `run_benchmark`.
    path : str or Path
    title : str, optional
    """
    write_text(path, _render(_content(study, title)))


def write_results(study: Study, folder: str | os.PathLike[str], *, title: str | None = None) -> str:
    """Write `report.html`, the tables as CSV and the figures as PNG, and return a summary.

    Parameters
    ----------
    study : Study
        From `run_benchmark`.
    folder : str or Path
    title : str, optional

    Returns
    -------
    str
        The main table and findings, for a terminal.
    """
    content, folder = _content(study, title), Path(folder)
    labelled = {"data": "synthetic"} if content["synthetic"] else {}
    # A true minus sign needs no guard against being run as a formula.
    tables = {k: t.replace(r"^-(?=\d)", "−", regex=True) for k, t in content["tables"].items()}
    for name, table in {"scores": study.table, **tables}.items():
        write_table(table.assign(**labelled), folder / f"{name}.csv")
    for pictures in content["figures"].values():
        for picture in pictures:
            with atomic_path(folder / "figures" / f"{picture.name}.png") as scratch:
                scratch.write_bytes(picture.png)
    write_text(folder / "report.html", _render(content))
    return _as_text(study, content["findings"])


def _as_text(study: Study, findings: Findings) -> str:
    shown = [s for s in check_scores(study.table, None) if s in (findings.score, "coverage_90")]
    table = summarize(study.table, shown, selector=findings.selector).drop(columns="selector")
    parts = [
        f"With {findings.selector} placement (mean ± standard deviation across test snapshots):\n"
        + table.rename(columns=_heading).to_string(index=False)
    ]
    for question, answer in findings.answers.items():
        parts.append(f"{question}\n{textwrap.indent(textwrap.fill(answer, 90), '  ')}")
    return "\n\n".join(parts)


def _heading(column: str) -> str:
    return _HEADINGS.get(column) or score_name(column)


def _content(study: Study, title: str | None) -> dict[str, Any]:
    if not isinstance(study, Study):
        raise TypeError(
            f"A report needs the result of run_benchmark, not a {type(study).__name__}."
        )
    history, table = study.history, study.table
    findings = find_answers(table, study.settings["dmin"], history.domain.distance_units)
    event = find_event(study, findings)
    scores = check_scores(table, None)
    errors = [name for name in scores if name in ("rmse", "mae")] or scores
    tables = {"errors": summarize(table, errors)}
    if others := [name for name in scores if name not in errors]:
        tables["uncertainty"] = summarize(table, others, selector=findings.selector)
    failures = table.loc[table.error != "", ["estimator", "error"]].drop_duplicates()
    return {
        "title": title or "Mapping temperature from a few sensors",
        "synthetic": history.domain.is_synthetic,
        "findings": findings,
        "tables": tables,
        "figures": draw_figures(study, findings, event),
        "failures": failures.to_numpy(),
        "fell_back": [n for n, m in study.estimators.items() if getattr(m, "fell_back_", False)],
        "event": event,
        "payload": event and as_payload(event, study),
        "unit": display_unit(history.units),
        "ramp": ramp(CHANCE, 0, 1, 21),
        "about": _about(study),
    }


def _about(study: Study) -> dict[str, dict[str, Any]]:
    history, settings = study.history, study.settings

    def period(rows: np.ndarray) -> str:
        time = None if history.timeline is None else history.timeline.local
        span = "" if time is None else f", {time[rows].min()} to {time[rows].max()}"
        return f"{len(rows):,} snapshots{span.replace(' 00:00:00', '')}"

    data = {
        "Variable": settings["name"] if isinstance(settings["name"], str) else "not named",
        "Units": history.units or "not stated",
        "Nodes": f"{history.domain.n_nodes:,}",
        "Training period": period(study.split[0]),
        "Test period": period(study.split[1]),
        "Folds": study.table.fold.nunique(),
    }
    choices = {
        "Budgets": ", ".join(map(str, settings["budgets"])),
        "Least spacing": f"{settings['dmin']:g} {history.domain.distance_units or ''}",
        "Brier threshold": f"{study.threshold:g}",
        "Random layouts": settings["n_seeds"],
        "Impairments": settings.get("impairments") or "none",
        "Test snapshots adapted on": settings.get("adapt_on") or "none",
        **{name: repr(model) for name, model in settings["models"]},
    }
    versions = {"sparsefield": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    return {"Data": data, "Settings": choices, "Versions": versions}


def _render(content: dict[str, Any]) -> str:
    environment = templates_of(__package__)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["heading"] = _heading
    return environment.get_template("report.html").render(content)
