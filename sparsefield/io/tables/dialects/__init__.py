"""What the files of a logger or a service cannot say of themselves.

Each dialect is a function that gives a table its missing header, zone or units, or returns None
if the table is not in its format. All else is left to the general reader.
"""

from sparsefield.io.tables._table import Table
from sparsefield.io.tables.dialects._campbell import toa5
from sparsefield.io.tables.dialects._dwd import dwd
from sparsefield.io.tables.dialects._eccc import eccc
from sparsefield.io.tables.dialects._epw import epw
from sparsefield.io.tables.dialects._ghcn import ghcn_columns, ghcn_rows
from sparsefield.io.tables.dialects._home_assistant import home_assistant
from sparsefield.io.tables.dialects._ibutton import ibutton
from sparsefield.io.tables.dialects._iem import iem
from sparsefield.io.tables.dialects._isd import gsod, isd, isd_lite
from sparsefield.io.tables.dialects._knmi import knmi
from sparsefield.io.tables.dialects._lascar import lascar
from sparsefield.io.tables.dialects._meteo_france import meteo_france
from sparsefield.io.tables.dialects._meteostat import meteostat
from sparsefield.io.tables.dialects._meteoswiss import meteoswiss
from sparsefield.io.tables.dialects._midas import midas
from sparsefield.io.tables.dialects._sensor_community import sensor_community
from sparsefield.io.tables.dialects._tomst import tomst
from sparsefield.io.tables.dialects._uscrn import uscrn

_LOGGERS = (toa5, lascar, tomst, ibutton, home_assistant, sensor_community)
_SERVICES = (dwd, eccc, knmi, meteo_france, meteoswiss, midas, meteostat, iem, epw)
_NOAA = (isd, isd_lite, gsod, ghcn_rows, ghcn_columns, uscrn)


def adapt(table: Table) -> Table:
    """The table as the first dialect that knows it completes it, or else as it is."""
    return next(
        filter(None, (dialect(table) for dialect in (*_LOGGERS, *_SERVICES, *_NOAA))), table
    )
