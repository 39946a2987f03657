"""The choice among the vehicles of a floor file, which is needed only where they differ."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, geometry, with_origin
from ...model.origin import Origin
from .network import LaneNetwork
from .options import FloorOptions

MAX_VEHICLES_COMPARED = 8


@dataclass(frozen=True)
class VehicleNetworks:
    """A floor file, in which each vehicle may have lanes of its own."""

    places: LaneNetwork  # Without lanes.
    names: list[str]  # The vehicles that are left to choose from; none, if the file tells no vehicles apart.
    network_for: Callable[[str | None], LaneNetwork]
    lead: str  # Opens the message that asks for a choice.
    kinds: Mapping[str, Hashable] | None = None  # Vehicles with equal values are known to be alike.

    def network(self) -> LaneNetwork:
        """Return the lanes if they are the same for each vehicle; else ask the user to choose one."""
        first, *others = [self.network_for(name) for name in self._unlike()] or [self.network_for(None)]
        if any(other.lanes != first.lanes for other in others):
            raise AgvjaxError(f"{self._advice()} Their lanes differ.")
        return replace(first, facts=first.facts + [("Vehicle", listed(self.names))] * bool(self.names))

    def floor(self, options: FloorOptions) -> Floor:
        """Return the floor if it is the same for each vehicle; else ask the user to choose one."""
        if not options.picks and not options.drops:
            self.places.chosen(
                options.stations
            )  # A fault in the stations comes before the choice of a vehicle.
        names, unlike = self.names, self._unlike()
        if not names:
            return self.network_for(None).floor(options)
        try:
            first, *others = (self.network_for(name).floor(options) for name in unlike)
        except AgvjaxError as error:
            if len(unlike) == 1:
                raise
            raise AgvjaxError(f"{self._advice()} For one of them: {error}") from None
        if any((other.times != first.times).any() for other in others):
            raise AgvjaxError(f"{self._advice()} Their travel times differ.")
        origin = Origin(
            facts=(("Vehicle", listed(names) + ", with the same loaded times" * (len(names) > 1)),)
        )
        if not all(np.array_equal(other.empty_times, first.empty_times) for other in others):  # type: ignore[arg-type]
            origin += Origin(
                guesses=(f"the empty times are those of {quoted(unlike[0])} (--vehicle chooses)",)
            )
        return with_origin(first, geometry(first).origin + origin)

    def _unlike(self) -> list[str]:
        """Return the first vehicle of each kind. Too many to compare are refused."""
        firsts = {(self.kinds[name] if self.kinds else name): name for name in reversed(self.names)}
        if len(firsts) > MAX_VEHICLES_COMPARED:
            raise AgvjaxError(self._advice())
        return sorted(firsts.values(), key=self.names.index)

    def _advice(self) -> str:
        return f"{self.lead} {listed(self.names)}; choose one with --vehicle or floor.vehicle."
