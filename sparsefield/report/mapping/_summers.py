"""What the weather adds to the page: other summers in words, in bars, and by area."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ..._utils import counted, listed
from .._html import ramp
from ._result import Layer, MappingResult, Summers
from ._words import dates_in_words, doubt_ranges, tenths

_CLEARLY_BETTER = 0.98  # times the plain offset's error
_MOST_AREAS, _MOST_LABELS = 40, 6
_WIDTH, _HEIGHT = 300, 110
_LEAST_SPAN = 1.0  # up a chart or across the colours, so that next to nothing is not magnified
_SHADES = ramp("YlOrRd", 0.0, 0.6, 16)  # light enough for dark figures


def tell_summers(result: MappingResult) -> dict[str, str]:
    """For the answer, by topic."""
    if (summers := result.summers) is None:
        return {}
    if summers.years is None:
        lacking = f"Nothing can be said of a usual summer or a record. {summers.lacking}"
        told = [lacking, _comparison(summers, result.unit)]
    else:
        told = [_usual(result, summers), _comparison(summers, result.unit), _worst(result, summers)]
    return {
        "Other summers": " ".join(filter(None, told)),
        "From the weather": " ".join(
            filter(None, [_trust(summers, result.unit), _unseen(summers)])
        ),
    }


def show_summers(result: MappingResult) -> dict[str, Any] | None:
    if (summers := result.summers) is None:
        return None
    shown: dict[str, Any] = {"charts": [], "table": None, "trust": _trust(summers, result.unit)}
    if summers.years is not None:
        whole = summers.years.loc[summers.years.index.max()].set_index("year")
        measures = _measures(result)
        shown["charts"] = [_chart(x, whole, summers) for x in measures if not _is_blank(x, whole)]
        if result.areas is not None:
            first = next(x for x in measures if x.kind != "count" or _is_telling(x, whole))
            shown["table"] = _table(result, summers.years, first)
        shown["short"] = _short(whole, measures)
    return shown | {"comparison": _comparison(summers, result.unit), "unseen": _unseen(summers)}


def _measures(result: MappingResult) -> list[Layer]:
    """The campaign's layers that other summers have too, with the counts first."""
    found = [x for x in result.layers.values() if f"usual_{x.name}" in result.layers]
    return sorted(found, key=lambda layer: layer.kind != "count")


def _short(whole: pd.DataFrame, measures: list[Layer]) -> str:
    days = whole[[f"{layer.name}_n_days" for layer in measures]].min(axis=1)
    lacking = (days.max() - days).loc[lambda count: count > 1]  # a leap day makes one
    told = [f"{year} lacks {count:.0f} days" for year, count in lacking.items()]
    return f"{listed(told, 8)}, which may have been the hottest." if told else ""


def _is_blank(layer: Layer, whole: pd.DataFrame) -> bool:
    return layer.kind == "count" and whole[f"{layer.name}_high"].max() < 0.5


def _is_telling(layer: Layer, whole: pd.DataFrame) -> bool:
    return whole[layer.name].max() >= _LEAST_SPAN


def _ranged(summers: Summers, name: str, unit: str) -> str:
    assert summers.whole_map is not None
    value, low, high = (tenths(summers.whole_map[name + end]) for end in ("", "_low", "_high"))
    return f"{value} {unit} ({low} to {high})"


def _usual(result: MappingResult, summers: Summers) -> str:
    assert summers.years is not None
    measures, years = _measures(result), summers.years.year
    counts = [_ranged(summers, f"usual_{x.name}", x.label.lower()) for x in measures[:-1]]
    mean = _ranged(summers, f"usual_{measures[-1].name}", result.unit)
    has = " and ".join(counts) or f"a {measures[-1].label.lower()} of {mean}"
    return (
        f"A usual summer ({summers.months}, the mean of {years.nunique()} from {years.min()} to "
        f"{years.max()}) brings {_average(result)} {has}."
    )


def _average(result: MappingResult) -> str:
    has_people = result.exposure is not None and result.exposure.population is not None
    return "the average resident" if has_people else "the average place"


def _worst(result: MappingResult, summers: Summers) -> str:
    if summers.worst is None:
        return ""
    return (
        f"The worst week on record was {dates_in_words(*summers.worst)}, with a "
        f"{_measures(result)[-1].label.lower()} of {_ranged(summers, 'worst_week', result.unit)}."
    )


def _comparison(summers: Summers, unit: str) -> str:
    if (means := summers.same_dates) is None:
        return ""
    own = means[year := summers.campaign[0].year]
    warmer, cooler = int((means > own).sum()), int((means < own).sum())
    ahead, side = (warmer, "warmest") if warmer <= cooler else (cooler, "coolest")
    rank = f"{_ordinal(ahead + 1)} " * bool(ahead) + side
    excess = round(own - means.drop(year).mean(), 1)
    against = f"{tenths(abs(excess))} {unit} {'warmer' if excess > 0 else 'cooler'} than"
    return (
        f"The campaign's dates, {dates_in_words(*summers.campaign)}, were the {rank} of "
        f"{len(means)} years, and {against if excess else 'as warm as'} the others' mean."
    )


