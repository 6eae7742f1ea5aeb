import os
from functools import cache
from pathlib import Path

import matplotlib
import pytest

import sparsefield as sf
from tests.helpers import MODELS, make_field, quick_models, selectors

matplotlib.use("agg")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("SPARSEFIELD_DATA")
    if not folder:
        pytest.skip("needs the real data: set SPARSEFIELD_DATA to the folder that holds it")
    return Path(folder)


@pytest.fixture(scope="session")
def field():
    return make_field()


@pytest.fixture(scope="session")
def domain(field):
    return sf.Domain.from_field(field)


@pytest.fixture
def truth(domain):
    """Snapshots that no fitted model has seen."""
    return domain.flatten(make_field(40, seed=1))


@pytest.fixture(scope="session")
def fitted(field):
    """A fitted reconstructor or selector by name, shared by all tests."""
    return cache(lambda name: {**quick_models(), **selectors()}[name].fit(field))


@pytest.fixture(params=MODELS)
def model(request, fitted):
    return fitted(request.param)
