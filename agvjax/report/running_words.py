"""A simulation's figures with their margins, and the sentences on whether a running plant keeps up."""

from ..model.errors import quoted
from ..model.numbers import percent, plain
from ..model.plant import Plant, core
from ..model.simulation import FleetRun, Outlook, vehicles_in_words
from ..model.units import duration

KEEPS_UP = {True: "yes", False: "no", None: "cannot tell"}
FLOW_HEADERS = "Keeps up", "Flow time", "95% wait", "In progress", "Busy"


def run_time(run: FleetRun) -> str:
    """Return a run's finish or mean flow time, with its margin where there is chance."""
    if run.time is None:
        return "grows" if run.keeps_up is False else "not known"
    return duration(run.time) + (f" ± {duration(float(format(run.margin, '.2g')))}" if run.margin else "")


def flow_cells(run: FleetRun) -> list[str]:
    """Return the cells of a running plant's run under `FLOW_HEADERS`. A flow time that had not settled gets a "?"."""
    share = sum(share for kind, share in run.shares.items() if kind != "idle")
    busy = f"{share:.1%}" if abs(share - 1) < 0.01 else f"{share:.0%}"
    if run.wait_95 is None or run.in_progress is None:
        return [KEEPS_UP[run.keeps_up], run_time(run), "", "", busy]
    digits = 2 if run.in_progress < 10 else 1
    loads = " ± ".join(
        f"{one:,.{digits}f}" for one in (run.in_progress, run.in_progress_margin) if one is not None
    )
    return [KEEPS_UP[run.keeps_up], run_time(run) + "?" * (not run.steady), _wait(run.wait_95), loads, busy]


def flow_sentence(run: FleetRun) -> str:
    """Return how long a load takes through a running plant, and whether that figure had settled."""
    if run.time is None:
        return ""
    unsettled = "" if run.steady else " That had not settled by the end of the run, and may be longer."
    return f"A load takes {run_time(run)} on average.{unsettled}"


def why_not(plant: Plant, run: FleetRun) -> str:
    """Return a sentence on why a fleet does not keep up, or is not known to, where the machines do."""
    fleet, limit = vehicles_in_words(run.vehicles), duration(core(plant).vehicles.max_wait)
    if run.keeps_up is None:
        return f"With {fleet} the run cannot tell: it is too near the limit."
    if run.wait_95 is None:
        return f"With {fleet} the queue of calls grows without end."
    return f"With {fleet} one call in 20 waits {duration(run.wait_95)} or more, and max_wait is {limit}."


def running_fleet(plant: Plant, outlook: Outlook) -> str:
    """Return a sentence on the fleet that keeps up, or on why none does."""
    if outlook.needed:
        doubt = f" With {outlook.doubtful:,} the run cannot tell." if outlook.doubtful else ""
        return f"It takes {vehicles_in_words(outlook.needed)} to keep up.{doubt}"
    if (load := outlook.bottleneck_time / plain(plant.period or 1)) >= 1:
        return (
            f"No fleet is enough. {quoted(outlook.bottleneck)} is busy for {percent(load)} of the period, "
            "so its queue grows without end."
        )
    if outlook.doubtful:
        return f"No fleet is known to keep up: with {outlook.doubtful:,} the run cannot tell."
    return (
        "No fleet is enough. None that can be simulated keeps up."
        if outlook.settled
        else "None kept up so far."
    )


def empty_start(outlook: Outlook) -> str:
    """Return what a one-off plan that is late only by starting empty would need as a running plant, or else ""."""
    if not outlook.starts_empty:
        return ""
    fleet = outlook.needed_running
    then = f"it fits, with {vehicles_in_words(fleet)}" if fleet else "the machines have time for it"
    return (
        f"That holds for one batch from an empty shop. As a plant that runs every period (--repeats), {then}."
    )


def _wait(seconds: float) -> str:
    return f"≤ {duration(seconds)}" if seconds else "no wait"