def _ordinal(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10 * (number % 100 // 10 != 1), "th")
    return f"{number}{ending}"


def _trust(summers: Summers, unit: str) -> str:
    if summers.validation is None:
        return "The model of the weather could not be tested on hidden days, so treat it with care."
    own, offset, _ = summers.validation.scores.itertuples()
    plain = "the weather plus each site's usual offset"
    verdict = (
        f"against {offset.rmse:.2f} {unit} for {plain}"
        if round(own.rmse, 2) < _CLEARLY_BETTER * round(offset.rmse, 2)  # as they are printed
        else f"which is no better than {plain} ({offset.rmse:.2f} {unit})"
    )
    return (
        f"On days hidden from it, the model of the weather was typically {own.rmse:.2f} {unit} off "
        f"at the loggers, {verdict}. Its 90% ranges held {own.coverage_90:.0%} of their readings."
        + doubt_ranges(own.coverage_90)
    )


def _unseen(summers: Summers) -> str:
    if summers.years is None:
        return ""
    return (
        f"Of the {counted(summers.n_days, 'day')} counted, {summers.n_unseen:,} "
        f"{'was' if summers.n_unseen == 1 else 'were'} unlike the campaign in weather or season. "
        "The city is taken to be as it is today."
    )


def _chart(layer: Layer, whole: pd.DataFrame, summers: Summers) -> dict[str, Any]:
    """Each year's value and range as marks of an SVG. A year that was left out leaves a gap."""
    assert summers.whole_map is not None
    value, low, high = (whole[layer.name + end] for end in ("", "_low", "_high"))
    bottom = 0.0 if layer.kind == "count" else low.min()
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(
        bottom, max(high.max(), bottom + _LEAST_SPAN)
    )
    first, count = whole.index.min(), np.ptp(whole.index) + 1

    def across(year: int) -> float:
        return round(_WIDTH * (year - first + 0.5) / count, 1)

    def down(level: float) -> float:
        return round(_HEIGHT * (ticks[-1] - level) / np.ptp(ticks), 1)

    marks = [
        {
            "x": across(year),
            "y": [down(ends[year]) for ends in (value, low, high)],
            "title": f"{year}: {tenths(value[year])} ({tenths(low[year])} to {tenths(high[year])})",
        }
        for year in whole.index
    ]
    labelled = range(first + count - 1, first - 1, -int(np.ceil(count / _MOST_LABELS)))
    return {
        "label": _titled(layer),
        "marks": marks,
        "size": min(3.5, 0.4 * _WIDTH / count),
        "usual": down(summers.whole_map[f"usual_{layer.name}"]),
        "levels": [(down(tick), f"{tick + 0.0:g}".replace("-", "−")) for tick in ticks],
        "years": [(across(year), year) for year in labelled],
    }


def _titled(layer: Layer) -> str:
    return layer.label if layer.kind == "count" else f"{layer.label}, {layer.unit}"


def _table(result: MappingResult, years: pd.DataFrame, layer: Layer) -> dict[str, Any]:
    """Areas by years, in the order of the usual summer unless the map supports no ranks."""
    assert result.areas is not None
    areas, usual = result.areas.table[result.areas.is_ranked], f"usual_{layer.name}"
    areas = areas.dropna(subset=usual)
    key = "name" if result.is_uninformative else usual
    chosen = areas.sort_values(key, ascending=result.is_uninformative).head(_MOST_AREAS)
    values = years.loc[chosen.index, layer.name]
    least, span = values.min(), max(values.max() - values.min(), _LEAST_SPAN)

    def cell(row: pd.Series, name: str, is_shaded: bool = True) -> dict[str, str]:
        shade = round(np.clip((row[name] - least) / span, 0, 1) * (len(_SHADES) - 1))
        return {
            "text": tenths(row[name]),
            "range": f"{tenths(row[f'{name}_low'])} to {tenths(row[f'{name}_high'])}",
            "colour": _SHADES[shade] if is_shaded else "none",
        }

    heads = [*years.year.unique(), "Usual"]
    if has_worst := "worst_week" in chosen:
        heads.append(f"Worst week: {_measures(result)[-1].label.lower()}, {result.unit}")
    rows = [
        (
            area["name"],
            [cell(year, layer.name) for _, year in years.loc[number].iterrows()]
            + [cell(area, name, False) for name in [usual] + ["worst_week"] * has_worst],
        )
        for number, area in chosen.iterrows()
    ]
    return {"label": _titled(layer), "heads": heads, "rows": rows, "n_more": len(areas) - len(rows)}
