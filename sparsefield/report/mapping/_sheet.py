"""The links with the sheet's columns, in words and in small pictures."""

from typing import Any

import numpy as np
import pandas as pd

from ..._utils import listed
from ._links import Link
from ._words import figure, sentence_on, tenths

_MOST_SHOWN, _MOST_TOLD = 8, 2
_LEAST_SPAN = 1.0  # degrees up a picture, so that it does not magnify next to nothing


def tell_links(links: dict[str, list[Link]]) -> str:
    """For the answer: only those that are clear."""
    if not links:
        return ""
    clear = [name for name, found in links.items() if any(link.is_clear for link in found)]
    if not clear:
        return f"The sites' temperatures show no clear link with {listed(links, 3)}."
    sentences = [
        _sentence(name, min((x for x in links[name] if x.is_clear), key=lambda x: x.chance))
        for name in clear[:_MOST_TOLD]
    ]
    if rest := clear[_MOST_TOLD:]:
        sentences.append(f"There is also a link with {listed(rest, 3)}.")
    return " ".join([*sentences, "A link proves no cause."])


def show_links(links: dict[str, list[Link]]) -> tuple[dict[str, list[dict[str, Any]]], str]:
    """For the page: the panels of each column, and a note of the columns without room."""
    shown = {name: list(map(_panel, links[name])) for name in list(links)[:_MOST_SHOWN]}
    rest = list(links)[_MOST_SHOWN:]
    return shown, f" Also tried, with weaker links or none: {listed(rest)}." * bool(rest)


def _sentence(name: str, link: Link) -> str:
    high, low = (x if isinstance(x, str) else figure(x) for x in (link.high, link.low))
    words = f"sites where {name} is {high} were {_change(link)} than those where it is {low}."
    return sentence_on(link.layer, words)


def _change(link: Link) -> str:
    size, side = abs(link.change), "warmer" if link.change > 0 else "cooler"
    ends = " to ".join(tenths(size + sign * link.reach) for sign in (-1, 1))
    return f"{tenths(size)} {link.layer.unit} {side} ({ends})"


def _panel(link: Link) -> dict[str, Any]:
    unit, is_numeric = link.layer.unit, not isinstance(link.low, str)
    low, high = (x if isinstance(x, str) else figure(x) for x in (link.low, link.high))
    verdict = "A clear link." if link.is_clear else "A hint, which may be chance."
    change = _change(link)
    if not link.shows:
        ends = (tenths(link.change + sign * link.reach) for sign in (-1, 1))
        verdict, change = "No link shows.", f"a change of {' to '.join(ends)} {unit}"
    panel = {
        "label": link.layer.label,
        "verdict": verdict,
        "is_clear": link.is_clear,
        "words": f"From {low} to {high}: {change}.",
    }
    if is_numeric:
        return panel | {"picture": _picture(link), "classes": []}
    means = link.sites.groupby("x").y.agg(["mean", "size"]).sort_values("mean", ascending=False)
    classes = [(name, f"{tenths(mean)} {unit}", size) for name, mean, size in means.itertuples()]
    return panel | {"picture": None, "classes": classes}


def _picture(link: Link) -> dict[str, Any]:
    """The sites and their line, as SVG paths in a box of 200 by 100."""
    x, y = link.sites.x, link.sites.y
    half = max(np.ptp(y), _LEAST_SPAN) / 2
    bottom, top = (y.min() + y.max()) / 2 + np.array([-half, half])

    def place(xs: pd.Series, ys: pd.Series) -> list[str]:
        across, down = 200 * (xs - x.min()) / np.ptp(x), 100 * (top - ys) / (top - bottom)
        return [f"{a:.0f} {b:.1f}" for a, b in zip(across, down, strict=True)]

    ends = pd.Series([link.low, link.high], dtype=float)
    line = y.mean() + link.change * (ends - x.mean()) / np.ptp(ends)
    return {
        "dots": "".join(f"M{point}h0" for point in place(x, y)),
        "line": "M" + "L".join(place(ends, line)) if link.shows else "",
        "x": [figure(x.min()), figure(x.max())],
        "y": [tenths(bottom), f"{tenths(top)} {link.layer.unit}"],
    }
