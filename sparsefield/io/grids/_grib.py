"""GRIB, editions 1 and 2, through ecCodes."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import xarray as xr

from ..._utils import first_bytes
from ..._utils.time import with_zone
from ...domain import with_projection
from ._forecasts import VERSION
from ._variables import choose_variable, damaged

_START = re.compile(rb"GRIB...[\x01\x02]", re.S)  # a bulletin's header may come before it
_KEYS = ("cfVarName", "shortName", "typeOfLevel", "level", "validityDate", "validityTime")
_OPTIONAL_KEYS = ("number", VERSION, "stepType", "stepRange", "dataDate", "dataTime", "dataType")


def is_grib(path: Path) -> bool:
    """Whether a file starts with a GRIB message."""
    return bool(_START.search(first_bytes(path, 256)))


@contextmanager
def open_grib(path: Path, variable: str | None) -> Iterator[xr.DataArray]:
    """The messages of one variable, each a field at one time."""
    messages = _choose(list_messages(path), variable, path)
    first = messages.iloc[0]
    with open_messages(path, first, ("shortName", "typeOfLevel"), ["valid_time"]) as data:
        data = data.rename(valid_time="time")
        scalars = {name for name, c in data.coords.items() if not c.ndim}
        data = data.drop_vars(scalars - {"time", "number"})
        data = data if "time" in data.dims else data.expand_dims("time")
        if messages[VERSION].nunique() > 1 or first[VERSION] == "0005":
            in_order = messages.sort_values(["validityDate", "validityTime"])
            data.coords[VERSION] = "time", in_order[VERSION].to_numpy(str)
        kept = {k: v for k, v in data.attrs.items() if k[:5] != "GRIB_" and v != "unknown"}
        data.attrs, data.encoding = kept, {}
        data = with_zone(data, "UTC")
        yield with_projection(data, first["projString"]) if data.lon.ndim == 2 else data


@contextmanager
def open_messages(
    path: Path, first: pd.Series, keys: Iterable[str], time_dims: list[str]
) -> Iterator[xr.DataArray]:
    """Those that share some keys with one of `list_messages`."""
    options = {
        "indexpath": "",  # or cfgrib would write beside the file
        "errors": "raise",
        "time_dims": time_dims,
        "filter_by_keys": {key: first[key] for key in keys},
    }
    with xr.open_dataset(
        path, engine="cfgrib", cache=False, decode_timedelta=False, backend_kwargs=options
    ) as dataset:
        data = next(iter(dataset.data_vars.values()))
        if "latitude" not in data.coords:
            raise ValueError(
                f"{path} does not say where its cells lie (a grid of type "
                f"{data.attrs.get('GRIB_gridType')}). Regrid it to longitude and latitude."
            )
        yield data.rename(latitude="lat", longitude="lon")


def list_messages(path: Path) -> pd.DataFrame:
    """A row of keys for each message."""
    try:
        import cfgrib  # noqa: F401
        import eccodes
    except (ImportError, RuntimeError):
        raise ImportError(
            f"{path} is GRIB, which needs the extra grib: pip install 'sparsefield[grib]'."
        ) from None
    rows = []
    try:
        with path.open("rb") as file:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                try:
                    row = {key: eccodes.codes_get(message, key) for key in _KEYS}
                    for key in _OPTIONAL_KEYS:
                        if eccodes.codes_is_defined(message, key):
                            row[key] = eccodes.codes_get(message, key, str)
                    if eccodes.codes_get(message, "gridType").startswith(("lambert", "polar")):
                        row["projString"] = eccodes.codes_get(message, "projString")
                    rows.append(row)
                finally:
                    eccodes.codes_release(message)
    except eccodes.CodesInternalError as error:
        raise damaged(path, error) from None
    if not rows:
        raise damaged(path, "no whole message")
    return pd.DataFrame(rows, columns=[*_KEYS, *_OPTIONAL_KEYS, "projString"])


def _choose(messages: pd.DataFrame, variable: str | None, path: Path) -> pd.DataFrame:
    """The messages of one variable on one level, by default the temperature at 2 m."""
    names = messages.cfVarName.where(messages.cfVarName != "unknown", messages.shortName)
    if variable in set(messages.shortName) - set(names):
        variable = names[messages.shortName == variable].iloc[0]
    known = list(dict.fromkeys(names))
    usual = ["t2m"] if variable is None and "t2m" in known else known
    name = choose_variable(variable, known, usual, path)
    chosen = messages[names == name]
    levels = list(dict.fromkeys(chosen.typeOfLevel + " " + chosen.level.astype(str)))
    if len(levels) > 1:
        raise ValueError(
            f"{path} holds {name} on several levels: {levels[:8]}. Keep one, with grib_copy."
        )
    if chosen.number.nunique() > 1:
        raise ValueError(f"{path} holds {name} of several members. Keep one, with grib_copy.")
    if chosen.duplicated(["validityDate", "validityTime"]).any():
        raise ValueError(
            f"{path} holds {name} more than once for one time, from several forecasts or members. "
            "Keep one, with grib_copy."
        )
    return chosen
