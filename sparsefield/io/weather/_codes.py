"""The columns of weather services, beyond the temperature and the humidity that dialects know."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ..tables.text._table import Table


@dataclass(frozen=True)
class Code:
    """A format's column: a pattern of its name in lower case, or its position from 0."""

    column: str | int
    ingredient: str
    unit: str | None = None  # by default, the one that the dialect knows
    cell: Callable[[str], str] | None = None  # takes the number out of a cell


def _field(pattern: str) -> Callable[[str], str]:
    """The first group of a cell that fits, and a gap for any other."""
    return lambda cell: found[1] if (found := re.fullmatch(pattern, cell)) else ""


def _gap(pattern: str) -> Callable[[str], str]:
    return lambda cell: "" if re.fullmatch(pattern, cell) else cell


def _trace(mark: str) -> Callable[[str], str]:
    return lambda cell: "0" if cell == mark else cell


def _extremes(low: str, high: str, mean: str = "") -> list[Code]:
    codes = [Code(low, "temperature_min"), Code(high, "temperature_max")]
    return [*codes, Code(mean, "temperature")] if mean else codes


_PASSED = "[^37]"  # ISD's codes of quality, but for those of an erroneous value
# By the dialect's name. Of two codes for one ingredient, the earlier is read.
_CODES = {
    "DWD": [
        *_extremes("tnk|tn_10", "txk|tx_10"),
        Code("f|ff|fm|ff_10|windgeschwindigkeit", "wind_speed", "m/s"),
        Code("fg_lberg|gs_10|fg_strahl", "radiation", "J/cm2"),
        Code("v_n|nm|n_ter|bedeckungsgrad", "cloud", "okta", _gap("-1")),
        Code("r1|rsk|rws_10|niederschlagshoehe", "precipitation", "mm"),
    ],
    "KNMI": [
        *_extremes("tn", "tx"),
        Code("fh|fg", "wind_speed", "0.1 m/s"),
        Code("ff", "wind_speed", "0.1 m/s"),
        Code("q", "radiation", "J/cm2"),
        Code("n|ng", "cloud", "okta"),
        Code("rh", "precipitation", "0.1 mm", _trace("-1")),
    ],
    "Météo-France": [
        *_extremes("tn", "tx"),
        Code("ffm?", "wind_speed", "m/s"),
        Code("glot?", "radiation", "J/cm2"),
        Code("n", "cloud", "okta"),
        Code("rr1?", "precipitation", "mm"),
    ],
    "MeteoSwiss": [
        Code("fkl010[zhd]0", "wind_speed", "m/s"),
        Code("fu3010[zhd]0", "wind_speed", "km/h"),
        Code("gre000[zhd]0", "radiation", "W/m2"),
        Code("nto000d0", "cloud", "%"),
        Code("rre150z0", "precipitation", "6 mm/h"),
        Code("rre150h0", "precipitation", "mm/h"),
        Code("r(re|ka)150d0", "precipitation", "mm/d"),
    ],
    "MIDAS Open": [Code("cld_ttl_amt_id", "cloud", "okta")],
    "Met Éireann": [
        *_extremes("mintp", "maxtp"),
        Code("wdsp", "wind_speed", "knots"),
        Code("glorad", "radiation", "J/cm2"),
        Code("clamt", "cloud", "okta"),
        Code("rain", "precipitation", "mm"),
    ],
    "NOAA ISD": [
        Code("wnd", "wind_speed", "0.1 m/s", _field(rf"\d+,\w,\w,(\d+),{_PASSED}")),
        Code("gf1", "cloud", "okta", _field(rf"(0\d),\d\d,{_PASSED},.*")),
        Code("aa1", "precipitation", "0.1 mm/h", _field(rf"01,(\d+),\w,{_PASSED}")),
    ],
    "NOAA ISD-Lite": [
        Code(8, "wind_speed", "0.1 m/s"),
        Code(9, "cloud", "okta", _field(r"(\d)")),
        Code(10, "precipitation", "0.1 mm/h", _trace("-1")),
    ],
    "NOAA GSOD": [
        Code("wdsp", "wind_speed", "knots"),
        Code("prcp", "precipitation", "inch", _gap(r"99\.99")),
    ],
    "GHCNh": [Code("wind_speed", "wind_speed", "m/s")],
    "GHCN-Daily": [Code("awnd", "wind_speed", "0.1 m/s"), Code("prcp", "precipitation", "0.1 mm")],
    "USCRN 23": [
        Code(9, "precipitation", "12 mm/h"),
        Code(10, "radiation", "W/m2"),
        Code(21, "wind_speed", "m/s"),
    ],
    "USCRN 38": [
        Code("t_calc", "temperature"),
        Code(12, "precipitation", "mm/h"),
        Code(13, "radiation", "W/m2"),
    ],
    "USCRN 28": [
        Code("t_daily_avg", "temperature"),
        Code(9, "precipitation", "mm/d"),
        Code(10, "radiation", "MJ/m2"),
    ],
    "NDBC": [Code("wspd", "wind_speed", "m/s", _gap(r"99\.0"))],
    "EPW": [
        Code(13, "radiation", "Wh/m2"),
        Code(21, "wind_speed", "m/s"),
        Code(22, "cloud", "tenths", _gap("99")),
    ],
    "NSRDB": [Code("ghi", "radiation", "W/m2"), Code("wind speed", "wind_speed", "m/s")],
    "Meteostat": [
        Code("wspd", "wind_speed", "km/h"),
        Code("cldc", "cloud", "okta"),
        Code("prcp", "precipitation", "mm"),
    ],
}
# The positions of flags, by those of their values. Any flag but 0 is a fault.
FLAGS = {"USCRN 23": {10: 11, 21: 22}, "USCRN 38": {13: 14}}


def format_of(table: Table) -> str:
    name = table.habits.name
    return f"{name} {len(table.columns)}" if name == "USCRN" else name


def code_of(table: Table, name: str, position: int | None) -> tuple[Code, int] | None:
    """A column's or an element's code, and its rank, which is below that of any guess."""
    codes = _CODES.get(format_of(table), [])
    for rank, code in enumerate(codes, -len(codes)):
        is_named = isinstance(code.column, str) and re.fullmatch(code.column, name.lower())
        if is_named or code.column == position:
            return code, rank
    return None
