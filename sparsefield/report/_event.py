"""A heat event in the test period, on which part of the area passes the threshold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._utils import spaced
from ..evaluation import Impairments, Study, with_real_sensors
from ..plotting import Canvas
from ..reconstructors import OrdinaryKriging
from ._findings import Findings

_SNAPSHOTS = 12
_MAX_NODES = 6000
_PARTIAL = (0.15, 0.85)


@dataclass(frozen=True)
class Event:
    """The warmest test snapshots, each with a threshold that splits the area."""

    labels: list[str]
    truth: np.ndarray
    thresholds: np.ndarray
    first: int
    sensors: np.ndarray
    predictions: dict[str, tuple[np.ndarray, np.ndarray]]


def find_event(study: Study, findings: Findings) -> Event | None:
    """None only where no test snapshot varies over the area."""
    history, test = study.history, study.split[1]
    varied = [row for row in test if np.ptp(_known(history.values[row])) > 0]
    if not varied:
        return None
    warmth = [np.nanmean(history.values[row]) for row in varied]
    rows = np.sort(np.array(varied)[np.argsort(warmth)[-_SNAPSHOTS:]])
    truth = history.values[rows].astype(float)
    thresholds = np.array([_splitting_threshold(_known(field), study.threshold) for field in truth])
    first = int(np.lexsort([np.nanmean(truth, axis=1), thresholds == study.threshold])[-1])
    sensors = study.sensors[findings.selector, findings.budget, 0]
    scored = study.table[(study.table.error == "") & (study.table.selector == findings.selector)]
    others = [name for name in scored.estimator.unique() if name != findings.estimator]
    others.sort(key=lambda name: not isinstance(study.estimators[name], OrdinaryKriging))
    predictions = {
        name: _predict(study, name, sensors, rows) for name in [findings.estimator, *others[:1]]
    }
    labels = [f"snapshot {row}" for row in rows]
    if (timeline := history.timeline) is not None:
        zone = f" {timeline.zone}" if timeline.zone else ""
        labels = [str(stamp).removesuffix(" 00:00:00") + zone for stamp in timeline.local[rows]]
    return Event(labels, truth, thresholds, first, sensors, predictions)


def _predict(study: Study, name: str, sensors: np.ndarray, rows: np.ndarray) -> Any:
    """μ and σ of some test snapshots, from the readings that were scored."""
    settings, test = study.settings, study.split[1]
    model, readings = with_real_sensors(
        study.estimators[name],
        study.history.values[np.ix_(test, sensors)],
        sensors,
        settings.get("impairments") or Impairments(),
        settings.get("adapt_on", 0),
        settings.get("random_state", 0),
    )
    return model.predict(readings[(test == rows[:, None]).argmax(axis=1)], sensors, return_std=True)


def as_payload(event: Event, study: Study) -> dict[str, Any]:
    """What the page's script draws. Large domains are thinned."""
    canvas = Canvas.of(study.history.domain)
    points = canvas.nodes * canvas.unit_lengths
    nodes = spaced(len(points), _MAX_NODES, jitter=True)
    tree = KDTree(points[nodes])
    sample = points[nodes[spaced(len(nodes), 500)]]
    if canvas.cells is None:
        cell = [np.ptp(points, axis=0).max() / 45] * 2
    elif len(nodes) < len(points):
        cell = [1.6 * np.median(tree.query(sample, [4])[0])] * 2
    else:
        steps = [np.abs(np.diff(canvas.cells, axis=a)).mean(axis=(0, 1)) for a in (0, 1)]
        cell = (sum(steps) * np.array(canvas.unit_lengths)).tolist()

    def as_json(values: np.ndarray) -> list[Any]:
        return np.where(np.isnan(values), None, values.round(5)).tolist()  # type: ignore[call-overload]

    pairs = event.predictions.values()
    return {
        "points": as_json(points[nodes]),
        "sensors": as_json(points[event.sensors]),
        "cell": cell,
        "round": canvas.cells is None,
        "labels": event.labels,
        "thresholds": event.thresholds.tolist(),
        "truth": as_json(event.truth[:, nodes]),
        "predictions": [[as_json(v[:, nodes]) for v in pair] for pair in pairs],
    }


def _known(field: np.ndarray) -> np.ndarray:
    known = field[~np.isnan(field)]
    return known if known.size else np.zeros(1)


def _splitting_threshold(values: np.ndarray, preferred: float) -> float:
    """The study's threshold if it splits the area, or else the roundest number that does."""
    typical = np.quantile(values, 0.6)
    for candidate in (preferred, *(round(float(typical), digits) for digits in range(5))):
        if _PARTIAL[0] <= (values > candidate).mean() <= _PARTIAL[1]:
            return float(candidate)
    return float(values.min() + values.max()) / 2
