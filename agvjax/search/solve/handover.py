"""The handover from tabu search to branch and bound, which `choice` defines."""

from .choice import Handover

__all__ = ["Handover"]
