"""One floor from a file that describes several kinds of vehicle."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np

from ...model.core import Origin, geometry
from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, with_origin

MAX_COMPARED = 8


def floor_of_any(
    names: list[str],
    floor_for: Callable[[str], Floor],
    lead: str,
    kinds: Mapping[str, Hashable] | None = None,
) -> Floor:
    """Go on only if the choice among `names` makes no difference. Those with equal `kinds` are known to be alike."""
    unlike = list({(kinds[name] if kinds else name): name for name in reversed(names)}.values())
    unlike.sort(key=names.index)
    advice = f"{lead} {listed(names)}; choose one with --vehicle or floor.vehicle."
    if len(unlike) > MAX_COMPARED:
        raise AgvjaxError(advice)
    try:
        first, *others = map(floor_for, unlike)
    except AgvjaxError as error:
        if len(unlike) == 1:
            raise
        raise AgvjaxError(f"{advice} For one of them: {error}") from None
    if any((other.times != first.times).any() for other in others):
        raise AgvjaxError(f"{advice} Their travel times differ.")
    origin = Origin(facts=(("Vehicle", listed(names) + ", with the same loaded times" * (len(names) > 1)),))
    if not all(np.array_equal(other.empty_times, first.empty_times) for other in others):  # type: ignore[arg-type]
        origin += Origin(guesses=(f"the empty times are those of {quoted(unlike[0])} (--vehicle chooses)",))
    return with_origin(first, geometry(first).origin + origin)
