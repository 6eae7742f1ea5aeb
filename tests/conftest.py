import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("SPARSEFIELD_DATA")
    if not folder:
        pytest.skip("needs the real data: set SPARSEFIELD_DATA to the folder that holds it")
    return Path(folder)
