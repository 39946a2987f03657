"""Where the stations' boxes go in the floor picture."""

import numpy as np
import pytest

from agvjax import Floor
from agvjax.report import box_placement
from agvjax.studies.instances import dense


def test_a_schematic_recovers_a_grid_from_its_times():
    times = Floor.grid(3, 4).times
    cells = (
        box_placement.place(Floor([str(k) for k in range(12)], times), np.ones(2)).boxes
        / box_placement.SPACING
    )
    assert np.allclose(np.abs(cells[:, None] - cells).sum(axis=2), times.astype(float))


@pytest.mark.parametrize("seed", range(5))
def test_boxes_never_overlap(seed):
    rng, names, box = np.random.default_rng(seed), [str(k) for k in range(60)], np.array([84.0, 40.0])
    positions = {name: (rng.normal(size=2) ** 3).round(seed) for name in names[seed:]}
    boxes = box_placement.place(Floor(names, dense(60).floor.times, positions), box).boxes
    assert ((np.abs(boxes[:, None] - boxes) < box).all(axis=2) == np.eye(60)).all()
