"""Write the fixtures of the current format: ``python -m tests.stored_models FOLDER``.

The fixtures of a released format are never written again.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sparsefield as sf
from tests.helpers import Average, as_stations, make_field, quick_models, selectors

READINGS, SENSORS = [[19.0, 20.5, 21.0], [17.0, np.nan, 16.0]], [0, 5, 10]


class Warmer(sf.EmpiricalGaussian):
    """A user's subclass of one of our estimators, with a parameter of its own."""

    def __init__(self, *, extra=1.0, domain=None):
        super().__init__(domain=domain)
        self.extra = extra

    def predict(self, *arguments, **options):
        return super().predict(*arguments, **options) + self.extra


def history():
    stations = as_stations(make_field(40), slice(0, None, 4))
    stations[:5, 3] = np.nan
    return stations.assign_coords(elevation=("station", np.arange(12.0) ** 1.5))


def answers(model):
    """What a stored model must go on giving."""
    if hasattr(model, "select"):
        return {"sensors": model.select(3).tolist()}
    found = {"means": model.predict(READINGS, SENSORS).tolist()}
    if not isinstance(model, Average) and getattr(model, "prior", True):
        target = sf.Domain.from_lonlat([7.405, 7.43], [46.905, 46.91])
        for name, places in (("plain", target), ("high", target.with_covariates(elevation=[5, 9]))):
            found[name] = model.predict(READINGS, SENSORS, target=places).tolist()
    return found


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    weights = pd.Series(np.arange(1.0, 13.0), history().station.values.tolist())
    models = {**quick_models(), **selectors(), "weighted": sf.VarianceReduction(weights=weights)}
    expected = {}
    for name, model in {**models, "own": Average(shift=2.0), "subclass": Warmer()}.items():
        expected[name] = answers(model.fit(history()))
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
        if name in models:
            sf.save(model, folder / f"{name}.sparsefield")
    (folder / "expected.json").write_text(json.dumps(expected))


if __name__ == "__main__":
    from tests import stored_models  # so that pickles name this module, and not __main__

    stored_models.write(Path(sys.argv[1]))
