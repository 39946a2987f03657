import os
from types import SimpleNamespace

import pytest
from agvjax_cli.main import run

from agvjax.kernels import platform
from agvjax.runtime import devices


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Commands that the tests start keep their compiled kernels out of the user's own cache."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def gpu_form(monkeypatch):
    """Call it to make the searches use the GPU's form of each kernel, on whatever device is here."""

    def switch():
        monkeypatch.setattr(devices, "form_for", lambda name: platform.GPU)
        monkeypatch.setattr(devices, "ASSUMED_MEMORY", 1 << 28)

    return switch


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder, at 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return call
