import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("BAYES_EPI_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public data sets: set BAYES_EPI_DATA to their folder")
    return Path(folder)
