"""Points and polygons, from boxes, objects and files of shapes, in degrees."""
