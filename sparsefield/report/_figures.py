"""The report's figures, as PNG bytes."""

import io
import re
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from .. import plotting
from ..evaluation import Study, check_scores
from ..plotting import literal, score_name
from ._event import Event
from ._findings import Findings


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    wide: bool


def draw_figures(study: Study, findings: Findings, event: Event | None) -> dict[str, list[Picture]]:
    """The figures of each section."""
    return {
        "scores": _score_figures(study, findings),
        "layouts": _layout_figures(study, findings),
        "event": [] if event is None else _event_figures(study, event),
    }


def _score_figures(study: Study, findings: Findings) -> list[Picture]:
    table, scores, pictures = study.table, check_scores(study.table, None), []
    fixed = {"selector": findings.selector, "estimator": findings.estimator}
    curves = [(findings.score, "estimator"), (findings.score, "selector")]
    curves += [(s, "estimator") for s in ("crps", "nll") if s in scores and s != findings.score]
    for score, by in curves:
        ax = plotting.plot_budget_curve(table, score, by=by, ax=_axes(), **fixed)
        kind = "method" if by == "estimator" else "placement"
        caption = f"{score_name(score)} by {kind}. Lower is better."
        pictures.append(_picture(f"{score}_by_{kind}", caption, ax))
    if any(name.startswith("coverage_") for name in scores):
        for budget in sorted({table.budget.min(), table.budget.max()}):
            ax = _axes()
            plotting.plot_reliability(table, budget=budget, selector=findings.selector, ax=ax)
            caption = "Reliability. Intervals below the dashed line are too narrow."
            pictures.append(_picture(f"reliability_{budget}", caption, ax))
    return pictures


def _layout_figures(study: Study, findings: Findings) -> list[Picture]:
    pictures: list[Picture] = []
    dmin = study.settings["dmin"]
    discs = " Discs that touch are at the least allowed distance." if dmin else ""
    for (name, budget, seed), sensors in study.sensors.items():
        if (budget, seed) == (findings.budget, 0) and len(sensors):
            ax = plotting.plot_sensors(study.history.domain, sensors, dmin=dmin, ax=_axes())
            ax.set_title(f"{literal(name)}\n{ax.get_title()}")
            word = re.sub(r"[^a-z0-9]+", "_", str(name).lower())[:30]
            pictures.append(_picture(f"sensors_{len(pictures) + 1}_{word}", f"{name}.{discs}", ax))
    return pictures


def _event_figures(study: Study, event: Event) -> list[Picture]:
    domain, row = study.history.domain, event.first
    shared: dict[str, Any] = {"sensors": event.sensors, "units": study.history.units}
    shown = {name: (mu[row], sigma[row]) for name, (mu, sigma) in event.predictions.items()}
    best, when = next(iter(shown)), event.labels[row]
    truth, count = event.truth[row], 1 + len(shown)
    maps, chances = _axes(2, 2, (9, 8.6)), _axes(1, count, (3.6 * count, 3.8))
    plotting.plot_reconstruction(domain, truth, *shown[best], ax=maps, **shared)
    maps[0, 0].figure.suptitle(literal(f"{best}, {len(event.sensors)} sensors, {when}"))
    maps[0, 0].figure.get_layout_engine().set(hspace=0.08)
    threshold = event.thresholds[row]
    plotting.plot_exceedance(domain, shown, threshold, truth=truth, ax=chances, **shared)
    return [
        _picture("reconstruction", f"{best} on {when}. White dots are sensors.", maps[0, 0], True),
        _picture("exceedance", f"Where the threshold was passed on {when}.", chances[0], True),
    ]


def _axes(rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.8, 3.7)) -> Any:
    return Figure(size, layout="constrained").subplots(rows, columns)


def _picture(name: str, caption: str, ax: Any, wide: bool = False) -> Picture:
    buffer = io.BytesIO()
    ax.figure.savefig(buffer, format="png", dpi=130, bbox_inches="tight")
    return Picture(name, caption, buffer.getvalue(), wide)
