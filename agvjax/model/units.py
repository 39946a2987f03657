"""Times as people say them."""

from .numbers import Exact


def duration(seconds: Exact | float) -> str:
    """Hours and minutes; below an hour, minutes and seconds."""
    if seconds < 59.95:
        return f"{float(seconds):.3g} s"
    if seconds < 3599.5:
        minutes, rest = divmod(round(seconds), 60)
        return f"{minutes} min {rest} s" if rest else f"{minutes} min"
    hours, rest = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {rest} min" if rest else f"{hours:,} h"
