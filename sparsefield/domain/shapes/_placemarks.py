"""The places in KML and GPX.

GDAL's plain KML driver drops attributes, and its other one is not in every build.
"""

from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import shapely

Place = tuple[dict[str, str], shapely.Geometry | None]
_KML_FIELDS = {"name": "{*}name", "description": "{*}description", "address": "{*}address"}
_KML_FIELDS |= {"from": "{*}TimeSpan/{*}begin", "until": "{*}TimeSpan/{*}end"}
_GPX_FIELDS = {"name": "{*}name", "description": "{*}desc", "comment": "{*}cmt", "type": "{*}type"}


class _PlainTree(ElementTree.TreeBuilder):
    def doctype(self, *_: object) -> None:
        raise ValueError("it has a DOCTYPE, whose entities could grow past any limit")


def read_places(text: str, name: str) -> list[Place]:
    """Each place's attributes and shape. Links to other files are not followed."""
    try:
        root = ElementTree.fromstring(text.strip(), ElementTree.XMLParser(target=_PlainTree()))
        places = list(_gpx_places(root) if _tag(root) == "gpx" else _kml_places(root, ""))
    except (
        SyntaxError,
        ValueError,
        KeyError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise ValueError(f"{name} is not whole KML or GPX ({error}). Export it again.") from None
    if not places:
        raise ValueError(
            f"{name} holds no placemark or waypoint. If it only links to an online map, export "
            "the places themselves."
        )
    return places


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element, paths: dict[str, str]) -> dict[str, str]:
    texts = {key: element.findtext(path, "").strip() for key, path in paths.items()}
    return {key: text for key, text in texts.items() if text}


def _kml_places(parent: Element, folder: str) -> Iterator[Place]:
    for child in parent:
        if _tag(child) in ("Document", "Folder"):
            own = child.findtext("{*}name", "").strip() if _tag(child) == "Folder" else ""
            yield from _kml_places(child, own or folder)
        elif _tag(child) == "Placemark":
            row = _fields(child, _KML_FIELDS) | ({"folder": folder} if folder else {})
            for data in child.iterfind(".//{*}Data"):
                row[data.get("name", "")] = data.findtext("{*}value", "").strip()
            for data in child.iterfind(".//{*}SimpleData"):
                row[data.get("name", "")] = (data.text or "").strip()
            yield row, _kml_shape(child)


def _kml_shape(parent: Element) -> shapely.Geometry | None:
    makers = {"Point": shapely.Point, "LineString": shapely.LineString}
    makers["LinearRing"] = shapely.Polygon
    parts = []
    for child in parent:
        if _tag(child) == "MultiGeometry":
            parts.append(_kml_shape(child))
        elif _tag(child) == "Polygon":
            outer, inner = (
                list(map(_corners, child.iterfind(f"{{*}}{side}BoundaryIs/{{*}}LinearRing")))
                for side in ("outer", "inner")
            )
            parts += [shapely.Polygon(ring, inner) for ring in outer]
        elif _tag(child) in makers:
            parts.append(makers[_tag(child)](_corners(child)))
    if len(parts) > 1:
        is_areas = all(isinstance(part, shapely.Polygon) for part in parts)
        return (shapely.multipolygons if is_areas else shapely.geometrycollections)(parts)
    return parts[0] if parts else None


def _corners(element: Element) -> list[tuple[float, float]]:
    text = ",".join(part.strip() for part in element.findtext("{*}coordinates", "").split(","))
    corners = (corner.split(",") for corner in text.split())
    return [(float(lon), float(lat)) for lon, lat, *_ in corners]


def _gpx_places(root: Element) -> Iterator[Place]:
    """Its waypoints. A track or a route is the way between the sites."""
    for point in root.iterfind("{*}wpt"):
        position = shapely.Point(float(point.attrib["lon"]), float(point.attrib["lat"]))
        yield _fields(point, _GPX_FIELDS), position
