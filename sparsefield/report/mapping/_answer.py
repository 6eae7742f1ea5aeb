"""The few sentences that the page opens on."""

from dataclasses import dataclass

import numpy as np

from ..._utils import counted
from ..._utils.time import is_daily, usual_step
from ._links import find_links
from ._loggers import extremes, typical_counts
from ._pattern import find_pattern, name_patches, without_pattern
from ._result import MappingResult
from ._sheet import tell_links
from ._summers import tell_summers
from ._words import doubt_ranges, moment, roughly, tenths

_SAYS_NOTHING = 0.9  # the width of an interval for a share
_CLEARLY_WORSE = 1.02  # times the plain method's error
_MOST_PATCHES = 3


@dataclass(frozen=True)
class Answer:
    """A headline, and a sentence or two on each topic."""

    headline: str
    points: dict[str, str]

    def __str__(self) -> str:
        return "\n".join([self.headline, *(f"{k}: {v}" for k, v in self.points.items())])


def find_answer(result: MappingResult) -> Answer:
    pattern = find_pattern(result)
    headline, where = pattern or without_pattern(result)
    has_people = result.exposure is not None and result.exposure.population is not None
    by_site = pattern is None and result.loggers is not None
    counts = typical_counts(result) if by_site else _other_counts(result)
    points = {
        "Where": where,
        "Warmest patches": _patches(result) if pattern else "",
        "Who" if has_people else "How widely": _exposure(result) if pattern else "",
        "The sites": extremes(result),
        "Your columns": tell_links(find_links(result)),
        "How hot": " ".join(filter(None, [_peak(result), *counts])),
        "How sure": _trust(result),
        **tell_summers(result),
        "What next": _next_sites(result),
    }
    return Answer(headline, {topic: words for topic, words in points.items() if words})


def _patches(result: MappingResult) -> str:
    patches = [
        f"{x['size']}{',' * x['place'][0].isdigit()} {x['place']}, with {x['value']}"
        for x in name_patches(result)
    ]
    if not patches:
        return ""
    rest = f" Next come {'; and '.join(patches[1:_MOST_PATCHES])}." * (len(patches) > 1)
    return f"The largest covers {patches[0]}.{rest}"


def _exposure(result: MappingResult) -> str:
    if (found := result.exposure) is None:
        return ""
    share, low, high = found.share
    if high - low > _SAYS_NOTHING:
        return ""
    if (total := found.population) is None:
        return f"About {share:.0%} of the map ({low:.0%} to {high:.0%}) had {found.condition}."
    return (
        f"About {roughly(share * total)} people ({roughly(low * total)} to "
        f"{roughly(high * total)}), or {share:.0%} of all on the map, live in places that had "
        f"{found.condition}."
    )


def _peak(result: MappingResult) -> str:
    timeline = result.timeline
    if timeline is None or (step := usual_step(timeline)) is None:
        return ""
    usual = result.record["temperature"].to_pandas().median(axis=1).to_numpy()
    when = moment(timeline.local[np.nanargmax(usual)], step)
    verb = "read" if is_daily(step) else "reached"
    return (
        f"It was warmest on {when}, when the typical logger {verb} "
        f"{tenths(np.nanmax(usual))} {result.unit}."
    )


def _other_counts(result: MappingResult) -> list[str]:
    own = [x for x in result.layers.values() if not x.is_from_weather]
    counts = [x for x in own if x.kind == "count" and x.name != result.lead]
    sentences, none = [], []
    for layer in counts:
        low, high = np.quantile(result.grid.flatten(layer.value), [0.02, 0.98]).round()
        noun = layer.label.lower().removesuffix("s" if high == 1 else "")
        name = f"{noun} (above {layer.maps.attrs['above']:g} {result.unit})"
        if layer.is_blank:
            none.append(name)
        elif high == 0:
            sentences.append(f"Only a few spots had any {name}.")
        else:
            span = f"{low:.0f} to {high:.0f}" if low else f"at most {high:.0f}"
            span = f"{high:.0f}" if low == high else span
            sentences.append(f"Nearly all places had {span} {name}.")
    is_sure = all(x.maps["high"].max() < 0.5 for x in counts if x.is_blank)
    no = "no" if is_sure else "next to no"
    return sentences + [f"There were {no} {' or '.join(none)}."] * bool(none)


def _trust(result: MappingResult) -> str:
    if result.validation is None:
        return "The map could not be tested at hidden loggers, so treat it with care."
    scores = result.validation.scores
    own = scores.iloc[0]
    words = (
        f"At loggers hidden from it, the map was typically {tenths(own.rmse)} {result.unit} off "
        f"at any one time, and its 90% ranges held {own.coverage_90:.0%} of their readings."
    )
    words += doubt_ranges(own.coverage_90)
    if result.validation.beats_mean is not None:
        words += f" The plain mean of the loggers was {tenths(scores.rmse[2])} {result.unit} off."
    if own.rmse > _CLEARLY_WORSE * scores.rmse[1]:
        words += " A plain average of nearby loggers did better."
    return words


def _next_sites(result: MappingResult) -> str:
    if result.sites is None:
        return ""
    if result.is_uninformative:
        return "There is no telling from this map whether more loggers would improve it."
    gain = f"about {result.sites.gain:.0%}" if result.sites.gain >= 0.01 else "less than 1%"
    loggers = counted(len(result.sites.cells), "more logger")
    verb = "might" if result.validation is None else "should"
    return f"With {loggers} at the suggested sites, the map's error {verb} fall by {gain}."
