import pytest


@pytest.fixture
def write(tmp_path):
    """Writes a table, and returns its path."""

    def table(text, name="r.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return table
