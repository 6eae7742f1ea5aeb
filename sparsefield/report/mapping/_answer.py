"""The few sentences that the page opens on."""

from dataclasses import dataclass

import numpy as np

from ..._utils import counted, listed
from ..._utils.time import is_daily, usual_step
from ._result import Layer, MappingResult
from ._words import called, moment, roughly, tenths

_SAYS_NOTHING = 0.9  # the width of an interval for a share
_FAIR_COVERAGE = (0.85, 0.95)  # of 90% intervals; a few dozen loggers tell it no more exactly
_CLEARLY_WORSE = 1.02  # times the plain method's error
_EVEN = 0.05  # degrees across the map, which would be printed as 0.0
_SUBJECTS = {"mean_night": "Nights were", "mean_day": "Days were"}


@dataclass(frozen=True)
class Answer:
    """A headline, and a sentence or two on each topic."""

    headline: str
    points: dict[str, str]

    def __str__(self) -> str:
        return "\n".join([self.headline, *(f"{k}: {v}" for k, v in self.points.items())])


def find_answer(result: MappingResult) -> Answer:
    lead = result.layers[result.lead]
    headline, where = _by_area(result, lead) or _by_tenth(result, lead)
    has_people = result.exposure is not None and result.exposure.population is not None
    points = {
        "Where": where,
        "Who" if has_people else "How widely": _exposure(result),
        "How hot": " ".join(filter(None, [_peak(result), *_other_counts(result)])),
        "How sure": _trust(result),
        "What next": _next_sites(result),
    }
    return Answer(headline, {topic: words for topic, words in points.items() if words})


def _by_area(result: MappingResult, layer: Layer) -> tuple[str, str] | None:
    if result.areas is None:
        return None
    columns = {layer.name + end: f"value{end}" for end in ("", "_low", "_high")}
    table = result.areas.table[result.areas.is_ranked].rename(columns=columns)
    if len(table := table.dropna(subset="value").sort_values("value", ascending=False)) < 2:
        return None
    top, last, rest = table.iloc[0], table.iloc[-1], table.iloc[1:]
    first, coolest = top["name"], last["name"]
    interval = f"{tenths(top.value_low)} to {tenths(top.value_high)}"
    if layer.kind == "count":
        headline = (
            f"{layer.label} were most common in {first}: about {top.value:.0f} out of "
            f"{layer.maps.attrs['n_days']}, against {_about(last.value)} in {coolest}."
        )
        where = (
            f"{_definition(result, layer)} The average was {tenths(top.value)} ({interval}) in "
            f"{first}, followed by {tenths(rest.value.iloc[0])} in {rest.name.iloc[0]}."
        )
    else:
        headline = (
            f"{_SUBJECTS.get(layer.name, 'It was')} warmest in {first}, "
            f"{_gap(top.value, last.value)} {layer.unit} warmer than in {coolest}."
        )
        where = (
            f"The mean was {tenths(top.value)} {layer.unit} ({interval}) in {first}, and "
            f"{tenths(last.value)} {layer.unit} in {coolest}, the coolest"
            f"{' ranked' * (len(table) < len(result.areas.table))} area."
        )
    doubt = np.hypot(top.value - top.value_low, rest.value_high - rest.value)
    close = list(rest.name[top.value - rest.value <= doubt])
    if len(close) == len(rest):
        headline += " But no area stands out for sure."
    elif close:
        named = listed(close) if len(close) < 5 else f"{len(close)} other areas"
        headline += " Other areas come close." if len(close) > 1 else " One other comes close."
        where += f" The lead of {first} over {named} is too small to be sure of."
    if layer.kind != "count":
        cool, warm = _outer_tenths(result, layer)
        where += f" The map's warmest and coolest tenths differ by {_gap(warm, cool)} {layer.unit}."
    return headline, where


def _by_tenth(result: MappingResult, layer: Layer) -> tuple[str, str]:
    (cool, warm), grid, stations = _outer_tenths(result, layer), result.grid, result.model.domain_
    top = [grid.flatten(layer.value).argmax()]
    assert stations.names is not None
    nearest = stations.names[stations.nearest(grid.lon[top], grid.lat[top])[0][0]]
    spot = f"The logger nearest to the warmest spot is {called(nearest, result.site_names)}."
    if warm - cool < _EVEN:
        return f"The map is nearly even, at {tenths(warm)} {layer.unit}.", ""
    if layer.kind == "count":
        return (
            f"The warmest tenth of the map had about {warm:.0f} {layer.label.lower()} out of "
            f"{layer.maps.attrs['n_days']}, and the coolest tenth {_about(cool)}.",
            f"{_definition(result, layer)} {spot}",
        )
    return (
        f"{_SUBJECTS.get(layer.name, 'It was')} {_gap(warm, cool)} {layer.unit} warmer in the "
        "warmest tenth of the map than in the coolest.",
        f"The warmest tenth averaged {tenths(warm)} {layer.unit}, and the coolest "
        f"{tenths(cool)} {layer.unit}. {spot}",
    )


def _outer_tenths(result: MappingResult, layer: Layer) -> tuple[float, float]:
    values = np.sort(result.grid.flatten(layer.value))
    size = max(1, len(values) // 10)
    return values[:size].mean(), values[-size:].mean()


def _gap(high: float, low: float) -> str:
    """The difference that a reader finds between the two as they are printed."""
    return tenths(round(high, 1) - round(low, 1))


def _definition(result: MappingResult, nights: Layer) -> str:
    return f"A tropical night stays above {nights.maps.attrs['above']:g} {result.unit}."


def _about(count: float) -> str:
    return "next to none" if count < 0.5 else f"{count:.0f}"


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
    counts = [x for x in result.layers.values() if x.kind == "count" and x.name != result.lead]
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
    own = result.validation.scores.iloc[0]
    words = (
        f"At loggers hidden from it, the map was typically {tenths(own.rmse)} {result.unit} off "
        f"at any one time, and its 90% ranges held {own.coverage_90:.0%} of their readings."
    )
    if own.coverage_90 < _FAIR_COVERAGE[0]:
        words += " So the ranges may be too narrow."
    elif own.coverage_90 > _FAIR_COVERAGE[1]:
        words += " So the ranges may be wider than needed."
    if own.rmse > _CLEARLY_WORSE * result.validation.scores.rmse.iloc[-1]:
        words += " A plain average of nearby loggers did better."
    return words


def _next_sites(result: MappingResult) -> str:
    if result.sites is None:
        return ""
    gain = f"about {result.sites.gain:.0%}" if result.sites.gain >= 0.01 else "less than 1%"
    loggers = counted(len(result.sites.cells), "more logger")
    return f"With {loggers} at the suggested sites, the map's error should fall by {gain}."
