"""The commands on a record: `read`, `check` and `fill`."""

import glob
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option, echo

import sparsefield as sf

from .._utils import check_suffix, expand, first_bytes, muted
from ._inputs import (
    DropOutside,
    InputOptions,
    ReadingFiles,
    load_reconstructor,
    out_option,
    parse_list,
    refuse_overwriting,
    with_input_options,
)
from ._map import WeatherStamps, WeatherUnits, WeatherValue

if TYPE_CHECKING:
    import pandas as pd
_STATIONS_SHOWN = 15


@with_input_options
def read(
    files: Annotated[list[str], Argument(help="Files, folders or patterns: tables or grids.")],
    inputs: InputOptions,
    out: Annotated[Path | None, out_option("Write one tidy .csv, .parquet or .nc file.")] = None,
) -> None:
    """Say what is understood of some files, and optionally write them as one."""
    from ..io import READINGS_SUFFIXES, describe_data, describe_files, write_data

    if out is not None:
        check_suffix(out, READINGS_SUFFIXES)
        refuse_overwriting(out, *expand(files), inputs.locations)
        if any(folder.resolve() in out.resolve().parents for folder in expand(files)):
            raise BadParameter(f"--out {out} is in a folder that is read. Choose another place.")
    if inputs.are_tables(files):
        network = inputs.read_tables(files)
        data, facts = network.data, describe_files(network)
    else:
        data, facts = inputs.read_grids(files), {}
    for topic, text in (describe_data(data) | facts).items():
        echo(f"{topic + ':':<18}{text}")
    if out is not None:
        write_data(data, out)
        echo(f"Wrote {out}.")


@with_input_options
def check(
    files: Annotated[
        list[str],
        Argument(
            metavar="[MODEL] FILES...",
            help="Readings. With a file that `fit` wrote in front, they are checked against it.",
        ),
    ],
    inputs: InputOptions,
    out: Annotated[Path, out_option("A .csv file of the flagged readings.")] = Path("flags.csv"),
    summary: Annotated[Path | None, Option(help="A .csv file of the summary by station.")] = None,
    tolerance: Annotated[
        float | None,
        Option(help="Smaller errors are never flagged. [default: by the data; 0.5 with a model]"),
    ] = None,
    skip: Annotated[str | None, Option(help="Kinds not to flag, such as sun,drift.")] = None,
    thresholds: Annotated[
        str | None, Option(help="Factors on thresholds, such as spike=2,sun=0.7.")
    ] = None,
    window: Annotated[
        str | None,
        Option(help="Time or steps in which lasting faults show. [default: 1D; 97 with a model]"),
    ] = None,
    limits: Annotated[str | None, Option(help="The possible values, as LOW,HIGH.")] = None,
    drop_outside: DropOutside = False,
) -> None:
    """List the faulty readings of a network, and say what is wrong at each station."""
    from ..io import write_table
    from ..quality import check_network, summarize_flags, write_flags

    for path in (out, summary) if summary else (out,):
        refuse_overwriting(path, *files, inputs.locations)
        check_suffix(path, (".csv",))
    if summary and summary.resolve() == out.resolve():
        raise BadParameter("--summary and --out name one file. Choose another name for one.")
    tuning = _tuning(skip, thresholds, limits)
    both: dict[str, Any] = {"tolerance": tolerance, "window": window}
    both = {name: value for name, value in both.items() if value is not None}
    if _is_model(files):
        if tuning:
            raise BadParameter(f"--{next(iter(tuning))} applies only to a check without a model.")
        fitted = load_reconstructor(Path(files[0]))
        if len(files) == 1:
            raise BadParameter("Name the readings to check after the model.")
        readings = inputs.read(files[1:], need_positions=False)
        flags = sf.check_sensors(fitted, readings, drop_outside=drop_outside, **both)
        advice = "predict --drop-faulty leaves all flagged readings out."
    else:
        if drop_outside:
            raise BadParameter("--drop-outside applies only to a check against a model.")
        readings = inputs.read(files, need_positions=False)
        with muted("skipped checks"):  # the summary tells of them
            flags = check_network(readings, **tuning, **both)
        advice = "Delete the rows that you disagree with; drop_flagged applies the rest."
    told = summarize_flags(flags)
    write_flags(flags, out)
    if summary:
        write_table(told.round({"share": 4}), summary)
    _show(told, summary)
    echo(f"Flagged {len(flags):,} of {int(readings.count()):,} readings. Wrote {out}.")
    if len(flags):
        echo(advice)


