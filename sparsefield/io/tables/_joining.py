"""Join station tables that cover different periods or stations."""

import xarray as xr

from sparsefield._utils.units import same_unit


def join_tables(parts: list[xr.DataArray]) -> xr.DataArray:
    """One (time, station) record. Tables may overlap only where they agree."""
    if len(parts) == 1:
        return parts[0]
    if not parts or not all("time" in part.coords for part in parts):
        raise ValueError("Tables can be joined only if there are some, each with time stamps.")
    for name, cure in (("units", "Convert them to one"), ("timezone", "Set timezone")):
        stated = [part.attrs.get(name) for part in parts]
        if not all(same_unit(stated[0], other) for other in stated):
            raise ValueError(f"The tables differ in their {name}: {stated}. {cure}.")
    try:
        merged = xr.merge([p.reset_coords() for p in parts], compat="no_conflicts", join="outer")
    except xr.MergeError:
        raise ValueError(
            "The tables give a station different readings at one time, or different positions. "
            "Give each period once."
        ) from None
    kept = parts[0].name
    joined = merged.set_coords([other for other in merged.data_vars if other != kept])[kept]
    order = list(dict.fromkeys(station for part in parts for station in part.station.values))
    joined = joined.sel(station=order).assign_attrs(parts[0].attrs)
    joined.encoding = dict(parts[0].encoding)
    return joined
