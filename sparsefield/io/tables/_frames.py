"""Typed tables as text columns: DataFrames, Parquet, and NetCDF of time series."""

from datetime import tzinfo
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from sparsefield._utils.time import zone_of
from sparsefield.io.tables._cells import Column, check_shape
from sparsefield.io.tables._notes import NoReadings
from sparsefield.io.tables._sheets import cell_text
from sparsefield.io.tables._tidy import tidy_frame


def frame_columns(frame: pd.DataFrame) -> tuple[list[str], list[Column], tzinfo | None]:
    """A frame's names and columns, with its index first, and the zone of its times."""
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    parts = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    names = [" ".join(map(cell_text, part)).strip() for part in parts]
    zones = [dtype.tz for dtype in frame.dtypes if isinstance(dtype, pd.DatetimeTZDtype)]
    return names, [_column(series) for _, series in frame.items()], zones[0] if zones else None


def read_parquet(stream: BinaryIO, source: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(stream)
        shape = file.metadata.num_rows, file.metadata.num_columns
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{source} is not a whole Parquet file ({error}).") from None
    check_shape(source, *shape)
    return file.read().to_pandas()


def read_time_series(path: str) -> pd.DataFrame:
    """A CF timeSeries file as a long table."""
    refusal = NoReadings(f"{path} is not a table or a file of stations. Grids go to open_field.")
    try:
        data = xr.open_dataset(path)
    except (OSError, ValueError):
        raise refusal from None
    with data:
        ids = [v for v in data.variables.values() if v.attrs.get("cf_role") == "timeseries_id"]
        ids = ids or [data.variables[name] for name in ("station",) if name in data.variables]
        if not ids or ids[0].ndim != 1:
            raise refusal
        along = ids[0].dims[0]
        series = [name for name, v in data.items() if set(v.dims) == {"time", along}]
        if not series:
            raise refusal
        check_shape(path, data[series[0]].size, len(series))
        fixed = [name for name, v in data.items() if v.dims == (along,) and v.dtype.kind == "f"]
        found = data.set_coords(fixed)[series].assign_coords({along: ids[0].values.astype(str)})
        found = found.rename({along: "station"}).load()
    # CF's times are UTC, unless the file says otherwise.
    return tidy_frame(found, zone_of(data) or (None if "timezone" in data.attrs else "UTC"))


def _column(series: pd.Series) -> Column:
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:  # lists and the like
        codes, distinct = pd.factorize(series.astype(str))
    if isinstance(distinct, pd.DatetimeIndex):
        plain = distinct if distinct.tz is None else distinct.tz_convert(None)
        texts = pa.array(plain.to_numpy()).cast(pa.string())
        texts = pc.replace_substring_regex(texts, r"\.0+$", "")
        if distinct.tz is not None:
            texts = pc.binary_join_element_wise(texts, "Z", "")
    elif distinct.dtype.kind == "f" and np.abs(distinct.to_numpy(float)).max(initial=0) < 1e9:
        texts = pa.array(distinct.to_numpy(float)).cast(pa.string())
    else:
        texts = pa.array([cell_text(value) for value in distinct], pa.string())
    if (codes < 0).any():
        codes = np.where(codes < 0, len(texts), codes)
        texts = pa.concat_arrays([texts, pa.array([""])])
    return Column.from_codes(codes, texts)
