"""One screen of output: what must be said, then whatever else fits."""

from rich.console import Group, RenderableType

from ..terminal import console

LINES = 23  # Of 24, since the prompt takes one.
LEAST_LINES = 18  # However many the warnings take.


class Screen:
    """With `details`, everything fits. `taken` is the lines that the warnings and the footer use."""

    def __init__(self, taken: int, *, details: bool) -> None:
        self.details, self._out = details, console()
        self.room = 10**9 if details else max(LINES - taken, LEAST_LINES)

    @property
    def width(self) -> int:
        return self._out.width

    def height(self, block: RenderableType) -> int:
        return len(self._out.render_lines(block, pad=False))

    def show(self, *parts: RenderableType, needed: bool = False) -> bool:
        """Print a blank line and the parts, if they fit or are needed. Says whether it did."""
        block = Group("", *parts)
        height = 0 if self.details else self.height(block)
        if height > self.room and not needed:
            return False
        self._out.print(block)
        self.room -= height
        return True
