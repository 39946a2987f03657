"""The old home of `Timed`."""

from .cells import Timed

__all__ = ["Timed"]
