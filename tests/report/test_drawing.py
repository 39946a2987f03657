"""Labels that must fit a box."""

from agvjax.report import drawing


def test_long_names_keep_their_endings():
    lines = drawing.wrap_label("Five-axis machining centre with pallet changer 12", 9, 2)
    assert (lines[0], lines[1][-2:], max(map(drawing.text_width, lines)) <= 9) == ("Five-axis", "12", True)
