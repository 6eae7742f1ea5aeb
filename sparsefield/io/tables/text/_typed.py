"""Typed cells as text: workbooks, DataFrames, Parquet, and NetCDF of time series."""

import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime, time, tzinfo
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from ...._utils import Notes, counted, listed, option
from ...._utils.time import zone_of
from ...grids._cf import open_dataset
from ...grids._forecasts import at_valid_time, one_member
from ...grids._variables import load_valid
from .._writing import tidy_frame
from ._cells import Column, check_shape, clean_text
from ._delimited import HEAD_LINES
from ._files import check_size
from ._table import NoReadings

_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)

Rows = list[list[str]]


def read_sheet(
    stream: BinaryIO, source: str, sheet: str | None, suits: Callable[[Rows], bool], notes: Notes
) -> Rows:
    """The named sheet, the only one with a table, or the only one whose top `suits`."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(stream)
        unpacked = sum(item.file_size for item in archive.infolist())
    except zipfile.BadZipFile:
        raise ValueError(
            f"{source} is not a whole xlsx workbook or archive. Save it again."
        ) from None
    check_size(source, unpacked)
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise NoReadings(f"{source} is not an xlsx workbook. Unpack it, or save it as one.")
    try:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError):
        raise ValueError(f"{source} is not a whole xlsx workbook. Save it again.") from None
    tops = {page.title: _rows(page, source, HEAD_LINES) for page in book.worksheets}
    filled = [name for name, top in tops.items() if sum(sum(map(bool, r)) > 1 for r in top) > 1]
    chosen = filled if sheet is None else [name for name in filled if name == sheet]
    if len(chosen) > 1:
        chosen = [name for name in chosen if suits([row for row in tops[name] if any(row)])]
    if len(chosen) != 1 and (filled or sheet):
        kind = ValueError if chosen else NoReadings
        tables = f"tables on {counted(len(filled), 'sheet')}: {listed(filled)}"
        found = tables if filled else "no table"
        raise kind(f"{source} has {found}. Name one as {option('sheet')}.")
    _note_formulas(archive, source, notes)
    return _rows(book[chosen[0]], source, None) if chosen else []


def cell_text(value: Any) -> str:
    """A cell of a sheet or a DataFrame, as a text file would hold it."""
    if isinstance(value, str):
        return clean_text(value).strip()
    if pd.isna(value) is True:
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _rows(page: Any, source: str, most: int | None) -> Rows:
    page.reset_dimensions()  # the stated ones are often wrong
    rows, width = [], 0
    for row in page.iter_rows(max_row=most):
        rows.append([_formatted(cell) for cell in row])
        width = max(width, len(row))
        check_shape(source, len(rows), width)
    return rows


def _formatted(cell: Any) -> str:
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    if isinstance(cell.value, int | float) and (cell.number_format or "").endswith("0%"):
        return f"{100 * cell.value:.12g}%"
    is_midnight = isinstance(cell.value, datetime) and cell.value.time() == time()
    if is_midnight and cell.value.year > 1904 and "h" not in (cell.number_format or "h").lower():
        return str(cell.value.date())
    return cell_text(cell.value)


def _note_formulas(archive: zipfile.ZipFile, source: str, notes: Notes) -> None:
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and (found := _UNCOMPUTED.search(archive.read(name))):
            notes.add(
                "formulas",
                source,
                f"{source}: formulas that were never computed are read as empty, first in cell "
                f"{found[1].decode()}. Open the workbook in a spreadsheet program and save it.",
            )


def frame_columns(frame: pd.DataFrame) -> tuple[list[str], list[Column], tzinfo | None]:
    """A frame's names and columns, and the zone of its times."""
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
    with ExitStack() as stack:
        try:
            data = stack.enter_context(open_dataset(Path(path)))
        except (OSError, ValueError):
            raise refusal from None
        ids = [v for v in data.variables.values() if v.attrs.get("cf_role") == "timeseries_id"]
        ids = ids or [data.variables[name] for name in ("station",) if name in data.variables]
        if not ids or ids[0].ndim != 1:
            raise refusal
        along = ids[0].dims[0]
        timed = [n for n, v in data.items() if along in v.dims and v.ndim > 1]
        fields = {n: at_valid_time(one_member(data[n], Path(path)), Path(path)) for n in timed}
        series = {n: v for n, v in fields.items() if set(v.dims) == {"time", along}}
        if not series:
            raise refusal
        check_shape(path, max(v.size for v in series.values()), len(series))
        valid = {n: load_valid(v, path) if v.dtype.kind in "fiu" else v for n, v in series.items()}
        fixed = [name for name, v in data.items() if v.dims == (along,) and v.dtype.kind == "f"]
        coords = {name: data.variables[name] for name in fixed} | {along: ids[0].values.astype(str)}
        found = xr.Dataset(valid, attrs=data.attrs).assign_coords(coords)
        found = found.rename({along: "station"}).load()
    # CF's times are UTC, unless the file says otherwise.
    return tidy_frame(found, zone_of(found) or (None if "timezone" in data.attrs else "UTC"))


def _column(series: pd.Series) -> Column:
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:  # lists and the like
        codes, distinct = pd.factorize(series.astype(str))
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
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
