"""What the files of a logger or a service cannot say of themselves.

Each dialect is a function that gives a table its missing header, zone, units or marks, or returns
None if the table is not in its format. All else is left to the general reader. A new one goes into
the file of its kind, and into the list at that file's end.
"""

from ..text._header import Top, find_top
from ..text._table import Table
from ._dwd import dwd
from ._flags import Verdict as Verdict
from ._loggers import LOGGERS
from ._modelled import MODELLED, epw_top
from ._noaa import NOAA
from ._platforms import PLATFORMS
from ._services import SERVICES

_DIALECTS = (dwd, *SERVICES, *NOAA, *MODELLED, *LOGGERS, *PLATFORMS)


def table_top(rows: list[list[str]]) -> Top:
    """Where a format says that its table starts, or else where one is found."""
    return epw_top(rows) or find_top(rows)


def adapt(table: Table) -> Table:
    """The table as the first dialect that knows it completes it, or else as it is."""
    return next(filter(None, (dialect(table) for dialect in _DIALECTS)), table)
