import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir() -> Path:
    """The folder of public test data."""
    folder = os.environ.get("SHMLEARN_DATA")
    if not folder:
        pytest.skip("SHMLEARN_DATA does not name the folder of public test data")
    return Path(folder)
