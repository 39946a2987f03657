"""Exhaustive search: the plan of blocks, the screen, the exact second look and the tally."""