def _is_model(files: list[str]) -> bool:
    """By how the file starts, since a model may have any name: a length, and then JSON."""
    path = Path(files[0]).expanduser()
    if not path.is_file():
        # Of a missing file, let the reader that was meant speak.
        unknown = not path.exists() and not glob.has_magic(files[0])
        return unknown and len(files) > 1 and path.suffix in ("", ".sparsefield")
    return path.suffix == ".sparsefield" or first_bytes(path, 10)[5:] == b'\0\0\0{"'


def _tuning(skip: str | None, thresholds: str | None, limits: str | None) -> dict[str, Any]:
    tuning: dict[str, Any] = {"skip": skip and parse_list(skip)}
    try:
        pairs = (item.split("=") for item in parse_list(thresholds or ""))
        tuning["thresholds"] = {kind.strip(): float(factor) for kind, factor in pairs}
    except ValueError:
        raise BadParameter("Write --thresholds like spike=2,sun=0.7.") from None
    try:
        tuning["limits"] = tuple(map(float, parse_list(limits or "")))
    except ValueError:
        raise BadParameter("Write --limits as two numbers, like -30,50.") from None
    return {name: value for name, value in tuning.items() if value}


def _show(told: "pd.DataFrame", summary: Path | None) -> None:
    for status in ("flagged", "suspect"):
        rows = told[told.status == status]
        for row in rows.head(_STATIONS_SHOWN).itertuples():
            echo(f"{row.station}: {row.summary}")
        if len(rows) > _STATIONS_SHOWN:
            where = f"{summary} lists" if summary else "--summary FILE.csv lists"
            echo(f"... and {len(rows) - _STATIONS_SHOWN:,} more {status} stations, which {where}.")
    for words in told.summary[told.status == "skipped"]:
        echo(words)


@with_input_options
def fill(
    files: ReadingFiles,
    inputs: InputOptions,
    out: Annotated[Path, out_option("A .csv, .parquet or .nc file.")] = Path("filled.csv"),
    model: Annotated[
        Path | None,
        Option(help="A file that `fit` wrote. By default the readings are the history."),
    ] = None,
    flags: Annotated[
        Path | None, Option(help="A file that `check` wrote. Its readings are replaced too.")
    ] = None,
    max_gap: Annotated[str | None, Option(help="Leave longer gaps, such as 6h or 2d.")] = None,
    drop_outside: DropOutside = False,
    weather: Annotated[
        list[str] | None,
        Option(help="A station's record or a reanalysis, for outages of days or of all loggers."),
    ] = None,
    weather_stamps: WeatherStamps = None,
    weather_units: WeatherUnits = None,
    weather_value: WeatherValue = None,
) -> None:
    """Fill the gaps of a record, and mark the filled values."""
    from ..io import READINGS_SUFFIXES, write_readings
    from ..workflows import fit_weather, open_weather

    refuse_overwriting(out, *files, inputs.locations, model, flags, *weather or ())
    check_suffix(out, READINGS_SUFFIXES)
    if model is None and len(files) > 1 and files[0].endswith(".sparsefield"):
        model, files = Path(files[0]), files[1:]  # as `predict` has it
    if weather and (model is not None or inputs.quantity != "temperature"):
        raise BadParameter("--weather learns from the temperatures that it fills, with no model.")
    stated = {"stamps": weather_stamps, "units": weather_units, "value": weather_value}
    outside = open_weather(weather or None, stated)
    readings = inputs.read(files, need_positions=False)
    if flags is not None:
        readings = sf.drop_flagged(readings, flags)
    fitted = sf.EmpiricalGaussian().fit(readings) if model is None else load_reconstructor(model)
    if outside is None:
        record = fitted.fill_gaps(readings, max_gap, drop_outside=drop_outside)
    else:
        record = fit_weather(fitted, outside, readings).fill_gaps(outside, readings, max_gap)
    write_readings(record, out)
    filled, left = int(record["filled"].sum()), int(record["mean"].isnull().sum())
    rest = f", and left {left:,} in longer gaps" if left else ""
    echo(f"Filled {filled:,} of {record['mean'].size:,} values{rest}. Wrote {out}.")
