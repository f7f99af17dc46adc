import datetime as dt

import pytest

from bayes_epi.observe.read import read


@pytest.fixture
def read_text(tmp_path):
    """Save text or bytes as a file, and read it."""

    def save_and_read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return save_and_read


@pytest.fixture
def read_values(read_text):
    """Read a column of cases that starts on Monday 2021-03-01. None is an empty cell."""

    def save_and_read(values, *, every=1, column="cases", **options):
        first = dt.date(2021, 3, 1)
        rows = (
            f"{first + dt.timedelta(every * i)},{'' if value is None else value}\n"
            for i, value in enumerate(values)
        )
        return read_text(f"date,{column}\n" + "".join(rows), **options)

    return save_and_read
