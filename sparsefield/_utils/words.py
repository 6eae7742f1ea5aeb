"""Wording that many messages share."""

from collections.abc import Iterable


def listed(names: Iterable[object], most: int = 20) -> str:
    """The first names of a list, and how many follow."""
    texts = [str(name) for name in names]
    return f"{texts[:most]}" + f" and {len(texts) - most:,} more" * (len(texts) > most)
