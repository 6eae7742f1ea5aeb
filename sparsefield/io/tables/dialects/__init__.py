"""What the files of a logger or a service cannot say of themselves.

Each dialect is a function that gives a table its missing header, zone or units, or returns None
if the table is not in its format. All else is left to the general reader. A new one goes into
the file of its kind, and into the list at that file's end.
"""

from ..text._table import Table
from ._loggers import LOGGERS
from ._noaa import NOAA
from ._services import SERVICES


def adapt(table: Table) -> Table:
    """The table as the first dialect that knows it completes it, or else as it is."""
    return next(filter(None, (dialect(table) for dialect in (*LOGGERS, *SERVICES, *NOAA))), table)
