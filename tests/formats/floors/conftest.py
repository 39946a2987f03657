"""Fixtures that write a LIF file or an openTCS model."""

import json

import pytest

from agvjax.formats.floors.toml_floor import read_floor


@pytest.fixture
def saved(tmp_path):
    def save(text, name="floor.json"):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text))
        return tmp_path / name

    return save


@pytest.fixture
def read(tmp_path):
    def floor(content, **keys):
        name = "f.xml" if isinstance(content, str) else "f.json"
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return read_floor({"file": name, "speed": 1} | keys, tmp_path)

    return floor
