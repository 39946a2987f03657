"""What the terminal shows of a result."""

import pytest
from support import ROOT


@pytest.mark.parametrize(
    "arguments",
    [["solve", "--time-limit", 2], ["simulate"], ["relayout", "--time-limit", 1], ["evaluate"]],
    ids=lambda a: a[0],
)
@pytest.mark.parametrize("plant", ["loop.toml", pytest.param("hall/hall.toml", marks=pytest.mark.slow)])
def test_the_terminal_fits_one_screen(cli, plant, arguments):
    done = cli(arguments[0], ROOT / "examples" / plant, *arguments[1:])
    assert "Does the plan fit?" in done.out
    assert sum(-(-len(line.rstrip()) // 80) or 1 for line in (done.err + done.out).splitlines()) <= 24


def test_details_list_every_operation_and_station(cli):
    out = cli("simulate", ROOT / "examples/loop.toml", "--details").out
    assert all(word in out for word in ("Longest queue", "S5", "grind", "Empty travel, least", "bracket"))
