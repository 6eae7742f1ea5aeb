"""The street map under the page's map: its address, its credit, and where it may be shown."""

import os
import re
from dataclasses import dataclass
from urllib.parse import urlsplit

import xyzservices

from ..._utils import option, warn

_OSM = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_CARTO = "basemaps.cartocdn.com"
# Other hosts of providers that the catalogue knows.
_ALIASES = {
    r"cartodb-basemaps-\w\.global\.ssl\.fastly\.net": _CARTO,
    r"(\w\.)?tile\.(osm|openstreetmap)\.org": "tile.openstreetmap.org",
    r"tiles-eu\.stadiamaps\.com": "tiles.stadiamaps.com",
    r"services\.arcgisonline\.com": "server.arcgisonline.com",
}


def check_tiles(tiles: str | None) -> None:
    """Refuse a street map's address that a page could not use."""
    if tiles is None:
        return
    has_fields = all(f"{{{axis}}}" in tiles.lower() for axis in "xyz")
    parts = urlsplit(tiles)
    is_plain = all(letter.isalnum() or letter in ".-:" for letter in parts.netloc)
    if not (parts.scheme in ("http", "https") and parts.netloc and is_plain and has_fields):
        raise ValueError(f"tiles must be an address like {_OSM}, not {tiles!r}.")
    if _host(tiles).endswith(_CARTO) and "key=" not in parts.query:
        warn(f"CARTO watermarks tiles without a key. End {option('tiles')} in ?key= and yours.")


@dataclass(frozen=True)
class Streets:
    """By default OpenStreetMap's own tiles."""

    address: str
    origin: str
    host: str
    credit: str
    needs_referrer: bool  # which a page that is opened from a file cannot send

    @classmethod
    def at(cls, tiles: str | None) -> "Streets":
        address = tiles or _OSM
        server = urlsplit(address)
        origin, host = f"{server.scheme}://{server.netloc}", str(server.hostname)
        credit = _credit(address) or f"Street map: {host}"
        return cls(address, origin, host, credit, _host(address) == _host(_OSM))


def _host(address: str) -> str:
    host = urlsplit(address).hostname or ""
    return next((usual for alias, usual in _ALIASES.items() if re.fullmatch(alias, host)), host)


def _credit(address: str) -> str | None:
    """That of the catalogue's most similar map on the same server."""
    host, path, credits = _host(address), urlsplit(address).path.lower(), []
    for provider in xyzservices.providers.flatten().values():
        url = provider.url.replace("{variant}", str(provider.get("variant")))
        known = urlsplit(re.sub(r"\{s\}\.", "", url))
        if f".{host}".endswith(f".{known.hostname}"):
            alike = len(os.path.commonprefix([path, known.path.lower()]))
            credits.append((alike, provider.attribution.replace("(C)", "©")))
    return max(credits, key=lambda pair: pair[0])[1] if credits else None
