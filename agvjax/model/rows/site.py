"""What a plant on a floor with rows knows beyond an ordinary one: its machines' sizes, and the plans that they fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import AgvjaxError, listed, quoted
from ..floor import MAX_STATIONS
from ..origin import Origin
from ..plant_parts import Operation
from ..rules import CheckedRule
from .floor import RowFloor
from .machines import Machine, checked_machine
from .packing import Packing
from .places import Arrangement, arranged, entries_of
from .plan import RowPlan, metres
from .spacing import broken_spacing, check_rules_are_lengths, check_rules_can_hold


@dataclass(frozen=True, eq=False)
class RowSite:
    """A plant's machines and their floor. The tuples run over the operations."""

    floor: RowFloor
    machines: tuple[Machine, ...]
    copies: tuple[tuple[int, int], ...]  # The least and the most.
    rules: tuple[CheckedRule, ...]
    least_plans: tuple[RowPlan, ...]  # The plans for the least copies.
    today: Arrangement | None = None

    @property
    def counts(self) -> tuple[int, ...]:
        """The copies that a search places: today's, as far as the ranges allow, or else the least.

        The cost is a mean over the copies, so it gives no reason to buy one more.
        """
        return tuple(
            least if self.today is None else min(max(self.today.count(machine.name), least), most)
            for machine, (least, most) in zip(self.machines, self.copies, strict=True)
        )

    def plans(self, counts: Sequence[int]) -> Sequence[RowPlan]:
        """The plans worth a search for these copies; in a hall, today's first. Machines that fit none are refused."""
        check_machine_count(sum(counts))
        plans: Sequence[RowPlan] = self.least_plans
        if tuple(counts) != tuple(least for least, _ in self.copies):
            plans = self.floor._plans(self.machines, counts, _room_for(self.rules, self.machines, counts))
        if (
            self.today
            and self.today.plan.hall
            and not Packing(self.today.plan, self.machines, counts).left_over()
        ):
            return [self.today.plan, *plans]
        return plans

    @property
    def origin(self) -> Origin:
        """What `check` says of the machines."""
        counts = [least for least, _ in self.copies]
        area = sum(machine.area * count for machine, count in zip(self.machines, counts, strict=True))
        facts = [
            (
                "Machines",
                f"{sum(counts):,} with the least copies, which cover {float(area):,.0f} square metres",
            )
        ]
        if summaries := sorted({plan.summary for plan in self.least_plans if plan.summary}):
            facts.append(("To be tried", "; ".join(summaries)))
        return Origin(facts=tuple(facts))

    def read(self, given: object, place: str) -> Arrangement:
        """A layout in any form that `entries_of` takes, on this floor. It need not keep the pins or the copies."""
        entries = entries_of(given, self.floor, {machine.name: machine for machine in self.machines}, place)
        check_machine_count(len(entries))
        try:
            return arranged(self.floor._plan_for(self.machines, entries), entries)
        except AgvjaxError as error:
            raise AgvjaxError(f"{place} does not fit the floor. {error}") from None

    def broken_rule(self, arrangement: Arrangement) -> str:
        """The first range of copies, pin, ban or rule that a layout breaks, in words; "" where it breaks none."""
        for machine, (least, most) in zip(self.machines, self.copies, strict=True):
            name, own = quoted(machine.name), [spot for spot in arrangement.spots if spot.machine is machine]
            if not least <= len(own) <= most:
                wanted = f"{least}" if least == most else f"{least} to {most}"
                return f"{name} has {len(own)} machine{'s' * (len(own) != 1)}, and it needs {wanted}"
            if row := next((spot.row.name for spot in own if not machine.may_stand_in(spot.row.name)), None):
                return f"{name} may not stand in {quoted(row)}"
            if machine.start is not None and all(spot.start != machine.start for spot in own):
                return f"{name} is pinned at {metres(machine.start)}, and stands at {metres(own[0].start)}"
        return broken_spacing(self.rules, self.machines, arrangement)


def _room_for(rules: Sequence[CheckedRule], machines: Sequence[Machine], counts: Sequence[int]) -> float:
    """The metres of gaps that are enough in one row to keep apart all machines that the rules part."""
    longest = max(float(machine.area / machine.depth_for(1)) for machine in machines)
    return sum(
        float(rule.distance or longest) * (counts[rule.first] + counts[rule.second] - 1)
        for rule in rules
        if not rule.near
    )


def check_machine_count(count: int) -> None:
    """Refuse more machines than a placed layout can have stations."""
    if count > MAX_STATIONS:
        raise AgvjaxError(f"There are {count:,} machines; the limit on a floor with rows is {MAX_STATIONS}.")


def checked_site(
    floor: RowFloor,
    operations: Mapping[str, Operation],
    copies: Sequence[tuple[int, int]],
    rules: Sequence[CheckedRule],
) -> RowSite:
    """Check the operations' sizes and pins, and that the least copies fit the floor."""
    if bare := [name for name, o in operations.items() if o.size is None and o.area is None]:
        raise AgvjaxError(
            f"On a floor with rows each machine needs a size, and {listed(bare)} "
            f"{'has' if len(bare) == 1 else 'have'} none. Give size = [length, depth] or an area, or --sizes FILE."
        )
    machines = tuple(checked_machine(name, o, floor.row_names) for name, o in operations.items())
    check_rules_are_lengths(rules, list(operations))
    counts = [least for least, _ in copies]
    plans = floor._plans(machines, counts, _room_for(rules, machines, counts))
    check_rules_can_hold(rules, plans, machines, counts)
    return RowSite(floor, machines, tuple(copies), tuple(rules), tuple(plans))
