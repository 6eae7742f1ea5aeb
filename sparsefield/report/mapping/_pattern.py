"""Where it is warmest, as far as the test and the map's intervals support saying so."""

from typing import Any

import numpy as np

from ..._utils import listed
from ._geometry import containing
from ._loggers import typical_level
from ._result import Layer, MappingResult
from ._words import distance, figure, gap, site_of, tenths

_SUBJECTS = {"mean_night": "Nights were", "mean_day": "Days were"}
_SEEMS_BETTER = 0.95  # times the mean's error; the test could not confirm such a gain


def find_pattern(result: MappingResult) -> tuple[str, str] | None:
    """A headline and its detail, or None where the map tells no places apart."""
    if result.is_uninformative:
        return None
    lead = result.layers[result.lead]
    found = _by_area(result, lead) or _by_tenth(result, lead)
    if found is None or result.validation is not None:
        return found
    return f"The map could not be tested, so what follows is only a hint. {found[0]}", found[1]


def without_pattern(result: MappingResult) -> tuple[str, str]:
    """The headline and detail that say so."""
    where = "The map's warmest and coolest parts differ by too little to be sure of."
    if result.validation is None:
        headline = "The map could not be tested, and shows no place to be surely warmer."
    elif not result.is_uninformative:
        headline = "The map is too uncertain to name a warmest part."
    else:
        own, _, mean = result.validation.scores.rmse
        verdict = "not clearly better" if own < _SEEMS_BETTER * mean else "no better"
        headline = f"The map is {verdict} than the plain mean of all loggers."
        where = (
            "The map cannot tell which of its parts are warmer, so no "
            f"{'area' if result.areas else 'place'} is ranked. Places may still differ, over "
            "shorter distances than those between the loggers."
        )
    return f"{headline} {typical_level(result)}".strip(), where


def _doubt(result: MappingResult, below: Any, above: Any, is_cautious: bool) -> Any:
    """Of a difference, from the reach of each side's interval towards the other.

    A cautious interval for a mean is as wide as those of its cells, so on a tested map it is
    enough that each side lies outside the other's.
    """
    is_enough = is_cautious and result.validation is not None
    return np.maximum(below, above) if is_enough else np.hypot(below, above)


def _differ(layer: Layer, high: float, low: float, doubt: float) -> bool:
    """Whether two values lie further apart than their doubt, also as a headline prints them."""
    digits = 0 if layer.kind == "count" else 1
    return bool(high - low > max(doubt, 0.5 * 10**-digits)) and (
        round(high, digits) > round(low, digits)
    )


def _by_area(result: MappingResult, layer: Layer) -> tuple[str, str] | None:
    if result.areas is None:
        return None
    columns = {layer.name + end: f"value{end}" for end in ("", "_low", "_high")}
    table = result.areas.table[result.areas.is_ranked].rename(columns=columns)
    if len(table := table.dropna(subset="value").sort_values("value", ascending=False)) < 2:
        return None
    top, last, rest = table.iloc[0], table.iloc[-1], table.iloc[1:]
    is_cautious = result.model.gaussian is None
    doubt = _doubt(result, top.value - top.value_low, rest.value_high - rest.value, is_cautious)
    if not _differ(layer, top.value, last.value, doubt.iloc[-1]):
        return None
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
            f"{gap(top.value, last.value)} {layer.unit} warmer than in {coolest}."
        )
        where = (
            f"The mean was {tenths(top.value)} {layer.unit} ({interval}) in {first}, and "
            f"{tenths(last.value)} {layer.unit} in {coolest}, the coolest"
            f"{' ranked' * (len(table) < len(result.areas.table))} area."
        )
    if close := list(rest.name[top.value - rest.value <= doubt]):
        named = listed(close) if len(close) < 5 else f"{len(close)} other areas"
        headline += " Other areas come close." if len(close) > 1 else " One other comes close."
        where += f" The lead of {first} over {named} is too small to be sure of."
    if layer.kind != "count":
        cool, warm, _ = _outer_tenths(result, layer)
        where += f" The map's warmest and coolest tenths differ by {gap(warm, cool)} {layer.unit}."
    return headline, where


def _by_tenth(result: MappingResult, layer: Layer) -> tuple[str, str] | None:
    cool, warm, doubt = _outer_tenths(result, layer)
    # A patch has its own interval, which is narrower than those of its cells.
    if not _differ(layer, warm, cool, doubt if result.patches is None else 0):
        return None
    grid, stations = result.grid, result.model.domain_
    top = [grid.flatten(layer.value).argmax()]
    assert stations.names is not None
    nearest = stations.names[stations.nearest(grid.lon[top], grid.lat[top])[0][0]]
    spot = f"The logger nearest to the warmest spot is {site_of(nearest, result.site_names)}."
    spot += " No whole area stands out for sure." * (result.areas is not None)
    if layer.kind == "count":
        return (
            f"The warmest tenth of the map had about {warm:.0f} {layer.label.lower()} out of "
            f"{layer.maps.attrs['n_days']}, and the coolest tenth {_about(cool)}.",
            f"{_definition(result, layer)} {spot}",
        )
    return (
        f"{_SUBJECTS.get(layer.name, 'It was')} {gap(warm, cool)} {layer.unit} warmer in the "
        "warmest tenth of the map than in the coolest.",
        f"The warmest tenth averaged {tenths(warm)} {layer.unit}, and the coolest "
        f"{tenths(cool)} {layer.unit}. {spot}",
    )


def _outer_tenths(result: MappingResult, layer: Layer) -> tuple[float, float, float]:
    """Their means, and the doubt of the difference."""
    values, low, high = map(result.grid.flatten, (layer.value, layer.maps.low, layer.maps.high))
    order, size = np.argsort(values), max(1, len(values) // 10)
    cool, warm = order[:size], order[-size:]
    reaches = (values - low)[warm].mean(), (high - values)[cool].mean()
    return values[cool].mean(), values[warm].mean(), _doubt(result, *reaches, is_cautious=True)


def _definition(result: MappingResult, nights: Layer) -> str:
    return f"A tropical night stays above {nights.maps.attrs['above']:g} {result.unit}."


def _about(count: float) -> str:
    return "next to none" if count < 0.5 else f"{count:.0f}"


def name_patches(result: MappingResult) -> list[dict[str, Any]]:
    """Each patch's place, size and value in words."""
    if (table := result.patches) is None or result.is_uninformative:
        return []
    layer = result.layers[result.lead]
    unit = layer.label.lower() if layer.kind == "count" else layer.unit
    areas, named = containing(result.areas, table.lon.values, table.lat.values), []
    for row, area in zip(table.itertuples(), areas, strict=True):
        is_around = row.logger_km <= np.sqrt(row.area_km2)
        place = "near" if is_around else f"{distance(row.logger_km)} from"
        place += f" {site_of(row.logger, result.site_names)}{area and f', in {area}'}"
        value = f"{tenths(row.value)} {unit} ({tenths(row.low)} to {tenths(row.high)})"
        named.append({"place": place, "size": f"{figure(row.area_km2, 2)} km²", "value": value})
    return named
