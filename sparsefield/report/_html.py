"""What both pages are made with."""

import jinja2
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex


def templates_of(package: str) -> jinja2.Environment:
    """A package's templates, which escape all text and refuse a name that is not given."""
    loader = jinja2.PackageLoader(package)
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)


def ramp(colormap: str, start: float, stop: float, count: int) -> list[str]:
    """Evenly spaced colours, as a script takes them."""
    return [to_hex(colour) for colour in colormaps[colormap](np.linspace(start, stop, count))]
