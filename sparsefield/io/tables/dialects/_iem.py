"""Airport reports from the Iowa Environmental Mesonet, where M marks a gap."""

from dataclasses import replace

from sparsefield.io.tables._table import Habits, Table

_ELEMENTS = {"tmpf", "tmpc", "dwpf", "dwpc", "relh"}


def iem(table: Table) -> Table | None:
    if table.names[:2] != ["station", "valid"] or not _ELEMENTS & set(table.names):
        return None
    # The zone is chosen at the download and not written down, so none is assumed.
    return replace(table, habits=Habits("IEM ASOS", missing=("M",)))
