"""The sites themselves, by their own readings: their table, and what the answer says of them."""

from typing import Any

import numpy as np
import pandas as pd

from ..._utils import convert_temperature, counted
from ._geometry import containing
from ._result import Layer, MappingResult
from ._words import gap, sentence_on, site_of, tenths

_LOGGER_ERROR = 0.3  # °C, by which two sound loggers side by side may differ
_NEARLY_ALL = 0.9  # of the days; a site with fewer has a count that cannot be compared
_FEWEST_SITES = 3
_DOUBTS_OF_LEVEL = ("offset", "drift", "indoors")
_WILD, _NEVER_WILD = 10, 6.0  # times the usual departure, and °C; the checks can miss such a mean


def own_layers(result: MappingResult, kind: str) -> list[Layer]:
    """The layers of one kind for which the loggers have figures of their own."""
    columns = () if result.loggers is None else result.loggers.columns
    return [x for x in result.layers.values() if x.kind == kind and x.name in columns]


def ranked_means(result: MappingResult, layer: Layer) -> pd.Series:
    """By station, without those that recorded too little."""
    assert result.loggers is not None
    return result.loggers[layer.name][result.loggers[f"{layer.name}_rank"].notna()]


def trusted_means(result: MappingResult, layer: Layer) -> pd.Series:
    """Nor those of suspect loggers, of which one could set a range or make a link."""
    return ranked_means(result, layer).drop(list(_suspects(result, layer)), errors="ignore")


def loggers_table(result: MappingResult) -> pd.DataFrame:
    """Each logger's figures with its name and place, the warmest first."""
    assert result.loggers is not None
    table = result.loggers.round(3).sort_values(f"{own_layers(result, 'temperature')[0].name}_rank")
    rows = pd.Index(result.record.station.values.astype(str)).get_indexer(table.index)
    lon, lat = result.record.lon.values[rows], result.record.lat.values[rows]
    about = {"station": table.index, "site": [site_of(x, result.site_names) for x in table.index]}
    about |= {"lon": lon, "lat": lat, "area": containing(result.areas, lon, lat)}
    whole = table.columns.difference([x.name for x in own_layers(result, "temperature")])
    table = table.astype({name: "Int64" for name in whole if not name.endswith("_recorded")})
    table = pd.DataFrame(about, table.index).join(table).reset_index(drop=True)
    return table.assign(suspect=_are_suspect(result, pd.Index(table.station)))


def describe_loggers(result: MappingResult) -> dict[str, Any] | None:
    """The page's table, with a cell for each station of the record."""
    if result.loggers is None:
        return None
    table = result.loggers.reindex(result.record.station.values.astype(str))

    def cells(name: str) -> list[float | None]:
        return [None if np.isnan(v) else round(v, 4) for v in table[name].tolist()]

    def column(layer: Layer, **ends: str) -> dict[str, Any]:
        described = {key: cells(layer.name + end) for key, end in ends.items()}
        return described | {"label": layer.label, "unit": layer.unit, "value": cells(layer.name)}

    counts = own_layers(result, "count")
    return {
        "means": [column(x, rank="_rank") for x in own_layers(result, "temperature")],
        "counts": [column(x, outOf="_out_of") for x in counts if table[x.name].any()],
        "suspect": _are_suspect(result, table.index).tolist(),
        "leastSpan": _in_unit(4 * _LOGGER_ERROR, result),
    }


def typical_level(result: MappingResult) -> str:
    """What the network as a whole says, without any map."""
    layers = own_layers(result, "temperature")
    if not layers or (means := trusted_means(result, layers[0])).empty:
        return ""
    low, high = tenths(means.min()), tenths(means.max())
    which = "" if len(means) == len(ranked_means(result, layers[0])) else " that are not suspect"
    span = f", and {low} to {high} {result.unit} across the sites{which}"
    return (
        f"The {layers[0].label.lower()} was {tenths(means.median())} {result.unit} at the typical "
        f"site{span * (low != high)}."
    )


def typical_counts(result: MappingResult) -> list[str]:
    """The counts at the sites that missed next to no day."""
    sentences, none = [], []
    for layer in own_layers(result, "count"):
        assert result.loggers is not None
        days, out_of = layer.maps.attrs["n_days"], result.loggers[f"{layer.name}_out_of"]
        counts = result.loggers[layer.name][out_of >= _NEARLY_ALL * days]
        counts = counts[~_are_suspect(result, counts.index)]
        noun, above = layer.label.lower(), f"above {layer.maps.attrs['above']:g} {result.unit}"
        if not result.loggers[layer.name].any():
            none.append(f"{noun} ({above})")
        elif len(counts) >= _FEWEST_SITES:
            usual = counted(int(counts.quantile(0.5, "lower")), noun.removesuffix("s"))
            which = "sites" if len(counts) == len(out_of) else "well-recorded sites"
            span = f", and the {which} had {counts.min():.0f} to {counts.max():.0f}"
            sentences.append(
                f"The typical site had {usual} ({above}) out of {days}"
                f"{span * (counts.nunique() > 1)}."
            )
    return sentences + [f"No logger recorded any {' or '.join(none)}."] * bool(none)


def extremes(result: MappingResult) -> str:
    """The warmest and the coolest site."""
    sentences = []
    for layer in own_layers(result, "temperature"):
        if len(means := ranked_means(result, layer)) < 2:
            continue
        trusted = trusted_means(result, layer)
        warm = _site(result, means, trusted, "idxmax")
        cool = _site(result, means, trusted, "idxmin")
        words = f"the warmest site was {warm}, and the coolest {cool}."
        if gap(means.max(), means.min()) == tenths(0):
            words = "all sites were alike."
        elif np.ptp(means) < _in_unit(_LOGGER_ERROR, result):
            words += " Loggers side by side can differ as much."
        sentences.append(sentence_on(layer, words))
    return " ".join(sentences)


def _site(result: MappingResult, means: pd.Series, trusted: pd.Series, end: str) -> str:
    """The site at one end, and also the first trusted one if that is another."""
    first, second = (getattr(x, end)() if len(x) else None for x in (means, trusted))
    named = {
        x: f"{site_of(x, result.site_names)} at {tenths(means[x])} {result.unit}"
        for x in (first, second)
        if x is not None
    }
    if first == second:
        return named[first]
    next_one = "" if second is None else f"; otherwise {named[second]}"
    return f"{named[first]} (its logger is suspect{next_one})"


def _in_unit(celsius: float, result: MappingResult) -> float:
    return float(np.ptp(convert_temperature(np.array([0, celsius]), "degC", result.model.units_)))


def _suspects(result: MappingResult, layer: Layer) -> set[str]:
    """The stations whose mean may tell of the logger, and not of the site."""
    kinds = _DOUBTS_OF_LEVEL + ("sun",) * (layer.name != "mean_night")
    doubted = {
        str(x["station"]) for x in result.flags.attrs.get("suspects", []) if x["kind"] in kinds
    }
    means = ranked_means(result, layer)
    away = (means - means.median()).abs()
    is_wild = away > max(_WILD * away.median(), _in_unit(_NEVER_WILD, result))
    return doubted | set(means.index[is_wild])


def _are_suspect(result: MappingResult, stations: pd.Index) -> np.ndarray:
    layers = own_layers(result, "temperature")
    return stations.isin([x for layer in layers for x in _suspects(result, layer)])
