"""The count of bytes behind docs/gpu.md, on a program small enough to count by hand."""

import sys

import pytest
from support import ROOT

sys.path.append(str(ROOT / "benchmarks"))
from gpu_traffic import Program

SPREAD = """
%spread (row: u16[100000,100]) -> u16[100000] {
  %row = u16[100000,100]{ORDER} parameter(0)
  %wide = u16[100000,100,50]{2,1,0} broadcast(%row), dimensions={0,1}
  %top = u16[] constant(65535)
  ROOT %least = u16[100000]{0} reduce(%wide, %top), dimensions={1,2}, to_apply=%min
}

%turn (rows: u16[100000,100]) -> u16[100000] {
  %rows = u16[100000,100]{ORDER} parameter(0)
  ROOT %one = u16[100000]{0} fusion(%rows), kind=kInput, calls=%spread
}

ENTRY %main (all: u16[100000,100]) -> u16[100000] {
  %all = u16[100000,100]{ORDER} parameter(0)
  ROOT %loop = u16[100000]{0} while(%all), body=%turn, backend_config={"known_trip_count":{"n":"3"}}
}
"""


@pytest.mark.parametrize(("order", "reads"), [("1,0", 1), ("0,1", 50)])
def test_a_large_table_is_read_once_only_where_its_rows_lie_together(order, reads):
    program, a_turn = Program(SPREAD.replace("ORDER", order), 100_000), 100_000 * (200 * reads + 2)
    assert program.main_loop() == (1, a_turn)
    assert program.whole() == (3, 3 * a_turn)
