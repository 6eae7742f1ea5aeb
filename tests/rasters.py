"""Small GeoTIFFs and GeoPackages near Bern."""

import numpy as np
import pyogrio
import pyproj
import rasterio
import shapely

WEST, NORTH = 2_598_000, 1_201_000
lonlat = pyproj.Transformer.from_crs(2056, 4326, always_xy=True).transform


def write_tiff(path, values, step=50, corner=(WEST, NORTH), crs=2056, names=None, **profile):
    bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
    profile = {
        "crs": crs and f"EPSG:{crs}",
        "transform": rasterio.Affine(step, 0, corner[0], 0, -step, corner[1]),
        **profile,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(
        path, "w", "GTiff", *bands.shape[::-1], dtype=bands.dtype, **profile
    ) as file:
        file.write(bands)
        if names:
            file.descriptions = names
    return path


def write_shapes(path, shapes, layer=None, crs=2056, **columns):
    cells = [np.array(v, object if isinstance(v[0], str) else None) for v in columns.values()]
    wkb, options = shapely.to_wkb(shapes), {"crs": f"EPSG:{crs}", "geometry_type": "Unknown"}
    pyogrio.raw.write(path, wkb, cells, list(columns), layer=layer, **options)
    return path
